import { createEdits } from '../../src/cli/node/http-edits';
import { httpOf, started } from '../http/support';
import { useRig } from '../support/site-rig';

const current = useRig();

/** The guard has written as many limits as may be stored without a pause. */
async function pastTheRate() {
  const rig = current();
  const [wallbox, { consumption }] = [rig.wallbox(), rig.controlBox()];
  await rig.start();
  wallbox.plugIn();
  await rig.run(10_000);
  const putState = jest.spyOn(httpOf(rig).host.store, 'putState').mockImplementation(() => undefined);
  const stored = () =>
    putState.mock.calls.filter(([key]) => key === 'guard-consume').map(([, value]: any) => value.memory.limit.watts);
  for (let count = 1; count <= 500; count++) {
    consumption.hold({ watts: 20_000 + count });
    await rig.loopback.until('it is stored', () => stored().length === count);
  }
  return { rig, wallbox, consumption, stored };
}

test("rules 4 and 7: past the rate of writes the guard's limit acts at once, and a stop still stores it", async () => {
  const { rig, wallbox, consumption, stored } = await pastTheRate();
  consumption.hold({ watts: 6900 });
  await rig.loopback.until('the wallbox obeys', () => wallbox.amperes[0] === 10);
  expect(stored()).toHaveLength(500);
  await rig.node.stop();
  expect(stored().slice(500)).toEqual([6900]);
});

test('rule 7: a stop also stores the limit that waits behind another, with no connection to close', async () => {
  const { rig, wallbox, consumption, stored } = await pastTheRate();
  for (const amperes of [12, 10]) {
    consumption.hold({ watts: amperes * 690 });
    await rig.loopback.until('the wallbox obeys', () => wallbox.amperes[0] === amperes);
  }
  for (const name of rig.devices.keys()) await rig.switchOff(name);
  await rig.node.stop();
  expect(stored().slice(500)).toEqual([8280, 6900]);
});

test('rule 7: a new guard starts on the newest limit of the old one, also if that still waits for the disk', async () => {
  const { rig, wallbox, consumption, stored } = await pastTheRate();
  for (const watts of [4150, 0]) {
    consumption.hold({ watts });
    await rig.loopback.until('the limit is in force', () => rig.node.status().guard[0].watts === watts);
  }
  expect(stored()).toHaveLength(500);
  rig.devices.get('control-box')!.entry.ski = 'ab'.repeat(20);
  await rig.writeConfig();
  await rig.node.reload();
  await rig.run(1000);
  expect(rig.node.status().guard).toMatchObject([{ state: 'init', watts: 0 }]);
  expect([wallbox.amperes[0], stored().slice(500)]).toEqual([0, [0, 0]]);
});

test('64 changes of keel.yaml may wait, and the next is refused', async () => {
  const rig = current();
  const api = await started(rig);
  const edits = createEdits(httpOf(rig));
  const outcomes = await Promise.allSettled(
    Array.from({ length: 65 }, (_, index) => edits.changeSettings({ site: { baseLoad: index } })),
  );
  expect(outcomes.map((each) => (each.status === 'rejected' ? each.reason.code : 'done'))).toEqual([
    ...Array(64).fill('done'),
    'busy',
  ]);
  await edits.changeSettings({ site: { baseLoad: 100 } });
  expect((await api('GET /settings')).json.site.baseLoad).toBe(100);
});
