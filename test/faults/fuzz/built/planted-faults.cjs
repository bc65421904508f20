// Run inside the node's process. Each fault must fail a round.
const { clock } = require('../../../support/stepped/preload.cjs');

exports.crash = () => void setTimeout(() => undefined.length, 500);
exports.pollution = () => void Object.defineProperty(Object.prototype, 'polluted', { value: true });
exports.loggedQuietly = () =>
  console.log(JSON.stringify({ level: 'debug', msg: 'Dropped', reason: 'x is not a function' }));

/** Every timer that is set in the next seconds comes late, and so does the heartbeat. */
exports.lateHeartbeat = () => {
  const [{ setTimeout }, end] = [globalThis, clock.elapsed() + 2500];
  globalThis.setTimeout = (callback, ms) => setTimeout(callback, clock.elapsed() < end ? ms + 2500 : ms);
};
