import { publication, publishHeader } from './backends';
import type { CappedNode } from './capped-node';
import { KIB, MIB, nested, sendUntilClosed, times, until, written } from './case';
import type { LimitCase } from './case';

const LIMIT = 'keel/site/set/limit';

export async function command(node: CappedNode, payload: string, topic = LIMIT): Promise<string> {
  const { results } = node.broker;
  const socket = await node.broker.connection();
  results.length = 0;
  socket.write(publication(topic, payload));
  const { ok, code } = await until(() => results.find((each) => each.topic === topic) ?? Promise.reject(new Error()));
  return ok ? 'ok' : code;
}

export const MQTT: LimitCase[] = [
  {
    name: 'a payload of 256 KiB',
    async run(node, refused) {
      expect(await command(node, '1e8'.padEnd(256 * KIB))).toBe('ok');
      expect(await refused(() => command(node, '1e8'.padEnd(256 * KIB + 1)))).toBe('bad-payload');
      expect(await refused(() => command(node, nested(128 * KIB)))).toBe('bad-payload');
    },
  },
  {
    name: 'a packet of 16 MiB; a larger one ends the connection before its end',
    async run(node, refused) {
      expect(await command(node, ' '.repeat(16 * MIB - 128 * KIB))).toBe('bad-payload');
      const socket = await node.broker.connection();
      socket.write(publishHeader(LIMIT, 200 * MIB));
      await refused(() => sendUntilClosed(socket, Buffer.alloc(MIB), 100 * MIB));
      expect(await command(node, 'none')).toBe('ok');
    },
  },
  {
    name: 'commands past their rate are merged, and refused ones do not flood the log',
    async run(node) {
      const { results } = node.broker;
      const [socket, began, before] = [await node.broker.connection(), performance.now(), node.log.length];
      results.length = 0;
      await written(socket, Buffer.concat(times(5000, (index) => publication(LIMIT, String(9e7 + index)))));
      await until(async () =>
        expect((await node.status()).limits).toContainEqual(expect.objectContaining({ watts: 9e7 + 4999 })),
      );
      await written(socket, Buffer.concat(times(1000, () => publication('keel/site/set/other', '1'))));
      expect(await command(node, '1', 'keel/site/set/last')).toBe('unknown-command');
      const seconds = (performance.now() - began) / 1000;
      expect(results.filter(({ ok }) => ok).length).toBeLessThanOrEqual(21 + 5 * seconds);
      expect(node.log.slice(before).split('An MQTT command').length - 1).toBeLessThanOrEqual(11 + seconds / 60);
    },
  },
];
