// Runs inside the node's process.
const { EventEmitter } = require('node:events');
const { readdirSync } = require('node:fs');
const { Session } = require('node:inspector/promises');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { getHeapSpaceStatistics } = require('node:v8');
const { Subject, Subscription } = require('rxjs');
const { Actor } = require('xstate');
const { built, clock } = require('../../support/stepped/preload.cjs');

/** Every live object, wherever in the process it is held. */
async function liveObjects() {
  const session = new Session();
  session.connect();
  const { result } = await session.post('Runtime.evaluate', { expression: 'Object.prototype' });
  const { objects } = await session.post('Runtime.queryObjects', { prototypeObjectId: result.objectId });
  const functionDeclaration = 'function () { globalThis.found = this; }';
  await session.post('Runtime.callFunctionOn', { objectId: objects.objectId, functionDeclaration });
  session.disconnect();
  const { found } = globalThis;
  delete globalThis.found;
  return found;
}

/** The prototypes of subclasses are left out. */
const instancesOf = (kind, objects) =>
  objects.filter((each) => each instanceof kind && !Object.hasOwn(each, 'constructor'));

const nodeAmong = (objects) => instancesOf(built('src/node.js').KeelNode, objects)[0];

async function countObjects() {
  const objects = await liveObjects();
  const sumOver = (kind, measure) => instancesOf(kind, objects).reduce((sum, each) => sum + measure(each), 0);
  const listenersOf = (emitter) => emitter.eventNames().reduce((sum, name) => sum + emitter.listenerCount(name), 0);
  const { features } = nodeAmong(objects).device.spine;
  return {
    subscriptions: features.flatMap(({ subscriptions }) => subscriptions.all).length,
    bindings: features.flatMap(({ bindings }) => bindings.all).length,
    observers: sumOver(Subject, ({ observers }) => observers.length),
    rxSubscriptions: sumOver(Subscription, () => 1),
    machines: sumOver(Actor, () => 1),
    listeners: sumOver(EventEmitter, listenersOf),
    mapEntries: sumOver(Map, ({ size }) => size) + sumOver(Set, ({ size }) => size),
  };
}

/** Without compiled code, which comes and goes with the optimiser. */
async function heapBytes() {
  for (let round = 0; round < 3; round++) {
    globalThis.gc();
    await nextTurn();
  }
  const spaces = getHeapSpaceStatistics().filter(({ space_name: name }) => !name.includes('code'));
  return spaces.reduce((sum, { space_used_size: used }) => sum + used, 0);
}

exports.runningNode = async () => nodeAmong(await liveObjects());

exports.take = async () => ({
  heapBytes: await heapBytes(),
  bufferBytes: process.memoryUsage().arrayBuffers,
  residentBytes: process.memoryUsage.rss(),
  handles: process.getActiveResourcesInfo().length,
  descriptors: readdirSync('/proc/self/fd').length,
  timers: clock.pendingTimers,
  ...(await countObjects()),
});
