import '../test/faults/soak/from-source';
import assert from 'node:assert/strict';
import { databasePath } from '../src/cli/node/data-folder';
import { openStore } from '../src/store/store';
import { HOUR, MINUTE, SiteRig } from '../test/support/site-rig';
import { writtenMb } from './support/process-usage';

const IDLE_HOURS = 4;
const CHARGING_HOURS = 4;
const LIMIT_WATTS = 17_000;

interface Written {
  readonly mb: number;
  readonly logLines: number;
}

/** The whole node under a virtual clock. The simulated devices in this process write nothing to the disk. */
export async function run(): Promise<void> {
  const rig = new SiteRig();
  // Its own check of the log needs Jest.
  rig.allowErrors = true;
  const [box, meter] = [rig.controlBox(), rig.meter()];
  const wallboxes = [1, 2, 3, 4].map((number) => rig.wallbox(`charger-${number}`, {}, { reportMs: 10_000 }));
  for (const wallbox of wallboxes) meter.wire(wallbox);
  await rig.start();

  let minutes = 0;
  const live = async (hours: number): Promise<void> => {
    for (const end = minutes + hours * 60; minutes < end; minutes++) {
      meter.setHousehold(300 + 200 * (minutes % 7));
      await rig.run(MINUTE);
    }
  };
  const writtenIn = async (work: () => Promise<void>): Promise<Written> => {
    const [mb, logLines] = [writtenMb(process.pid), rig.logged.length];
    await work();
    return { mb: writtenMb(process.pid) - mb, logLines: rig.logged.length - logLines };
  };
  await live(0.25);
  const idle = await writtenIn(() => live(IDLE_HOURS));
  const charging = await writtenIn(async () => {
    for (const wallbox of wallboxes) wallbox.plugIn({ capacityWh: 100_000 });
    box.consumption.hold({ watts: LIMIT_WATTS, durationMs: (CHARGING_HOURS / 2) * HOUR });
    await live(CHARGING_HOURS);
    for (const wallbox of wallboxes) wallbox.unplug();
    await rig.run(MINUTE);
  });

  const store = openStore(databasePath(rig.dataDir), { readOnly: true });
  const sessions = store.listSessions().filter(({ end, energyWh }) => end && energyWh > 4000 * CHARGING_HOURS);
  store.close();
  await rig.close();
  assert.equal(sessions.length, wallboxes.length, 'Not every session was stored.');
  assert.deepEqual(
    rig.logged.filter(({ level }) => level === 'error'),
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
