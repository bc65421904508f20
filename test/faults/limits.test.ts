import { CappedNode, HEAP_MB } from './limits/capped-node';
import type { LimitCase } from './limits/case';
import { HTTP } from './limits/http';
import { CONTROL_SOCKET, KEEL_YAML, LOG, PRICE_FILE } from './limits/local';
import { MDNS } from './limits/mdns';
import { MMS } from './limits/mms';
import { MQTT } from './limits/mqtt';
import { CSMS_LINK, STATION_PORT } from './limits/ocpp';
import { OCPP_QUEUES } from './limits/ocpp-queues';
import { OFFERED_CHARGER, SHIP } from './limits/ship';
import { SPINE } from './limits/spine';
import { TIME_OUTS } from './limits/time-outs';
import { TIMEOUT_MS, sized } from './support/form';

jest.setTimeout(TIMEOUT_MS);

const NETWORK = {
  SHIP,
  SPINE,
  'Offered charger': OFFERED_CHARGER,
  'OCPP stations': STATION_PORT,
  CSMS: CSMS_LINK,
  'OCPP queues': OCPP_QUEUES,
  MMS,
  HTTP,
  MQTT,
  mDNS: MDNS,
};
const LOCAL = { 'Control socket': CONTROL_SOCKET, 'keel.yaml': KEEL_YAML, 'Price file': PRICE_FILE, Log: LOG };
/** Cases that count a port's connections need it to themselves. */
const BY_PORT = [
  ['SHIP', 'SPINE'],
  ['Offered charger'],
  ['OCPP stations'],
  ['CSMS'],
  ['MMS'],
  ['HTTP'],
  ['MQTT'],
  ['mDNS'],
] as const;
const PEAK_MEGABYTES = { network: 450, local: 700 };
const ROUNDS_TOGETHER = sized(0, 3);
const TRIES = 5;

const node = new CappedNode();
const refusalTimes = new Map<string, number[]>();
const report: string[] = [];

async function play(way: string, { name, run, voidAfterMs = Infinity }: LimitCase): Promise<void> {
  const timesMs = refusalTimes.get(`${way}: ${name}`) ?? [];
  refusalTimes.set(`${way}: ${name}`, timesMs);
  for (let tries = 0; tries < TRIES; tries++) {
    const [view, began] = [node.forOneCase(), performance.now()];
    const failure = await run(view, async (step) => {
      const asked = performance.now();
      return step().finally(() => timesMs.push(performance.now() - asked));
    }).catch((error: Error) => error);
    view.closeKept();
    node.expectAlive();
    if (performance.now() - began >= voidAfterMs) continue;
    if (failure) throw new Error(`${way}: ${name}`, { cause: failure });
    return;
  }
  throw new Error(`${way}: ${name}: ${TRIES} tries each outlasted a time-out of the node.`);
}

/** The longest gap is reported, and not judged: it depends on the machine. */
async function endPhase(name: string, firstBeat: number, peakMegabytes: number): Promise<void> {
  await node.expectHeartbeats();
  const beats = node.heartbeats.slice(Math.max(0, firstBeat - 1));
  const gap = (time: 'at' | 'stamp') =>
    Math.max(0, ...beats.slice(1).map((beat, index) => beat[time] - beats[index][time]));
  // The wallbox shares this process with the senders, so only the stamps show the node alone.
  const gaps = `${Math.round(gap('at'))} ms at the wallbox and ${gap('stamp') / 1000} s by their stamps`;
  report.push(`${name}: ${beats.length} heartbeats, longest gap ${gaps}, peak so far ${node.peakMegabytes} MB`);
  expect(node.peakMegabytes).toBeLessThan(peakMegabytes);
}

function describeWays(ways: Record<string, LimitCase[]>, peakMegabytes: number): void {
  describe.each(Object.entries(ways))('%s', (way, cases) => {
    let firstBeat = 0;
    beforeAll(() => void (firstBeat = node.heartbeats.length));
    test.each(cases.map((each) => [each.name, each] as const))('%s', async (_, each) => {
      await play(way, each);
      await node.expectObedience();
    });
    test('the heartbeat has gone on, and memory is within its bound', () => endPhase(way, firstBeat, peakMegabytes));
  });
}

beforeAll(() => node.openWithEveryWayIn());

afterAll(async () => {
  const status = await node.stop().finally(() => node.close());
  const timed = [...refusalTimes].filter(([, all]) => all.length > 0);
  const lines = timed.map(([name, all]) => {
    const [median, longest] = [all.toSorted((a, b) => a - b)[all.length >> 1], Math.max(...all)].map(Math.round);
    return `${name}: ${all.length} refusals, median ${median} ms, longest ${longest} ms`;
  });
  const counts = `${refusalTimes.size} cases, heap of ${HEAP_MB} MB, ${node.output.split('\n').length} lines of log`;
  process.stdout.write(`${[...sized([], lines), ...report, counts].join('\n')}\n`);
  expect(status).toBe(0);
  node.expectNoErrorLogged();
});

describeWays(NETWORK, PEAK_MEGABYTES.network);

describe('Time-outs', () => {
  let firstBeat = 0;
  let failures: Promise<Error | void>[] = [];
  beforeAll(() => {
    firstBeat = node.heartbeats.length;
    failures = TIME_OUTS.map((each) => play('Time-outs', each).catch((error: Error) => error));
  });
  test.each(TIME_OUTS.map(({ name }, index) => [name, index] as const))('%s', async (_, index) => {
    const failure = await failures[index];
    if (failure) throw failure;
    await node.expectObedience();
  });
  test('the heartbeat has gone on, and memory is within its bound', () =>
    endPhase('Time-outs', firstBeat, PEAK_MEGABYTES.network));
});

if (ROUNDS_TOGETHER > 0) {
  test(`all ports at once, ${ROUNDS_TOGETHER} times`, async () => {
    const firstBeat = node.heartbeats.length;
    for (let round = 0; round < ROUNDS_TOGETHER; round++) {
      await Promise.all(
        BY_PORT.map(async (ways) => {
          for (const way of ways) for (const each of NETWORK[way]) if (!each.isOnce) await play(way, each);
        }),
      );
      await node.expectObedience();
    }
    await endPhase('All ports at once', firstBeat, PEAK_MEGABYTES.network);
  });
}

describeWays(LOCAL, PEAK_MEGABYTES.local);
