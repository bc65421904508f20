import Module from 'node:module';

// A lazy import() names the built file, as jest.config.js also has to know.
const loader = Module as any;
const resolve = loader._resolveFilename;
loader._resolveFilename = (request: string, parent: NodeJS.Module | undefined, ...rest: unknown[]) =>
  resolve(parent?.filename?.endsWith('.ts') ? request.replace(/^(\..*)\.js$/, '$1') : request, parent, ...rest);
