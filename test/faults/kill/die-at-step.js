// Preloaded into the built command. Sends it SIGKILL just before or after its Nth step on the disk, since the moments
// that matter last microseconds and a kill by the clock hardly ever meets one. N counts from the start, or from SIGUSR2.
const fs = require('node:fs');
const { isMainThread } = require('node:worker_threads');
const Database = require('libsql');

let left = Number(process.env.KEEL_DIE_AT_STEP);
let isCounting = process.env.KEEL_COUNT_FROM === 'start';

function step(name) {
  if (!isCounting || --left > 0) return;
  isCounting = false;
  fs.writeSync(2, `Dying ${name}\n`);
  process.kill(process.pid, 'SIGKILL');
}

function count(owner, name, nameOf = () => name) {
  const original = owner[name];
  owner[name] = function (...args) {
    const what = nameOf(...args);
    if (what) step(`before ${what}`);
    const result = original.apply(this, args);
    if (!what) return result;
    if (result instanceof Promise) return result.finally(() => step(`after ${what}`));
    step(`after ${what}`);
    return result;
  };
}

if (isMainThread) {
  process.on('SIGUSR2', () => (isCounting = true));
  for (const name of ['writeFileSync', 'renameSync', 'linkSync', 'fsyncSync']) count(fs, name);
  for (const name of ['open', 'rm', 'writeFile', 'rename']) count(fs.promises, name);
  count(fs, 'openSync', (_, flags) => /[wa]/.test(flags) && 'openSync');
  count(Database.prototype, 'exec', (sql) => /^\w+/.exec(sql.trim())[0]);
}
