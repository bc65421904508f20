import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseWire } from '../../ship';
import { readPayloads } from '../../src/lab/recording';
import { RecordedWallbox } from '../../src/sim/recorded/recorded-wallbox';
import { channelPair, collect, commandOf, createBench, headerOf } from '../support/bench';
import { MINUTE, useRig } from '../support/site-rig';

const FOLDER = join(__dirname, '../../../shared/data/devices');
const current = useRig();

const textOf = (file: string) => readFileSync(join(FOLDER, file), 'utf8');
/** The recorded command as it arrives over the wire, where an empty object is `[]`. */
function recorded(file: string) {
  const json = JSON.parse(textOf(file), (_, value) => (JSON.stringify(value) === '{}' ? [] : value));
  return commandOf(json.data?.payload ?? json);
}
const place = ({ entity, feature }: any) => `${entity.join('.')}/${feature}`;

/** The node with a guard and the recorded wallbox, and the datagrams that the node sends and receives. */
function site(...files: string[]) {
  const rig = current();
  const guard = rig.controlBox();
  const device = rig.add('wallbox', 'garage', { role: 'charger', maxCurrent: 16 });
  const wallbox = new RecordedWallbox(
    device.spine,
    files.flatMap((file) => readPayloads(textOf(file), file)),
  );
  const traffic = { in: [] as any[], out: [] as any[] };
  const { onFrame } = rig.loopback;
  Object.assign(rig.loopback, {
    onFrame(record: any) {
      onFrame(record);
      if (record.ski !== device.ski || record.bytes[0] !== 2) return;
      traffic[record.direction as 'in' | 'out'].push((parseWire(record.bytes.toString('utf8', 1)) as any).data.payload);
    },
  });
  const find = (direction: 'in' | 'out', classifier: string, name: string) =>
    traffic[direction].filter((each) => headerOf(each).cmdClassifier === classifier && name in commandOf(each));
  const refusals = () => find('in', 'result', 'resultData').filter((each) => commandOf(each).resultData.errorNumber);
  async function limit(watts: number) {
    await rig.run(5000);
    guard.consumption.hold({ watts });
    await rig.run(10_000);
  }
  return { rig, wallbox, find, refusals, limit };
}

describe.each([
  { device: 'porsche-mcc', loadControl: '1.1/1', measurement: '1.1/3', bill: '1/6', isPartial: false },
  { device: 'elli-connect-pro', loadControl: '1.1/10', measurement: '1.1/11', bill: '1/29', isPartial: true },
])('$device', ({ device, loadControl, measurement, bill, isPartial }) => {
  const [discovery, useCases] = [`${device}/discovery-data.json`, `${device}/usecase-data.json`];
  const forms = (writes: any[]) => [
    ...new Set(writes.map((each) => `${place(headerOf(each).addressDestination)} ${'filter' in commandOf(each)}`)),
  ];

  test('is held to 6.08 A under 4200 W, and gets its summary in the form that it announces', async () => {
    const { rig, wallbox, find, refusals, limit } = site(discovery, useCases);
    const summaries = collect(wallbox.wallbox.summary$);
    const car = wallbox.plugIn();
    await rig.start();
    await limit(20_000);
    expect(commandOf(find('in', 'reply', 'nodeManagementDetailedDiscoveryData')[0])).toEqual(recorded(discovery));
    expect(commandOf(find('in', 'reply', 'nodeManagementUseCaseData')[0])).toEqual(recorded(useCases));
    expect(wallbox.amperes).toEqual([16, 16, 16]);

    // 4200 W / 3 / 230 V = 6.087 A, rounded down.
    await limit(4200);
    expect(wallbox.amperes).toEqual([6.08, 6.08, 6.08]);
    expect(forms(find('out', 'write', 'loadControlLimitListData'))).toEqual([`${loadControl} ${isPartial}`]);
    expect(place(headerOf(find('in', 'notify', 'measurementListData').at(-1)).addressSource)).toBe(measurement);

    // 6.08 A x 3 x 230 V for 3 minutes are 209.76 Wh.
    const wantedWh = car.chargedWh + 209.76;
    await rig.run(3 * MINUTE);
    wallbox.unplug();
    await rig.run(2000);
    expect(Math.abs(summaries.at(-1)!.energyWh! - wantedWh)).toBeLessThan(1);
    expect(summaries.at(-1)).toMatchObject({ currency: 'EUR', grid: { energyPercent: 100 } });
    expect(forms(find('out', 'write', 'billListData'))).toEqual([`${bill} ${isPartial}`]);
    expect(refusals()).toEqual([]);
  });
});

