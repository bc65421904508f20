import fc from 'fast-check';
import { parseWire, stringifyWire } from '../../ship';
import { SpineError } from '../../spine';
import { encodeCommand } from '../../spine/message/command';
import { decodeDatagram, encodeDatagram } from '../../spine/message/datagram';
import { featureAddress } from '../../spine/model/common';
import { definitionOf, entriesIn } from '../../spine/model/functions';
import { wide } from '../../spine/model/schema';
import { createBench } from '../support/bench';
import { FEW_VALUES, FUNCTION_NAMES, changeOf, valueOf } from './arbitraries';
import {
  FULL,
  LIMITS,
  OURS,
  ScriptedPeer,
  THEIRS,
  TREE,
  VALUES,
  amount,
  at,
  car,
  charger,
  limits,
  serve,
  times,
  watch,
} from './scripted-peer';

const seeded = (numRuns: number) => ({ seed: 20260601, numRuns });

/** Whether raw wire JSON has its elements in the given order, one to an object, and its lists in brackets. */
function isInOrder(wire: any, schema: any): boolean {
  if (schema.kind === 'list') return wire.every((entry) => isInOrder(entry, schema.item));
  if (schema.kind !== 'struct') return typeof wire !== 'object';
  const names = wire.map((element) => Object.keys(element).join());
  const expected = Object.keys(schema.fields).filter((name) => names.includes(name));
  return (
    names.join() === expected.join() && names.every((name, index) => isInOrder(wire[index][name], schema.fields[name]))
  );
}

describe('the codec', () => {
  const HEADER = ['specificationVersion', 'addressSource', 'addressDestination', 'msgCounter', 'cmdClassifier'];
  const anyHeader = fc.record({
    cmdClassifier: fc.constantFrom('read', 'reply', 'notify', 'write', 'call', 'result'),
    msgCounter: valueOf(wide),
    addressDestination: valueOf(featureAddress),
    addressSource: valueOf(featureAddress),
    specificationVersion: fc.constant('1.3.0'),
  });
  const namesIn = (wire: object[]) => wire.flatMap(Object.keys);

  test.each(FUNCTION_NAMES)('round-trips any %s and writes it in schema order', (name) => {
    const definition = definitionOf(name);
    const property = fc.property(anyHeader, changeOf(name), (header, change) => {
      const text = stringifyWire(encodeDatagram(header, encodeCommand(name, change)));
      expect(decodeDatagram(parseWire(text))).toEqual({ header, command: { name, ...change } });

      const [{ header: wireHeader }, { payload }] = JSON.parse(text).datagram;
      const [cmd] = payload[0].cmd;
      const hasFilter = Boolean(change.deletes ?? change.partial);
      expect([namesIn(wireHeader), namesIn(cmd)]).toEqual([HEADER, hasFilter ? ['function', 'filter', name] : [name]]);
      expect(isInOrder(cmd.at(-1)[name], definition.data)).toBe(true);
      for (const filter of hasFilter ? cmd[1].filter : []) {
        expect(namesIn(filter).join()).toMatch(/^cmdControl(,\w+Selectors)?(,\w+Elements)?$/);
        const [[last, content]] = Object.entries(filter.at(-1));
        expect(!last.endsWith('Elements') || isInOrder(content, definition.elements)).toBe(true);
      }
    });
    fc.assert(property, seeded(30));
  });
});

describe("a subscriber's copy", () => {
  const NAMES = [
    LIMITS,
    VALUES,
    'billListData',
    'electricalConnectionPermittedValueSetListData',
    'deviceDiagnosisStateData',
  ] as const;

  test.each(NAMES.flatMap((name) => [[name, true] as const, [name, false] as const]))(
    "equals the server's %s after any updates, writes and reads (partial: %p)",
    async (name, partial) => {
      const step = fc.record({
        action: fc.constantFrom('set', 'merge', 'write', 'write', 'read', 'wait'),
        change: changeOf(name, FEW_VALUES),
        // Otherwise the next step crosses this one's messages.
        settles: fc.boolean(),
      });
      let acceptedWrites = 0;
      const property = fc.asyncProperty(fc.array(step, { minLength: 4, maxLength: 12 }), async (steps) => {
        const bench = createBench();
        const [owner, ...others] = ['owner', 'writer', 'watcher'].map((id) => bench.device(id));
        const server = owner.addEntity('EV').server('Generic');
        server.provide(name, { partial, onWrite: ({ proposed }) => server.set(name, proposed) });
        const links = others.map((device) => ({
          local: device.addEntity('CEM'),
          peer: bench.connect(device, owner).bAtA,
        }));
        await bench.settle();
        const clients = links.map(({ local, peer }) => peer.entity([1])!.features[0].clientFor(local));
        await Promise.all([clients[0].bind(), ...clients.flatMap((client) => [client.subscribe(), client.read(name)])]);

        const requests: Promise<unknown>[] = [];
        const refusable = (error: unknown) =>
          expect([error instanceof SpineError, (error as any).errorNumber]).toEqual([true, 7]);
        for (const { action, change, settles } of [...steps, { action: 'wait', change: {}, settles: true }]) {
          if (action === 'set') server.set(name, change.data);
          if (action === 'merge') server.merge(name, entriesIn(name, change.data));
          if (action === 'write') requests.push(clients[0].write(name, change).then(() => acceptedWrites++, refusable));
          if (action === 'read') requests.push(clients[1].read(name));
          if (action === 'wait') await bench.run(3000);
          if (!settles) continue;
          await bench.settle();
          for (const client of clients) expect(client.server.get(name)).toEqual(server.get(name));
        }
        await Promise.all(requests);
      });
      await fc.assert(property, seeded(20));
      expect(acceptedWrites).toBeGreaterThan(10);
    },
  );
});

