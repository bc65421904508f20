import { EventEmitter } from 'node:events';
import { readdirSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import { Subject, Subscription } from 'rxjs';
import { Actor } from 'xstate';
import type { LocalDevice } from '../../../spine';
import { nextTurn } from '../../../src/sim/virtual-clock';
import type { WholeSite } from '../support/whole-site';

export type Census = Awaited<ReturnType<typeof takeCensus>>;

/** Every live object, wherever in the process it is held. */
async function liveObjects(): Promise<any[]> {
  const session = new Session();
  session.connect();
  const { result } = await session.post('Runtime.evaluate', { expression: 'Object.prototype' });
  const { objects } = await session.post('Runtime.queryObjects', { prototypeObjectId: result.objectId! });
  const functionDeclaration = 'function () { globalThis.found = this; }';
  await session.post('Runtime.callFunctionOn', { objectId: objects.objectId, functionDeclaration });
  session.disconnect();
  const { found } = globalThis as any;
  delete (globalThis as any).found;
  return found;
}

/** The prototypes of subclasses are left out. */
async function countObjects() {
  const timer = setTimeout(() => undefined);
  clearTimeout(timer);
  const objects = await liveObjects();
  const sumOver = (kind: any, measure: (instance: any) => number) =>
    objects.reduce<number>(
      (sum, each) => (each instanceof kind && !Object.hasOwn(each, 'constructor') ? sum + measure(each) : sum),
      0,
    );
  const listenersOf = (emitter: EventEmitter) =>
    emitter.eventNames().reduce((sum, name) => sum + emitter.listenerCount(name), 0);
  return {
    systemTimers: sumOver(timer.constructor, ({ _destroyed: isOver }) => Number(!isOver)),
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
    gc!();
    await nextTurn();
  }
  const spaces = getHeapSpaceStatistics().filter(({ space_name: name }) => !name.includes('code'));
  return spaces.reduce((sum, { space_used_size: used }) => sum + used, 0);
}

/** `peers` hold the node's own subscriptions and bindings. */
export async function takeCensus(site: WholeSite, peers: LocalDevice[]) {
  const features = [site.node.device.spine, ...peers].flatMap((device) => device.features);
  return {
    heapBytes: await heapBytes(),
    bufferBytes: process.memoryUsage().arrayBuffers,
    handles: process.getActiveResourcesInfo().filter((kind) => kind !== 'Timeout').length,
    descriptors: readdirSync('/proc/self/fd').length,
    clockTimers: site.board.pendingTimers,
    subscriptions: features.flatMap(({ subscriptions }) => subscriptions.all).length,
    bindings: features.flatMap(({ bindings }) => bindings.all).length,
    ...(await countObjects()),
  };
}
