// A lazy import() names the built file. With this, the whole node runs from its sources.
const Module = require('node:module');

const resolve = Module._resolveFilename;
Module._resolveFilename = (request, parent, ...rest) =>
  resolve(parent?.filename?.endsWith('.ts') ? request.replace(/^(\..*)\.js$/, '$1') : request, parent, ...rest);
