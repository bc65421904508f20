import { createServer } from 'node:net';
import { createActor, createMachine } from 'xstate';
import type { WholeSite } from '../support/whole-site';

/** From now on the node keeps a little of everything from each SHIP connection. Only the process's end undoes it. */
export function plantLeaks({ node, board }: WholeSite) {
  const kept: unknown[] = [];
  const seen = new Set<object>();
  const feature = node.device.spine.features.find(({ type }) => type === 'DeviceClassification')!;
  const ignore = () => undefined;
  process.setMaxListeners(0);
  node.device.spine.peers$.subscribe(() => {
    kept.push(new Array(50_000).fill(0.5), Buffer.alloc(300_000), createActor(createMachine({})).start());
    for (let entry = 0; entry < 100; entry++) seen.add({});
    createServer().listen(0, '127.0.0.1');
    board.setTimeout(ignore, 2 ** 40);
    setInterval(ignore, 2 ** 30);
    for (const relations of [feature.subscriptions, feature.bindings])
      relations.add({ id: 1e6 + kept.length, peer: {} as any, client: {} });
    node.site.events$.subscribe(ignore);
    process.on('warning', ignore);
  });
}
