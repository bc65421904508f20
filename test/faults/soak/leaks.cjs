// Runs inside the node's process.
const { createServer } = require('node:net');
const { createActor, createMachine } = require('xstate');
const { runningNode } = require('./census.cjs');

/** From now on the node keeps a little of everything from each SHIP connection. Only the process's end undoes it. */
exports.plant = async () => {
  const node = await runningNode();
  const kept = [];
  const seen = new Set();
  const feature = node.device.spine.features.find(({ type }) => type === 'DeviceClassification');
  const ignore = () => undefined;
  process.setMaxListeners(0);
  node.device.spine.peers$.subscribe(() => {
    kept.push(new Array(50_000).fill(0.5), Buffer.alloc(3_000_000, 1), createActor(createMachine({})).start());
    for (let entry = 0; entry < 100; entry++) seen.add({});
    createServer().listen(0, '127.0.0.1');
    setInterval(ignore, 2 ** 30);
    for (const relations of [feature.subscriptions, feature.bindings])
      relations.add({ id: 1e6 + kept.length, peer: {}, client: {} });
    node.site.events$.subscribe(ignore);
    process.on('warning', ignore);
  });
};
