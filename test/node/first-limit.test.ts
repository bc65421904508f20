import { collect } from '../support/bench';
import { MINUTE, useRig } from '../support/site-rig';

const current = useRig();
const LIMITS_DESCRIBED = /"reply".*"loadControlLimitDescriptionListData":/;
const OPEV_ALONE =
  /nodeManagement(Detailed|UseCase)|loadControl|electricalConnection|"(LoadControl|ElectricalConnection|NodeManagement)"/;

function withhold({ channel }: any, isWithheld: (answer: string) => boolean) {
  const send = channel.send.bind(channel);
  channel.send = (payload: unknown) => isWithheld(JSON.stringify(payload)) || send(payload);
  return channel;
}

/** A wallbox that notes what it is asked, and keeps those answers to itself that `withholds` names. */
async function watchedWallbox(withholds: (answer: string) => boolean = () => false) {
  const rig = current();
  const wallbox = rig.wallbox('garage', { maxCurrent: 10 });
  await rig.start();
  await rig.run(1000);
  const channel = withhold(rig.devices.get('garage')!.device.spine.peers[0], withholds);
  const asked: string[] = [];
  channel.received$.subscribe((payload: unknown) => {
    const text = JSON.stringify(payload);
    if (/"cmdClassifier":"(read|call|write)"/.test(text)) asked.push(text);
  });
  return { rig, wallbox, asked, others: () => asked.filter((text) => !OPEV_ALONE.test(text)) };
}

test('a new car gets its limit before the wallbox is asked anything for another use case', async () => {
  const { rig, wallbox, asked, others } = await watchedWallbox();
  wallbox.plugIn();
  await rig.run(10_000);
  const limitAt = asked.findIndex((text) => text.includes('"write"'));
  expect(wallbox.amperes[0]).toBe(10);
  expect(others().join()).toMatch(/measurementListData/);
  expect(asked.indexOf(others()[0])).toBeGreaterThan(limitAt);
});

test.each([
  ['a read for OPEV', LIMITS_DESCRIBED],
  ['the first limit', /"feature":(?!0)\d+\},"addressDestination".*resultData/],
])('the other use cases wait 2 s for a wallbox that does not answer %s', async (_what, answer) => {
  const { rig, wallbox, others } = await watchedWallbox((text) => answer.test(text));
  wallbox.plugIn();
  await rig.run(1999);
  expect(others()).toEqual([]);
  await rig.run(1);
  expect(others().join()).toMatch(/measurementListData/);
});

test('a car that leaves before its first limit is asked nothing more, and the next one is limited', async () => {
  let isSilent = true;
  const { rig, wallbox, others } = await watchedWallbox((text) => isSilent && LIMITS_DESCRIBED.test(text));
  wallbox.plugIn();
  await rig.run(500);
  wallbox.unplug();
  await rig.run(5000);
  expect(others().join()).not.toMatch(/measurement/i);
  isSilent = false;
  wallbox.plugIn();
  await rig.run(10_000);
  expect([wallbox.amperes[0], /measurementListData/.test(others().join())]).toEqual([10, true]);
});

test('a car that leaves during the head start of a new connection still gets its summary unasked', async () => {
  const rig = current();
  const garage = rig.wallbox();
  await rig.start();
  garage.plugIn();
  await rig.run(MINUTE);
  const { spine } = rig.devices.get('garage')!.device;
  await rig.node.stop();
  await rig.loopback.until('the link is down', () => spine.peers.length === 0);
  spine.peers$.subscribe((peer) => withhold(peer, (text) => LIMITS_DESCRIBED.test(text)));
  await rig.start();
  await rig.run(500);
  const summaries = collect<any>(garage.wallbox.summary$);
  garage.wallbox.unplug();
  garage.wallbox.evcs!.withdrawRequest();
  await rig.run(MINUTE);
  expect(summaries).toMatchObject([{ energyWh: rig.node.site.summary('garage')!.energyWh, end: expect.any(Number) }]);
});
