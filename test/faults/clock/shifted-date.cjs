// Preloaded: this process's Date is ahead of the machine's by the milliseconds in the file KEEL_TEST_SHIFT, which is
// read again at each SIGUSR2. The machine's clock is left alone.
const { readFileSync } = require('node:fs');
const { replaceDate } = require('../../support/stepped/globals.cjs');

const machineNow = Date.now;
const read = () => Number(readFileSync(process.env.KEEL_TEST_SHIFT, 'utf8'));
let shift = read();
process.on('SIGUSR2', () => (shift = read()));
replaceDate(() => machineNow() + shift);
