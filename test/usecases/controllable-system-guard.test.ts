import { LppControllableSystem } from '../../usecases';
import {
  DEFAULTS,
  DURATION,
  HOUR,
  KINDS,
  controllableSystem,
  limitedSystem,
  rawGuard,
  watts,
} from './support/controllers';
import { HEARTBEAT, KEYS, LIMITS, STATE } from './support/names';
import { BIND, PARTIAL, SUBSCRIBE, scaled } from './support/raw-device';

describe('rule 8: who may bind', () => {
  const onlyGuard = { accept: ({ id }: { id: string }) => id === 'guard' };

  test('a peer in another role can neither bind nor write, and does not keep the guard out', async () => {
    const { bench, device, system } = controllableSystem('LPC', onlyGuard);
    const [wallbox, guard] = [rawGuard(bench, 'wallbox'), rawGuard(bench)];
    await wallbox.connect(device);
    expect(await wallbox.bind()).toEqual([7, 7]);
    await wallbox.beat();
    expect(await wallbox.writeLimits([{ limitId: 0, isLimitActive: false }])).toBe(9);
    expect(await wallbox.writeKeys({ [KINDS.LPC.failsafeKey]: watts(22_000) })).toBe(9);
    expect(system.allowance.state).toBe('init');
    await guard.connect(device);
    expect(await guard.bind()).toEqual([0, 0]);
  });

  test("its heartbeat does not stand in for the guard's", async () => {
    const { bench, device, guard, system } = await limitedSystem('LPC', onlyGuard);
    await guard.disconnect();
    const wallbox = rawGuard(bench, 'wallbox');
    await wallbox.connect(device);
    bench.clock.advance(60_000);
    await wallbox.beat();
    bench.clock.advance(60_000);
    expect(system.allowance.state).toBe('failsafe');
  });

  test('a guard that loses its role can no longer write, and its heartbeat no longer counts', async () => {
    let isGuard = true;
    const { limit, beatFor, system } = await limitedSystem('LPC', { accept: () => isGuard });
    isGuard = false;
    expect(await limit(9000)).toBe(9);
    await beatFor(120_000);
    expect(system.allowance.state).toBe('failsafe');
  });

  test('a second use case on the entity cannot widen who may bind', async () => {
    const { bench, device, entity } = controllableSystem('LPC', onlyGuard);
    new LppControllableSystem(entity, { ...DEFAULTS, accept: () => true });
    const wallbox = rawGuard(bench, 'wallbox');
    await wallbox.connect(device);
    expect(await wallbox.bind()).toEqual([7, 7]);
  });

  test('with no rule given, the peer that is bound to the limit alone writes failsafe values', async () => {
    const { bench, device } = controllableSystem('LPC');
    const [first, second] = [rawGuard(bench, 'first'), rawGuard(bench, 'second')];
    await first.connect(device);
    await first.locate();
    await first.relate(BIND, first.from, first.limits);
    await second.connect(device);
    expect(await second.bind()).toEqual([7, 7]);
  });
});

describe("the guard's heartbeat", () => {
  const limit = { loadControlLimitData: [{ limitId: 0, isLimitActive: true, value: scaled(4200) }] };

  test('transition 9: a guard that reconnects regains control', async () => {
    const { bench, device, guard, limit, allowances } = await limitedSystem('LPC');
    await guard.disconnect();
    bench.clock.advance(300_000);
    await guard.beat();
    await guard.connect(device);
    await guard.bind();
    expect(await limit(5000)).toBe(0);
    expect(allowances.map(({ state }) => state)).toEqual(['init', 'limited', 'failsafe', 'limited']);
  });

  test('a short break changes nothing', async () => {
    const { bench, device, guard, beatFor, allowances } = await limitedSystem('LPC');
    await guard.disconnect();
    bench.clock.advance(100_000);
    await guard.connect(device);
    await guard.bind();
    await beatFor(300_000);
    expect(allowances.map(({ state }) => state)).toEqual(['init', 'limited']);
  });

  test('one that is stopped but readable does not end the failsafe state, however often the guard reconnects', async () => {
    const { bench, device, guard, lift, system } = await limitedSystem('LPC');
    // The last beat names only what has changed, and a read returns all of it.
    await guard.notify(guard.diagnosis, HEARTBEAT, { heartbeatCounter: 50 }, [PARTIAL]);
    guard.diagnosis.data[HEARTBEAT].heartbeatCounter = 50;
    for (let round = 0; round < 3; round++) {
      await guard.disconnect();
      bench.clock.advance(130_000);
      await guard.connect(device);
      await guard.bind();
      expect(await lift()).toBe(7);
    }
    expect(system.allowance.state).toBe('failsafe');
  });

  test('one that cannot be subscribed to is read, and counts only while it changes', async () => {
    const { bench, device, system } = controllableSystem('LPC');
    const guard = rawGuard(bench);
    guard.react = ({ name, data }) =>
      name === SUBSCRIBE && data.subscriptionRequest.serverFeatureType === 'DeviceDiagnosis' ? 7 : undefined;
    await guard.connect(device);
    await guard.bind();
    await guard.beat();
    await bench.run(5000);
    expect(await guard.writeLimits(limit.loadControlLimitData)).toBe(0);
    await bench.run(100_000);
    await guard.beat();
    await bench.run(119_000);
    expect(system.allowance.state).toBe('limited');
    await bench.run(6000);
    expect(system.allowance.state).toBe('failsafe');
  });

  async function hastyGuard() {
    const rig = controllableSystem('LPC');
    const guard = rawGuard(rig.bench);
    guard.delay = ({ name }) => name === HEARTBEAT || name === STATE;
    await guard.beat();
    await guard.connect(rig.device);
    await guard.bind();
    const keys = await guard.readKeys();
    const writeKey = (name: string, value: object) =>
      guard.post(
        'write',
        guard.from,
        guard.keys,
        KEYS,
        { deviceConfigurationKeyValueData: [{ keyId: keys[name].keyId, value }] },
        [PARTIAL],
      );
    const answers = [
      guard.post('write', guard.from, guard.limits, LIMITS, limit, [PARTIAL]),
      writeKey(DURATION, { duration: 'PT3H' }),
      writeKey(KINDS.LPC.failsafeKey, watts(500)),
    ];
    await rig.bench.settle();
    return { ...rig, guard, results: () => answers.map((answer) => answer()?.data.errorNumber) };
  }

  test('LPC-913: writes that overtake our first read of it wait for the answer, in their order', async () => {
    const { guard, system, results } = await hastyGuard();
    expect(results()).toEqual([undefined, undefined, undefined]);
    await guard.release();
    expect(results()).toEqual([0, 0, 0]);
    expect([system.allowance.watts, system.failsafe]).toEqual([4200, { watts: 500, durationMs: 3 * HOUR }]);
  });

  test('LPC-913: a notified beat ends that wait, though the read is never answered', async () => {
    const { guard, results } = await hastyGuard();
    await guard.beat();
    expect(results()).toEqual([0, 0, 0]);
  });

  test('LPC-TS-036: without any beat they are refused when the read times out', async () => {
    const { bench, results } = await hastyGuard();
    await bench.run(10_000);
    expect(results()).toEqual([7, 7, 7]);
  });

  test('a write that waited is dropped with its connection', async () => {
    const { bench, device, guard, system } = await hastyGuard();
    await guard.disconnect();
    guard.delay = () => false;
    await guard.connect(device);
    await guard.bind();
    await guard.beat();
    await bench.run(10_000);
    expect(system.allowance.state).toBe('init');
  });
});