test.each([
  { device: 'porsche-mcc', feature: 1, partialWrite: 8 },
  { device: 'elli-connect-pro', feature: 10, partialWrite: 0 },
])(
  '$device refuses what its possibleOperations rule out, and is not where it was not',
  async ({ device, feature, partialWrite }) => {
    const bench = createBench();
    const spine = bench.device('wallbox');
    const files = [`${device}/discovery-data.json`, `${device}/usecase-data.json`];
    new RecordedWallbox(
      spine,
      files.flatMap((file) => readPayloads(textOf(file), file)),
    ).plugIn();
    const { a, b, traffic } = channelPair();
    spine.connect('client', b);
    const [clientAddress, serverAddress] = [
      { device: 'd:_n:Test_client', entity: [1], feature: 1 },
      { entity: [1, 1], feature },
    ];
    let msgCounter = 0;
    async function errorOf(cmdClassifier: string, addressDestination: object, cmd: object) {
      const header = {
        addressSource: clientAddress,
        addressDestination,
        msgCounter: ++msgCounter,
        cmdClassifier,
        ackRequest: true,
      };
      a.send({ datagram: { header, payload: { cmd: [cmd] } } });
      await bench.settle();
      const answer = traffic.bToA.find((each) => headerOf(each).msgCounterReference === msgCounter);
      expect(headerOf(answer).addressSource).toMatchObject(addressDestination);
      return commandOf(answer).resultData.errorNumber;
    }
    const limits = {
      loadControlLimitListData: { loadControlLimitData: [{ limitId: 0, isLimitActive: true, value: { number: 8 } }] },
    };
    const bind = { nodeManagementBindingRequestCall: { bindingRequest: { clientAddress, serverAddress } } };
    expect([
      await errorOf('call', { entity: [0], feature: 0 }, bind),
      await errorOf('write', serverAddress, limits),
      await errorOf('write', serverAddress, { filter: [{ cmdControl: { partial: {} } }], ...limits }),
      await errorOf('read', { entity: [0], feature: 0 }, { nodeManagementDestinationListData: {} }),
      await errorOf('read', { entity: [1], feature: 7 }, { billListData: {} }),
    ]).toEqual([0, 0, partialWrite, 6, 4]);
  },
);

test('the node follows the Porsche plug cycle, which is told in whole trees without a filter', async () => {
  const cycle = ['1-reply', '2-car-arrives', '3-car-leaves'].map((name) => `porsche-plug-cycle/${name}.json`);
  const { rig, wallbox, find, refusals, limit } = site(...cycle, 'porsche-mcc/usecase-data.json');
  await rig.start();
  await limit(4200);
  for (let visit = 0; visit < 2; visit++) {
    expect(rig.device('garage').control?.car).toBeUndefined();
    wallbox.plugIn();
    await rig.run(10_000);
    expect(rig.device('garage').control?.car).toBeDefined();
    expect(wallbox.amperes).toEqual([6.08, 6.08, 6.08]);
    wallbox.unplug();
    await rig.run(10_000);
  }
  expect(rig.device('garage').control?.car).toBeUndefined();
  const [reply, arrives, leaves] = cycle.map(recorded);
  const told = (classifier: string) => find('in', classifier, 'nodeManagementDetailedDiscoveryData').map(commandOf);
  expect(told('reply')[0]).toEqual(reply);
  expect(told('notify')).toEqual([arrives, leaves, arrives, leaves]);
  expect(refusals()).toEqual([]);
});
