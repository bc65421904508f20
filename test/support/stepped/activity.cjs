// Tells whether this thread has come to rest. On loopback, what it has written can then be read at the other end.
const { openSync, readSync } = require('node:fs');
const { setImmediate: nextTurn } = require('node:timers/promises');

/** With requests for files and names. */
const UNDER_WAY = /Immediate|ConnectWrap|Req/;
const counters = openSync('/proc/thread-self/io');
const buffer = Buffer.alloc(256);

/** As the kernel counts them, since a TLS handshake writes without any JavaScript. */
function writes() {
  return /syscw: (\d+)/.exec(buffer.toString('latin1', 0, readSync(counters, buffer, 0, buffer.length, 0)))[1];
}

/** Resolves after a turn of the event loop that has polled the sockets and left nothing to do. */
async function rest() {
  // The first turn may end without a poll.
  await nextTurn();
  do await nextTurn();
  while (process.getActiveResourcesInfo().some((kind) => UNDER_WAY.test(kind)));
}

module.exports = { rest, writes };
