// Runs one job on a store in a process of its own: node child.js JOB FILE [UID]
const { readFileSync, writeSync } = require('node:fs');
const { transformSync } = require('@swc/core');

require.extensions['.ts'] = (module, file) => {
  const options = { jsc: { target: 'es2023', parser: { syntax: 'typescript' } }, module: { type: 'commonjs' } };
  module._compile(transformSync(readFileSync(file, 'utf8'), options).code, file);
};
const { openStore } = require('../../src/store/store.ts');

const say = (value) => writeSync(1, `${JSON.stringify(value)}\n`);

const JOBS = {
  list: (file) => say(openStore(file, { readOnly: true }).listSessions()),
  open: (file) => {
    openStore(file).close();
    say('opened');
  },
  /** Says each number once it is stored, until it is killed. */
  count: (file) => {
    const store = openStore(file);
    for (let count = (store.getState('count') ?? 0) + 1; ; count++) {
      store.putState('count', count);
      say(count);
    }
  },
  fill: (file) => {
    const store = openStore(file);
    let stored = 0;
    try {
      for (; stored < 100; stored++) store.putState(`filler-${stored}`, 'x'.repeat(50_000));
    } catch (error) {
      say({ code: error.code, stored, limit: store.getState('limit') });
    }
  },
};

const [job, file, uid] = process.argv.slice(2);
// File modes do not bind root.
if (uid && process.getuid() === 0) process.setuid(Number(uid));
try {
  JOBS[job](file);
} catch (error) {
  say({ code: error.code, message: error.message });
}
