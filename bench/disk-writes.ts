import assert from 'node:assert/strict';
import { identityIn } from '../src/cli/node/data-folder';
import { SimulatedControlBox } from '../src/sim/control-box';
import { SimulatedMeter } from '../src/sim/meter';
import { SimulatedWallbox } from '../src/sim/wallbox';
import type { DeviceKind } from '../stack';
import { HOUR, MINUTE } from '../test/support/site-rig';
import { SteppedNode } from '../test/support/stepped/node';
import { writtenMb } from './support/process-usage';

const IDLE_HOURS = 4;
const CHARGING_HOURS = 4;
const LIMIT_WATTS = 17_000;

interface Written {
  readonly mb: number;
  readonly logLines: number;
}

/** The built command on a stepped clock. Its log goes to a pipe, and so is not among the bytes. */
export async function run(): Promise<void> {
  const node = new SteppedNode();
  await measure(node).finally(() => node.close());
}

async function measure(node: SteppedNode): Promise<void> {
  await node.takePorts();
  node.identity = identityIn(node.dataDir);
  const devices: object[] = [];
  const paired = async (kind: DeviceKind, name: string, role: string) => {
    const device = node.peer(kind);
    devices.push({ name, role, ...(await node.serve(device)) });
    return device.spine;
  };
  const box = new SimulatedControlBox(await paired('controlBox', 'control-box', 'guard'));
  const meter = new SimulatedMeter(await paired('meter', 'meter', 'meter'));
  const wallboxes: SimulatedWallbox[] = [];
  for (const number of [1, 2, 3, 4])
    wallboxes.push(new SimulatedWallbox(await paired('wallbox', `charger-${number}`, 'charger'), { reportMs: 10_000 }));
  for (const wallbox of wallboxes) meter.wire(wallbox);
  node.configure({ devices });
  await node.start();
  const { child, lines } = node.process;

  let minutes = 0;
  const live = async (hours: number): Promise<void> => {
    for (const end = minutes + hours * 60; minutes < end; minutes++) {
      meter.setHousehold(300 + 200 * (minutes % 7));
      await node.run(MINUTE);
    }
  };
  const writtenIn = async (work: () => Promise<void>): Promise<Written> => {
    const [mb, logLines] = [writtenMb(child.pid!), lines.length];
    await work();
    return { mb: writtenMb(child.pid!) - mb, logLines: lines.length - logLines };
  };
  await live(0.25);
  const idle = await writtenIn(() => live(IDLE_HOURS));
  const charging = await writtenIn(async () => {
    for (const wallbox of wallboxes) wallbox.plugIn({ capacityWh: 100_000 });
    box.consumption.hold({ watts: LIMIT_WATTS, durationMs: (CHARGING_HOURS / 2) * HOUR });
    await live(CHARGING_HOURS);
    for (const wallbox of wallboxes) wallbox.unplug();
    await node.run(MINUTE);
  });

  assert.equal(await node.stop(), 0);
  const listing = node.launch(['sessions', '--json']);
  await listing.ended();
  const sessions = (JSON.parse(listing.output) as { end?: string; energyWh: number }[]).filter(
    ({ end, energyWh }) => end && energyWh > 4000 * CHARGING_HOURS,
  );
  assert.equal(sessions.length, wallboxes.length, 'Not every session was stored.');
  assert.deepEqual(
    lines.filter(({ level }) => level === 'error'),
    [],
  );
  assert.ok(idle.mb > 0, 'No write was counted. Set TMPDIR to a folder on a disk.');

  console.log('Written to the disk per day, with a guard, a meter and four wallboxes:');
  for (const hours of [0, CHARGING_HOURS, 24]) {
    const perDay = (key: keyof Written): number =>
      (idle[key] * (24 - hours)) / IDLE_HOURS + (charging[key] * hours) / CHARGING_HOURS;
    console.log(`${hours} h of charging: ${perDay('mb').toFixed(1)} MB, and ${perDay('logLines')} lines of log`);
  }
}
