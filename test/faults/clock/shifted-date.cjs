// Preloaded: this process's Date is ahead of the machine's by the milliseconds in the file KEEL_TEST_SHIFT, which is
// read again at each SIGUSR2. The machine's clock is left alone.
const { readFileSync } = require('node:fs');

const RealDate = Date;
const read = () => Number(readFileSync(process.env.KEEL_TEST_SHIFT, 'utf8'));
let shift = read();
process.on('SIGUSR2', () => (shift = read()));

const now = () => RealDate.now() + shift;
globalThis.Date = new Proxy(RealDate, {
  construct: (target, args, newTarget) => Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
  get: (target, key) => (key === 'now' ? now : target[key]),
});
