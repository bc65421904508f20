// Preloaded into the built command: its time stands still until SteppedNode moves it on.
const { dirname, join } = require('node:path');
const { isMainThread } = require('node:worker_threads');

/** A module of the running build, by its path below `dist`. */
exports.built = (path) => require(join(dirname(process.argv[1]), '../..', path));

if (isMainThread) {
  const { rest } = require('./activity.cjs');
  const { VirtualClock } = exports.built('src/sim/virtual-clock.js');
  const clock = (exports.clock = new VirtualClock(Number(process.env.KEEL_TEST_START)));
  require('./globals.cjs').runOn(clock);

  // No time passes while a thread plans, or reads a large file.
  const threads = new Set();
  process.on('worker', (worker) => {
    const ended = new Promise((resolve) => worker.once('exit', resolve)).then(() => threads.delete(ended));
    threads.add(ended);
  });

  const stepTo = async (elapsed) => {
    clock.advance(elapsed - clock.elapsed());
    for (await rest(); threads.size > 0; await rest()) await Promise.all(threads);
    return clock.nextDue;
  };

  process.on('message', async ({ elapsed, file, name, isOver }) => {
    if (isOver) process.disconnect();
    else process.send({ result: await (file ? require(file)[name]() : stepTo(elapsed)) });
  });
}
