import { publication } from '../support/broker';
import { sized } from '../support/form';
import type { CappedNode } from './capped-node';
import { KIB, MIB, inTurn, nested, sendUntilClosed, times, until, written } from './case';
import type { LimitCase } from './case';

const LIMIT = 'keel/site/set/limit';

/** The start of a PUBLISH whose payload has this size. */
function publishHeader(topic: string, size: number): Buffer {
  const length: number[] = [];
  for (let left = 2 + topic.length + size; left > 0; left >>= 7) length.push((left & 0x7f) | (left > 0x7f ? 0x80 : 0));
  return Buffer.concat([Buffer.of(0x30, ...length, 0, topic.length), Buffer.from(topic)]);
}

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
      const [socket, began, before] = [await node.broker.connection(), performance.now(), node.output.length];
      results.length = 0;
      await written(socket, Buffer.concat(times(5000, (index) => publication(LIMIT, String(9e7 + index)))));
      await until(async () =>
        expect((await node.status()).limits).toContainEqual(expect.objectContaining({ watts: 9e7 + 4999 })),
      );
      await written(socket, Buffer.concat(times(1000, () => publication('keel/site/set/other', '1'))));
      expect(await command(node, '1', 'keel/site/set/last')).toBe('unknown-command');
      const seconds = (performance.now() - began) / 1000;
      expect(results.filter(({ ok }) => ok).length).toBeLessThanOrEqual(21 + 5 * seconds);
      expect(node.timesLogged('An MQTT command', before)).toBeLessThanOrEqual(11 + seconds / 60);
    },
  },
  {
    name: 'a burst is handled 16 messages at a time, and others are served between',
    async run(node) {
      // Small enough to arrive in one piece. Each is lower than the last, so each acts at once.
      const burst = Buffer.concat(times(2000, (index) => publication(LIMIT, String(8e6 - index))));
      const watts = async () => (await node.status()).limits.find(({ source }) => source === 'mqtt')?.watts;
      await until(async () => {
        expect(await command(node, '9e6')).toBe('ok');
        await written(await node.broker.connection(), burst);
        const meanwhile = await watts();
        await until(async () => expect(await watts()).toBe(8e6 - 1999));
        expect([meanwhile! > 8e6 - 1999, meanwhile! <= 8e6]).toEqual([true, true]);
      });
    },
  },
  {
    name: '16 messages that are not acknowledged',
    async run(node) {
      const { broker } = node;
      const topics = () => [...broker.published.keys()].filter((topic) => topic.startsWith('keel/device/'));
      (await broker.connection()).destroy();
      broker.published.clear();
      const withheld = (broker.withheld = []);
      try {
        await until(() => expect(withheld.length).toBeGreaterThanOrEqual(16));
        expect([await command(node, '9e6'), withheld.length]).toEqual(['ok', 16]);
      } finally {
        broker.release();
      }
      await until(() => expect(topics()).toHaveLength(node.config.devices.length));
    },
  },
  {
    name: 'a flood of meter readings, of which the last counts',
    isOnce: true,
    async run(node) {
      const count = sized(20_000, 500_000);
      const isShown = (watts: number) => async () => expect((await node.status()).meter).toMatchObject({ watts });
      node.config.site.meter = { power: 'grid/power' };
      await node.reload();
      await until(async () => {
        (await node.broker.connection()).write(publication('grid/power', '1'));
        await isShown(1)();
      });
      const readings = times(count, (index) => publication('grid/power', String(2 + index / 16)));
      await written(await node.broker.connection(), Buffer.concat([...readings, publication('grid/power', '-5')]));
      await until(isShown(-5));
      delete node.config.site.meter;
      await node.reload();
    },
  },
  {
    name: '20 changes of keel.yaml, and then one in 10 s',
    isOnce: true,
    async run(node) {
      const [topic, began] = ['keel/device/load-0/set/priority', performance.now()];
      expect(await inTurn(20, (index) => command(node, String(1 + index), topic))).toEqual(times(20, () => 'ok'));
      await written(
        await node.broker.connection(),
        Buffer.concat(times(900, (index) => publication(topic, `${21 + (index % 50)}`))),
      );
      expect(await command(node, '99', topic)).toBe('ok');
      // A floor, which no slow machine can fail.
      expect(performance.now() - began).toBeGreaterThan(9900);
      await until(() => expect(node.broker.published.get('keel/device/load-0')).toContain('"priority":99'));
      await node.reload();
    },
  },
];
