import {
  DELETE,
  LIMITS,
  PARTIAL,
  ScriptedPeer,
  TREE,
  car,
  charger,
  entity,
  feature,
  filtered,
  limits,
  meet,
  serve,
  times,
  watch,
} from './scripted-peer';

const ids = (count: number, from = 0) => times(count, (index) => ({ limitId: from + index }));
const notifyTree = (other: ScriptedPeer, data: object) =>
  other.errorOf('notify', '0/0', '0/0', filtered(TREE, [PARTIAL], data));

async function bound(entries: object[]) {
  const scene = await serve(entries);
  scene.other.bind('1/2');
  return scene;
}

test('a list has 4096 entries: in a message, after a merge and from our own side', async () => {
  const { write, server } = await bound([]);
  expect([write(limits(...ids(4097))), write(limits(...ids(4095)))]).toEqual([1, 0]);
  expect([write(limits(...ids(1, 4095)), PARTIAL), write(limits(...ids(1, 4096)), PARTIAL)]).toEqual([0, 3]);
  expect(() => server.set(LIMITS, limits(...ids(4097)))).toThrow('more than 4096 entries');
  expect(server.entries(LIMITS)).toHaveLength(4096);
});

test('a command has 16 filters, and a filter 64 selectors', async () => {
  const { write } = await bound([]);
  const deleting = (count: number) => ({ ...DELETE, loadControlLimitListDataSelectors: ids(count) });
  expect([16, 17].map((count) => write({}, ...times(count, () => deleting(1))))).toEqual([0, 8]);
  expect([64, 65].map((count) => write({}, deleting(count)))).toEqual([0, 8]);
  const client = (await meet({ tree: charger(car()) })).clientOf();
  await expect(client.write(LIMITS, { data: {}, deletes: times(17, () => ({ selectors: ids(1) })) })).rejects.toThrow(
    '16 filters',
  );
  await expect(client.write(LIMITS, { data: {}, deletes: [{ selectors: ids(65) }] })).rejects.toThrow('more than 64');
});

test('one merge compares 1024 x 1024 entries, counted over all levels', async () => {
  const { other, write } = await bound(ids(1024));
  expect([1024, 1025].map((count) => write(limits(...ids(count)), PARTIAL))).toEqual([0, 3]);

  other.notifyTree(car());
  const position = times(128, (positionId) => ({ positionId }));
  const notify = (cmd: object) => other.errorOf('notify', '1.1/1', '1/1', cmd);
  expect(notify({ billListData: { billData: times(128, (billId) => ({ billId, position })) } })).toBe(0);
  expect(notify(filtered('billListData', [PARTIAL], { billData: [{ position }] }))).toBe(3);
});

test('a peer has 256 entities and 128 features on each; a tree beyond that changes nothing', async () => {
  const { other, peer } = await meet();
  const entities = (count: number) => ({ entityInformation: times(count, (index) => entity(`${index + 2}`, 'EV')) });
  const features = (count: number) => ({ featureInformation: times(count, (index) => feature(`2/${index}`, 'Bill')) });
  expect([notifyTree(other, entities(255)), peer.entities.length]).toEqual([3, 2]);
  expect([notifyTree(other, entities(254)), peer.entities.length]).toEqual([0, 256]);
  expect([notifyTree(other, features(129)), peer.entity([2])!.features.length]).toEqual([3, 0]);
  expect([notifyTree(other, features(128)), peer.entity([2])!.features.length]).toEqual([0, 128]);
});

describe('8 MiB', () => {
  // Sixteen of these fit, and seventeen do not.
  const text = 'x'.repeat(500_000);
  const sixteenFit = [...times(16, () => 0), 3];

  test("bound all copies of a peer's data, and are free again when an entity goes", async () => {
    const { other } = await meet({ tree: charger(car()) });
    const notify = (index: number) => {
      const data = limits({ limitId: index, timePeriod: { startTime: text } });
      return other.errorOf('notify', `1.1/${1 + (index % 2)}`, '1/1', filtered(LIMITS, [PARTIAL], data));
    };
    expect([...times(17, notify), notify(0)]).toEqual([...sixteenFit, 0]);
    other.notifyTree({ entityInformation: [entity('1.1', undefined, 'removed')] });
    other.notifyTree(car());
    expect(times(17, notify)).toEqual(sixteenFit);
  });

  test('bound its tree', async () => {
    const { other } = await meet();
    const add = (index: number) =>
      notifyTree(other, { featureInformation: [feature(`1/${index + 2}`, 'Bill', {}, { label: text })] });
    expect(times(17, add)).toEqual(sixteenFit);
  });

  test('bound what one write can make of our data', async () => {
    const { write } = await bound(ids(17));
    expect(write(limits({ timePeriod: { startTime: text } }), PARTIAL)).toBe(3);
  });
});

test('a peer has 16 subscriptions to one feature, whatever others hold', async () => {
  const { other, device } = await serve([]);
  expect(times(17, (index) => other.subscribe('1/2', `1/${index}`))).toEqual([...times(16, () => 0), 3]);
  expect(new ScriptedPeer(device, { id: 'second' }).subscribe('1/2')).toBe(0);
});

test('1024 requests may be open; the next is refused without being sent', async () => {
  const { other, clientOf, settle } = await meet({ tree: charger(car()), script: { [`write ${LIMITS}`]: 'silent' } });
  const outcomes = times(1025, () => watch(clientOf().write(LIMITS, { data: {} })));
  await settle();
  expect(outcomes.slice(1023)).toMatchObject([{ state: 'open' }, { state: 'refused', errorNumber: 3 }]);
  expect(other.all('write')).toHaveLength(1024);
  other.result(other.last('write'), 0);
  await clientOf().bind();
});
