import fc from 'fast-check';
import { Outbox } from '../../../src/ocpp/rpc';

/** A store whose power is cut before a chosen write. */
class FragileStore {
  readonly values = new Map<string, string>();
  writesLeft = Infinity;
  written = 0;

  getState(key: string) {
    const text = this.values.get(key);
    return text && JSON.parse(text);
  }

  putState(key: string, value: unknown) {
    if (this.writesLeft-- <= 0) throw new Error('power cut');
    this.values.set(key, JSON.stringify(value));
    this.written += JSON.stringify(value).length;
  }

  deleteState(key: string) {
    if (this.writesLeft-- <= 0) throw new Error('power cut');
    this.values.delete(key);
  }
}

test('a power cut at any write loses no message that was accepted, keeps the order, and leaves nothing behind', () => {
  const property = fc.property(fc.array(fc.tuple(fc.boolean(), fc.nat(4))), (moves) => {
    const store = new FragileStore();
    let outbox = new Outbox<number>(store, 'box');
    const [accepted, taken] = [[] as number[], new Set<number>()];
    const take = () => {
      if (outbox.size > 0) taken.add(outbox.peek()!);
      outbox.shift();
    };
    for (const [index, [pushes, writes]] of moves.entries()) {
      store.writesLeft = writes;
      try {
        if (!pushes) take();
        else if (outbox.push(index + 1)) accepted.push(index + 1);
      } catch {
        store.writesLeft = Infinity;
        outbox = new Outbox(store, 'box');
      }
    }
    store.writesLeft = Infinity;
    while (outbox.size > 0) take();
    expect([...taken]).toEqual(accepted);
    expect([...store.values.keys()].filter((key) => key !== 'box/head')).toEqual([]);
  });
  fc.assert(property, { seed: 3 });
});

test('adding a message writes that message alone, however many wait', () => {
  const store = new FragileStore();
  const outbox = new Outbox<string>(store, 'box');
  for (let count = 0; count < 1000; count++) outbox.push('12345678');
  expect(store.written).toBe(1000 * 10);
});

test('what can be spared is refused first, so that starts and stops still find room', () => {
  const outbox = new Outbox<number>(new FragileStore(), 'box', 10);
  const accepted = (spare: boolean) =>
    Array.from({ length: 20 }, () => outbox.push(1, { spare })).filter(Boolean).length;
  expect([accepted(true), accepted(false)]).toEqual([8, 2]);
});