describe('whatever one peer sends', () => {
  const WORDS = [
    '__proto__',
    'constructor',
    'prototype',
    'toString',
    'length',
    'function',
    'filter',
    'cmdControl',
    'delete',
    'entity',
    LIMITS,
  ];
  const junk = fc.oneof(
    fc.anything({
      key: fc.constantFrom(...WORDS),
      values: [fc.constantFrom(null, true, -1, 0, 1, 0.5, 1e300, 2n ** 70n, '', ...WORDS)],
      maxDepth: 2,
      maxKeys: 3,
    }),
    fc.jsonValue({ maxDepth: 2 }),
  );

  /** Every place in a message, as its holder and its key. */
  const placesIn = (value: any): [any, string][] =>
    typeof value === 'object' && value !== null
      ? Object.keys(value).flatMap((key): [any, string][] => [[value, key], ...placesIn(value[key])])
      : [];

  const command = fc.oneof(
    ...[...FUNCTION_NAMES, ...times(8, () => [TREE, LIMITS] as const).flat()].map((name) =>
      changeOf(name, FEW_VALUES).map((change) => encodeCommand(name, change)),
    ),
  );
  const damaged = fc
    .record({
      cmdClassifier: fc.constantFrom('read', 'reply', 'notify', 'notify', 'write', 'call', 'result'),
      from: fc.constantFrom('0/0', '1/1', '1.1/1'),
      to: fc.constantFrom('0/0', '1/1', '1/2'),
      msgCounterReference: fc.nat(10),
      cmd: command,
      damage: fc.array(fc.tuple(fc.nat(), junk), { maxLength: 2 }),
    })
    .map(({ from, to, cmd, damage, ...rest }) => {
      const header = {
        addressSource: at(from, THEIRS),
        addressDestination: at(to, OURS),
        msgCounter: 1,
        ackRequest: true,
        ...rest,
      };
      const message = parseWire(stringifyWire({ datagram: { header, payload: { cmd: [cmd] } } }));
      const places = placesIn(message);
      for (const [index, value] of damage) {
        const [holder, key] = places[index % places.length];
        holder[key] = value;
      }
      return message;
    });

  test('nothing is thrown or logged as an error, and another peer carries on untouched', async () => {
    const property = fc.asyncProperty(
      fc.array(fc.oneof({ arbitrary: damaged, weight: 9 }, { arbitrary: junk, weight: 1 }), {
        minLength: 30,
        maxLength: 30,
      }),
      async (messages) => {
        const { other, device, cem, server, write, stored, run, settle, logged, clock } = await serve([{ limitId: 1 }]);
        other.notifyTree(car());
        other.notify('1.1/1', { [LIMITS]: limits({ limitId: 5 }) });
        other.bind('1/2');
        other.subscribe('1/2');
        const noisy = new ScriptedPeer(device, {
          id: 'noisy',
          tree: charger(car(FULL)),
          script: { [`write ${LIMITS}`]: 'silent' },
        });
        await settle();
        watch(
          noisy.peer
            .entity([1, 1])!
            .features[0].clientFor(cem)
            .write(LIMITS, { data: limits({ limitId: 1 }) }),
        );
        const heard = other.heard.length;

        for (const message of messages) noisy.inbox.next(message);
        await run(10_000);

        // A message that throws while it is decoded is logged with that error, and not with a text.
        expect(logged.filter(({ fields }) => typeof (fields.problem ?? '') !== 'string')).toEqual([]);
        expect([other.heard.length, stored(), server.subscriptions.all[0].peer.id]).toEqual([
          heard,
          [{ limitId: 1 }],
          'scripted',
        ]);
        expect(other.peer.entity([1, 1])!.features[0].entries(LIMITS)).toEqual([{ limitId: 5 }]);
        expect([write({}), noisy.read('0/0', TREE).entityInformation.length]).toEqual([0, 2]);
        device.close();
        expect(clock.pendingTimers).toBe(0);
      },
    );
    await fc.assert(property, seeded(20));
  });

  test.each(['__proto__', 'constructor', 'prototype', 'toString'])(
    'an element named %s pollutes nothing',
    async (word) => {
      const { other, server } = await serve([{ limitId: 1, value: amount(6) }]);
      other.bind('1/2');
      // Past the wire parser, which has a guard of its own; JSON.parse makes even __proto__ an ordinary key.
      const evil = `"${word}":{"polluted":true,"prototype":{"polluted":true}}`;
      const errorOf = (cmd: string) => {
        const header = {
          addressSource: at('1/1'),
          addressDestination: at('1/2'),
          msgCounter: 1,
          cmdClassifier: 'write',
          ackRequest: true,
        };
        other.inbox.next({ datagram: { header, payload: { cmd: [JSON.parse(cmd)] } } });
        return other.last('result').data.errorNumber;
      };
      const withFilter = (filter: string, data = '') => `{"filter":[{"cmdControl":${filter}}],"${LIMITS}":{${data}}}`;
      expect([
        errorOf(
          withFilter('{"partial":{}}', `${evil},"loadControlLimitData":[{"limitId":1,${evil},"value":{${evil}}}]`),
        ),
        errorOf(withFilter(`{"delete":{}},"loadControlLimitDataElements":{${evil}}`)),
        errorOf(withFilter(`{"delete":{}},"loadControlLimitListDataSelectors":{${evil}}`)),
        errorOf(`{${evil}}`),
        errorOf(`{"function":"${word}"}`),
      ]).toEqual([0, 8, 8, 6, 6]);
      expect(server.entries(LIMITS)).toStrictEqual([{ limitId: 1, value: amount(6) }]);
      expect([{}, [], Object, server.entries(LIMITS)[0]].filter((each) => 'polluted' in each)).toEqual([]);
    },
  );
});
