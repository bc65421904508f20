import { readQrText } from '../../ship';
import type { KeelRun } from '../support/keel-run';
import { onBench } from './support/bench';
import type { Bench } from './support/bench';
import type { GoOptions, GoPeer } from './support/go-peer';

const ACCEPTED = { errorNumber: 0 };

async function keelRun(bench: Bench, config?: object) {
  const keel = await bench.node(config);
  await keel.start();
  return keel;
}

/** A peer that only listens: Keel must find it by mDNS and dial. */
async function paired(
  bench: Bench,
  keel: KeelRun,
  role: 'wallbox' | 'meter' | 'appliance',
  pairing: string[],
  options?: GoOptions,
) {
  const peer = await bench.go(role, { connect: 'accept', trust: [keel.ski], ...options });
  await keel.json('pair', peer.ski, ...pairing);
  await peer.waitFor('connected');
  return peer;
}

async function guardOf(bench: Bench, keel: KeelRun) {
  const guard = await bench.go('guard', { connect: 'dial', trust: [keel.ski] });
  await bench.eventually(async () =>
    expect(await keel.json('discover')).toContainEqual(
      expect.objectContaining({ ski: guard.ski, state: 'awaiting-our-approval' }),
    ),
  );
  await keel.json('pair', guard.ski, '--role', 'guard');
  await guard.waitFor('connected');
  await bench.eventually(() => guard.call('lpc.limit'));
  return guard;
}

const holds = (bench: Bench, wallbox: GoPeer, value: number) =>
  bench.eventually(async () => {
    const limit = { isActive: true, value };
    expect(await wallbox.call('opev.limits')).toMatchObject({ a: limit, b: limit, c: limit });
  });

test(
  "eebus-go's Energy Guard finds keel run by mDNS, pairs and sets 4200 W, and a three-phase wallbox holds 6.08 A",
  onBench(async (bench) => {
    const keel = await keelRun(bench, { site: { failsafe: { power: 6900 } } });
    const wallbox = await paired(bench, keel, 'wallbox', ['--role', 'charger']);
    await wallbox.call('plug');
    await holds(bench, wallbox, 16);
    await wallbox.waitFor('opev.heartbeat');

    const guard = await guardOf(bench, keel);
    await holds(bench, wallbox, 10);
    expect(await guard.call('lpc.writeLimit', { value: 4200, duration: 3600 })).toEqual(ACCEPTED);
    await holds(bench, wallbox, 6.08);
    await bench.eventually(async () =>
      expect(await guard.call('lpc.limit')).toMatchObject({ isActive: true, value: 4200 }),
    );
    expect(await guard.call('lpc.nominalMax')).toBe(3 * 230 * 35);
    expect(await guard.call('lpc.heartbeatAlive')).toBe(true);
    expect(await guard.call('lpc.writeFailsafeLimit', { value: 5520 })).toEqual(ACCEPTED);
    expect(await guard.call('lpc.writeFailsafeDuration', { duration: 3 * 3600 })).toEqual(ACCEPTED);
    expect((await keel.json('status')).devices.map(({ state }: any) => state)).toEqual(['in-control', 'in-control']);

    // Rule 7: killed, it comes back with the stored limit and the guard's own failsafe values.
    await keel.stop('SIGKILL');
    wallbox.forgetEvents();
    await keel.start();
    const stored = { isActive: true, value: 6.08 };
    expect(await wallbox.waitFor('opev.written')).toMatchObject({ limits: { a: stored, b: stored, c: stored } });
    expect((await keel.json('status')).guard).toMatchObject([
      { state: 'init', watts: 4200, failsafeWatts: 5520, failsafeDurationMs: 3 * 3_600_000 },
    ]);

    await bench.eventually(async () => expect(await guard.call('lpc.deactivate')).toEqual(ACCEPTED));
    await holds(bench, wallbox, 16);
    wallbox.forgetEvents();
    expect(await keel.stop('SIGTERM')).toBe(0);
    await wallbox.waitFor(
      'frame',
      ({ direction, text }: any) => direction === 'received' && /connectionClose.*announce/.test(text),
    );
  }),
);

