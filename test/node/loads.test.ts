import { toScaled } from '../../spine';
import { rejection } from '../../spine/errors';
import { LpcControllableSystem } from '../../usecases';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const current = useRig();
const counted = () => current().device('pump').control?.counted.watts;

/** A heat pump of 9 kW with a failsafe limit of 4200 W, configured with 1000 W, and limited to 500 W. */
async function limitedPump(misbehave: (system: any) => void = () => undefined) {
  const rig = current();
  const { spine } = rig.add('heatPump', 'pump', { role: 'load', maxPower: 9000, failsafePower: 1000 });
  const failsafe = { watts: 4200, durationMs: 2 * HOUR };
  const system = new LpcControllableSystem(spine.addEntity('HeatPumpAppliance'), { nominalWatts: 9000, failsafe });
  misbehave(system);
  await rig.start();
  await rig.run(10_000);
  await rig.node.manualLimits.set({ direction: 'consume', watts: 500 });
  await rig.run(10_000);
  return rig;
}

describe('rule 2: a load that is out of reach counts', () => {
  test('at the failsafe power that it has kept against ours, also after a restart', async () => {
    const rig = await limitedPump((system) => {
      system.reviewFailsafeWatts = () => {
        throw rejection('Fixed by the maker.');
      };
    });
    expect(counted()).toBe(500);
    expect(
      rig
        .device('pump')
        .problems.map(({ text }: any) => text)
        .join(),
    ).toContain('4200 W');
    await rig.switchOff('pump');
    expect(counted()).toBe(4200);
    await rig.node.stop();
    await rig.start('pump');
    expect(counted()).toBe(4200);
  });

  test('at ours once it has taken that, and at its maximum when its failsafe state is over (LPC transition 10)', async () => {
    const rig = await limitedPump();
    await rig.switchOff('pump');
    expect(counted()).toBe(1000);
    rig.clock.advance(2 * HOUR - 1);
    expect(counted()).toBe(1000);
    rig.clock.advance(1);
    expect(counted()).toBe(9000);
  });
});

test('rule 2: a limit that a load accepts, but raises to its own minimum, is not counted as applied', async () => {
  const rig = await limitedPump(({ limits }) => {
    const replace = limits.replace.bind(limits);
    limits.replace = ([entry]: any[]) => replace([entry.isLimitActive ? { ...entry, value: toScaled(4200) } : entry]);
  });
  expect(counted()).toBeGreaterThanOrEqual(4200);
  expect(
    rig
      .device('pump')
      .problems.map(({ text }: any) => text)
      .join(),
  ).toContain('holds 4200 W');
});

test('of a load with two entities, the one that takes limits is followed', async () => {
  const rig = current();
  const { spine } = rig.add('heatPump', 'pump', { role: 'load', maxPower: 9000 });
  const options = { nominalWatts: 9000, failsafe: { watts: 4200, durationMs: 2 * HOUR } };
  new LpcControllableSystem(spine.addEntity('HeatPumpAppliance'), { ...options, accept: () => false });
  const second = new LpcControllableSystem(spine.addEntity('Compressor'), options);
  await rig.start();
  await rig.node.manualLimits.set({ direction: 'consume', watts: 5000 });
  await rig.run(10_000);
  expect(second.allowance).toMatchObject({ state: 'limited', watts: 5000 });
});

describe('a heat pump that does not run', () => {
  async function besideCar(watts: number, entry: object) {
    const rig = current();
    const pump = rig.appliance('pump', { kind: 'heatPump', nominalWatts: 6900, reportMs: MINUTE }, entry);
    const garage = rig.wallbox('garage', {}, { reportMs: MINUTE });
    await rig.start();
    await rig.node.manualLimits.set({ direction: 'consume', watts });
    garage.plugIn();
    await rig.run(6 * MINUTE);
    return { rig, pump, garage };
  }

  test('keeps its minimum alone, and gets its share back as it starts, with the limit kept', async () => {
    const { rig, pump, garage } = await besideCar(11_040, { minPower: 1380 });
    expect([garage.amperes[0], pump.system.allowance.watts]).toEqual([14, 1380]);
    const totals: number[] = [];
    pump.changes$.subscribe(() => totals.push(pump.watts + 690 * garage.amperes[0]));
    pump.want(6900);
    await rig.run(2000);
    expect([garage.amperes[0], pump.watts]).toEqual([8, 5520]);
    expect(Math.max(...totals)).toBe(11_040);
  });

  test('keeps its whole share if it has no minimum, since it could not show that it wants to start', async () => {
    const { pump, garage } = await besideCar(11_040, {});
    expect([garage.amperes[0], pump.system.allowance.watts]).toEqual([8, 5520]);
  });
});
