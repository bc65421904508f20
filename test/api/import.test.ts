import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

test('importing the library loads only what EEBus needs: no database, no web server, none of the node', () => {
  const script = `require('eebus-keel'); console.log(JSON.stringify(Object.keys(require.cache)))`;
  const output = execFileSync(process.execPath, ['-e', script], { cwd: join(__dirname, '../..'), encoding: 'utf8' });
  const files: string[] = JSON.parse(output);
  const packages = new Set(files.flatMap((file) => /node_modules\/([^/]+)/.exec(file)?.[1] ?? []));
  expect([...packages].sort()).toEqual(['node-forge', 'rxjs', 'ws', 'xstate']);
  expect(files.filter((file) => file.includes('/dist/src/'))).toEqual([]);
});
