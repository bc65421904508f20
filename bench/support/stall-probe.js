// Preloaded into a process, it times the turns of its event loop. The first SIGUSR2 starts it, and each further one
// prints the longest turn since the one before: by the clock, and by the CPU time of the main thread, which other
// processes do not lengthen.
const { openSync, readSync } = require('node:fs');
const { isMainThread } = require('node:worker_threads');

function startTiming() {
  const schedstat = openSync('/proc/thread-self/schedstat', 'r');
  const buffer = Buffer.alloc(64);
  const cpuMs = () => parseInt(buffer.toString('latin1', 0, readSync(schedstat, buffer, 0, 64, 0))) / 1e6;
  let last = { ms: performance.now(), cpuMs: cpuMs() };
  let longest = { ms: 0, cpuMs: 0 };
  setInterval(() => {
    const now = { ms: performance.now(), cpuMs: cpuMs() };
    longest = { ms: Math.max(longest.ms, now.ms - last.ms), cpuMs: Math.max(longest.cpuMs, now.cpuMs - last.cpuMs) };
    last = now;
  }, 1).unref();
  process.on('SIGUSR2', () => {
    console.log(`longest turn ${JSON.stringify(longest)}`);
    longest = { ms: 0, cpuMs: 0 };
  });
}

if (isMainThread) {
  const start = () => {
    startTiming();
    process.off('SIGUSR2', start);
  };
  process.on('SIGUSR2', start);
}