describe.each<[string, GoOptions, object, boolean]>([
  ['partial writes, with no setting', {}, {}, true],
  ['full writes only', { billWrite: 'full' }, { singleBillValues: true }, false],
  ['no entry that a partial write could fill', { billEntry: false }, { singleBillValues: true }, false],
])('a Bill server on spine-go with %s', (_, options, quirks, partial) => {
  test(
    'EVCS-001 to 009: gets 10 kWh, of which 4 kWh self-produced, as 2.24 EUR',
    onBench(async (bench) => {
      const wallbox = await bench.go('wallbox', { connect: 'accept', ...options });
      // Ratings under which the register may rise by kilowatt-hours within a second.
      const charger = { name: 'garage', role: 'charger', ski: wallbox.ski, maxCurrent: 100_000, quirks };
      const keel = await bench.node({ site: { fuse: 100_000 }, devices: [charger] });
      await wallbox.trust(keel.ski);
      await keel.start();
      const meter = await paired(bench, keel, 'meter', ['--role', 'meter']);
      const meterShows = async (power: number) => {
        await meter.call('mgcp.set', { power });
        await bench.eventually(async () => expect((await keel.json('status')).meter.watts).toBe(power));
      };
      const registerShows = async (energyCharged: number, watts: number) => {
        await wallbox.call('evcem.set', { energyCharged, powerPerPhase: { a: watts / 3, b: watts / 3, c: watts / 3 } });
        await bench.eventually(async () => expect((await keel.device('garage')).control.measuredWatts).toBe(watts));
      };

      await wallbox.call('plug');
      await holds(bench, wallbox, 16);
      await registerShows(0, 0);
      await meterShows(60_000_000);
      await registerShows(0, 3000);
      await wallbox.waitFor('opev.heartbeat');
      wallbox.forgetEvents();
      await wallbox.waitFor('opev.heartbeat');
      await registerShows(6000, 0);
      await meterShows(-1000);
      await registerShows(6000, 3000);
      wallbox.forgetEvents();
      await wallbox.waitFor('opev.heartbeat');
      await wallbox.waitFor('opev.heartbeat');
      await registerShows(10_000, 0);
      await wallbox.call('bill.setUpdateRequired', { required: true });

      const written: any = await wallbox.waitFor('bill.written', ({ stored }: any) => stored.length > 0);
      expect(written.partial).toBe(partial);
      expect(written.stored).toMatchObject([
        {
          billId: 1,
          billType: 'chargingSummary',
          total: {
            value: 10_000,
            unit: 'Wh',
            cost: 2.24,
            costType: 'absolutePrice',
            currency: 'EUR',
            timePeriod: { startTime: expect.stringMatching(/^-PT/), endTime: 'PT0S' },
          },
          positions: [
            { positionType: 'gridElectricEnergy', valuePercentage: 60, costPercentage: 85.71 },
            { positionType: 'selfProducedElectricEnergy', valuePercentage: 40, costPercentage: 14.29 },
          ],
        },
      ]);
    }),
  );
});

test(
  "eebus-go's Controllable System gets its limit and failsafe values, and a refusal is not counted",
  onBench(async (bench) => {
    const appliance = await bench.go('appliance', { connect: 'accept' });
    const pump = { name: 'pump', role: 'load', ski: appliance.ski, failsafePower: 3000 };
    const keel = await bench.node({ devices: [pump] });
    await appliance.trust(keel.ski);
    await keel.start();
    await bench.eventually(async () => expect(await appliance.call('lpc.failsafeLimit')).toBe(3000));
    await appliance.call('mpc.set', { power: 4900 });
    await keel.json('limit', 'set', '5000');
    await bench.eventually(async () => {
      expect(await appliance.call('lpc.limit')).toMatchObject({ isActive: true, value: 5000 });
      expect((await keel.device('pump')).control).toMatchObject({ counted: { watts: 5000 }, measuredWatts: 4900 });
    });
    await appliance.call('refuseLimits', { refuse: true });
    await keel.json('limit', 'set', '2000');
    await bench.eventually(async () =>
      expect((await keel.device('pump')).problems.map(({ text }: any) => text).join()).toContain('error 7'),
    );
    expect((await keel.device('pump')).control.counted.watts).toBe(5000);
  }),
);

test(
  "eebus-go's control box pairs itself through the Pairing Service, and becomes the guard",
  onBench(async (bench) => {
    const keel = await keelRun(bench, { eebus: { pairingService: true } });
    const guard = await bench.go('guard');
    const { ski, shipId, fingerprint, secret } = readQrText((await keel.json('identity', '--with-secrets')).qr);
    await guard.call('requestPairing', { ski, shipId, fingerprint, secret });
    await bench.eventually(async () => expect(await guard.call('lpc.writeLimit', { value: 4200 })).toEqual(ACCEPTED));
    expect((await keel.json('check')).devices).toMatchObject([{ name: 'control-box', role: 'guard', ski: guard.ski }]);
    expect((await keel.json('limit')).limits).toMatchObject([{ source: 'guard', watts: 4200 }]);
  }),
);
