import { collect } from '../support/bench';
import {
  DELETE,
  FULL,
  LIMITS,
  OURS,
  PARTIAL,
  SUBSCRIBE,
  ScriptedPeer,
  THEIRS,
  TREE,
  USE_CASES,
  at,
  car,
  charger,
  entity,
  feature,
  filtered,
  limits,
  meet,
  pathsOf,
  serve,
} from './scripted-peer';

const SECOND = 1000;
const useCases = (useCaseName: string) => ({
  useCaseInformation: [
    { actor: 'EV', useCaseSupport: [{ useCaseName, useCaseVersion: '1.0.1b', scenarioSupport: [1] }] },
  ],
});
const carLeaves = { entityInformation: [entity('1.1', undefined, 'removed')] };
const deleting = (selector: object, more: object = {}) => ({ ...DELETE, [`${TREE}Selectors`]: selector, ...more });

describe('meeting a peer', () => {
  test('TC_SPINE_DDISC_001: the first message is a discovery read without a destination device', async () => {
    const { other } = await meet();
    expect(other.heard[0].text).toBe(
      '{"datagram":[{"header":[{"specificationVersion":"1.3.0"},' +
        '{"addressSource":[{"device":"d:_n:Test_keel"},{"entity":[0]},{"feature":0}]},' +
        '{"addressDestination":[{"entity":[0]},{"feature":0}]},{"msgCounter":1},{"cmdClassifier":"read"}]},' +
        '{"payload":[{"cmd":[[{"nodeManagementDetailedDiscoveryData":[]}]]}]}]}',
    );
  });

  test('EVCS 3.3.2: it subscribes to NodeManagement and then reads the tree and the use cases', async () => {
    const { other, peer } = await meet();
    expect(other.heard.map(({ name }) => name)).toEqual([TREE, SUBSCRIBE, USE_CASES, TREE]);
    expect(other.last('call').header.ackRequest).toBe(true);
    expect(other.last('call').data.subscriptionRequest).toEqual({
      clientAddress: at('0/0', OURS),
      serverAddress: at('0/0', THEIRS),
      serverFeatureType: 'NodeManagement',
    });
    expect(peer).toMatchObject({ address: THEIRS, deviceType: 'ChargingStation', useCases: [] });
    expect(pathsOf(peer)).toEqual(['0', '1']);
  });

  test('TC_SPINE_DDISC_002: a silent peer is asked three times and dropped after 30 s', async () => {
    const { other, run, device, clock, logged } = await meet({ script: { [`read ${TREE}`]: 'silent' } });
    await run(30 * SECOND - 1);
    expect([other.heard.length, other.closings.length]).toEqual([3, 0]);
    await run(1);
    expect([other.closings.length, device.peers.length, clock.pendingTimers]).toEqual([1, 0, 0]);
    expect(logged.filter(({ level }) => level === 'warn')).toHaveLength(1);
  });

  test('a peer that takes 12 s for every discovery reply is kept', async () => {
    const { other, run, peer } = await meet({ script: { [`read ${TREE}`]: 'silent' } });
    await run(12 * SECOND);
    other.reply(other.heard[0], { [TREE]: charger() });
    await run(60 * SECOND);
    expect([other.closings, peer.useCases]).toEqual([[], []]);
  });

  test.each([1, 2, 3, 6])('EVCS 3.3.2: a read refused with error %i is repeated until it works', async (error) => {
    const { other, run, peer, logged } = await meet({ script: { [`read ${TREE}`]: error } });
    await run(55 * SECOND);
    expect([other.heard.length, other.closings]).toEqual([6, []]);
    expect(logged.filter(({ level }) => level === 'warn')).toHaveLength(1);
    other.script[`read ${TREE}`] = undefined;
    await run(5 * SECOND);
    expect(pathsOf(peer)).toEqual(['0', '1']);
  });

  test('TC_SPINE_COMP_004: an invalid reply gets no application error, and is asked for again in 10 s', async () => {
    const { other, run } = await meet({ script: { [`read ${TREE}`]: 'silent' } });
    const invalid = { entityInformation: [{ description: { entityAddress: { entity: ['one'] } } }] };
    const counter = other.reply(other.heard[0], { [TREE]: invalid }, { ackRequest: true });
    expect(other.answersTo(counter).map(({ data }) => data)).toEqual([{ errorNumber: 0 }]);
    await run(10 * SECOND - 1);
    expect(other.all('read')).toHaveLength(1);
    await run(1);
    expect(other.all('read')).toHaveLength(2);
  });

  test('TC_SPINE_COMP_003: unknown types are kept and unknown elements ignored', async () => {
    const featureInformation = [feature('99/99', 'Teleporter', { beamData: FULL }, { warp: { factor: [9] } })];
    const { other, peer } = await meet({
      tree: charger({ entityInformation: [entity('99', 'Starship')], featureInformation }),
    });
    expect(peer.entity([99])).toMatchObject({ type: 'Starship', features: [{ type: 'Teleporter' }] });
    expect(other.all('result')).toEqual([]);
  });

  test('TC_SPINE_DATA_008: a success result neither answers a read nor is answered', async () => {
    const { other, run } = await meet({ script: { [`read ${TREE}`]: 'silent' } });
    other.result(other.heard[0], 0, { ackRequest: true });
    await run(10 * SECOND);
    expect(other.heard.map(({ name }) => name)).toEqual([TREE, TREE]);
  });

  test('field report 38: a gateway without use cases stays connected and is not pestered', async () => {
    const tree = charger({ entityInformation: [entity('2', 'Generic')] });
    const { other, run, peer } = await meet({ tree, script: { [`read ${USE_CASES}`]: 6 } });
    await run(299 * SECOND);
    expect([peer.useCases, other.closings, other.heard.length]).toEqual([[], [], 4]);
  });

  test('use cases that are refused for the moment are asked for again', async () => {
    const { other, run, peer } = await meet({ script: { [`read ${USE_CASES}`]: 3 } });
    other.script[`read ${USE_CASES}`] = undefined;
    other.data[USE_CASES] = useCases('evStateOfCharge');
    await run(10 * SECOND);
    expect(peer.useCases).toEqual(useCases('evStateOfCharge').useCaseInformation);
  });

  test('field report 4: an idle peer hears from us every 5 minutes, and nothing is reported as changed', async () => {
    const { other, run, peer } = await meet();
    const changes = collect(peer.changes$);
    await run(3600 * SECOND);
    expect([other.all('read', TREE).length, other.all('call').length, changes.length]).toEqual([2 + 12, 1, 0]);
  });

  test('field report 14: a new connection replaces the old one, with no old values and no old binding', async () => {
    const { device, other, settle } = await serve([]);
    other.notifyTree(car());
    other.notify('1.1/1', { [LIMITS]: limits({ limitId: 1 }) });
    expect(other.bind('1/2')).toBe(0);
    const again = new ScriptedPeer(device, { tree: charger(car()) });
    await settle();
    expect([other.closings.length, device.peers.length, again.bind('1/2')]).toEqual([1, 1, 0]);
    expect(again.peer.entity([1, 1])!.features[0].get(LIMITS)).toBeUndefined();
  });
});

describe('without a NodeManagement subscription', () => {
  test('EVCS 3.3.4: it polls every 10 s, sees cars come and go, and stops once it may subscribe', async () => {
    const { other, run, peer } = await meet({ script: { [`call ${SUBSCRIBE}`]: 7 } });
    other.data[TREE] = charger(car());
    await run(10 * SECOND);
    expect(pathsOf(peer)).toEqual(['0', '1', '1.1']);
    other.data[TREE] = charger();
    other.script[`call ${SUBSCRIBE}`] = undefined;
    await run(10 * SECOND);
    expect(pathsOf(peer)).toEqual(['0', '1']);
    const count = other.heard.length;
    await run(299 * SECOND);
    expect(other.heard).toHaveLength(count);
  });

  test('an unanswered subscription does not hold up the use cases', async () => {
    const { peer } = await meet({ script: { [`call ${SUBSCRIBE}`]: 'silent' } });
    expect(peer.useCases).toEqual([]);
  });

  test('EVCS 3.3.2: what was read before a late subscription is read again, once', async () => {
    const { other, run } = await meet({ script: { [`call ${SUBSCRIBE}`]: 'silent' } });
    await run(5 * SECOND);
    other.result(other.last('call'), 0);
    await run(60 * SECOND);
    expect(other.heard.map(({ name }) => name)).toEqual([TREE, SUBSCRIBE, USE_CASES, TREE, USE_CASES, TREE]);
  });

  test('a subscription that the peer ends is renewed after 10 s', async () => {
    const { other, run } = await meet();
    const subscriptionDelete = { clientAddress: at('0/0', OURS), serverAddress: at('0/0', THEIRS) };
    expect(other.call('nodeManagementSubscriptionDeleteCall', { subscriptionDelete })).toBe(0);
    await run(10 * SECOND);
    expect(other.all('call', SUBSCRIBE)).toHaveLength(2);
  });
});

describe("a peer's entities", () => {
  const whole = (tree: object) => ({ [TREE]: tree });
  const inPart = (tree: object) => filtered(TREE, [PARTIAL], tree);
  test.each([
    ['lastStateChange', inPart(car()), inPart(carLeaves)],
    ['the full tree, as Porsche sends it', whole(charger(car())), whole(charger())],
    [
      'a delete filter by address',
      inPart(car()),
      filtered(TREE, [deleting({ entityInformation: { entityAddress: at('1.1') } })]),
    ],
    ['a delete filter by type', inPart(car()), filtered(TREE, [deleting({ entityInformation: { entityType: 'EV' } })])],
  ])('EVCS 3.3.5: a car comes, goes and comes again by %s', async (_, comes, goes) => {
    const { other, peer } = await meet();
    const evse = peer.entity([1]);
    other.notify('0/0', comes);
    const first = peer.entity([1, 1])!;
    const removals = collect(first.removed$);
    other.notify('1.1/1', { [LIMITS]: limits({ limitId: 1 }) });
    expect(first.features[0].entries(LIMITS)).toEqual([{ limitId: 1 }]);
    other.notify('0/0', goes);
    expect([pathsOf(peer), removals.length]).toEqual([['0', '1'], 1]);
    other.notify('0/0', comes);
    expect(peer.entity([1, 1])).not.toBe(first);
    expect(peer.entity([1, 1])!.features[0].get(LIMITS)).toBeUndefined();
    expect(peer.entity([1])).toBe(evse);
  });

  test.each([
    ['lastStateChange', [PARTIAL], carLeaves.entityInformation],
    ['a delete filter', [deleting({ entityInformation: { entityAddress: at('1.1') } }), PARTIAL], []],
  ])('a car that is swapped within one message by %s is a new car', async (_, filter, removals) => {
    const { other, peer, clientOf } = await meet({ tree: charger(car()) });
    await clientOf().bind();
    const gone = collect(peer.entity([1, 1])!.removed$);
    other.notifyTree({ ...car(), entityInformation: [...removals, entity('1.1', 'EV', 'added')] }, filter);
    expect([gone.length, clientOf().isBound]).toEqual([1, false]);
  });

  test('a car that is announced twice keeps its relations', async () => {
    const { other, clientOf } = await meet({ tree: charger(car()) });
    await clientOf().bind();
    other.notifyTree({ ...car(), entityInformation: [entity('1.1', 'EV', 'added')] });
    expect(clientOf().isBound).toBe(true);
  });

  test('an entity takes those below it along, the lowest first', async () => {
    const { other, peer } = await meet({ tree: charger(car()) });
    const order: string[] = [];
    for (const each of peer.entities) each.removed$.subscribe(() => order.push(each.type));
    other.notifyTree({ entityInformation: [entity('1', undefined, 'removed')] });
    expect(order).toEqual(['EV', 'EVSE']);
  });

  test.each([
    [
      'lastStateChange',
      { featureInformation: [feature('1.1/1', 'LoadControl', {}, { lastStateChange: 'removed' })] },
      PARTIAL,
    ],
    ['a delete filter', {}, deleting({ featureInformation: { featureAddress: at('1.1/1') } })],
  ])('EVCS 3.3.2: a single feature goes by %s', async (_, data, filter) => {
    const { other, peer } = await meet({ tree: charger(car()) });
    const complete = jest.fn();
    peer.entity([1, 1])!.features[0].updates$.subscribe({ complete });
    other.notifyTree(data, [filter]);
    expect(peer.entity([1, 1])!.features.map(({ type }) => type)).toEqual(['Measurement']);
    expect(complete).toHaveBeenCalledTimes(1);
  });

  test('TC_SPINE_DATA_005: a "modified" notification is acknowledged and loses nothing', async () => {
    const { other, peer } = await meet({ tree: charger(car()) });
    const modified = inPart({ entityInformation: [entity('0', undefined, 'modified')] });
    expect(other.errorOf('notify', '0/0', '0/0', modified)).toBe(0);
    expect(peer.entity([0])).toMatchObject({ type: 'DeviceInformation', features: [{ type: 'NodeManagement' }] });
  });

  test.each([
    [
      'deletes only an element',
      filtered(TREE, [
        deleting(
          { entityInformation: { entityType: 'EV' } },
          { [`${TREE}Elements`]: { entityInformation: { description: { label: {} } } } },
        ),
      ]),
    ],
    ['deletes without a selector', filtered(TREE, [DELETE])],
    ['has an unknown selector', filtered(TREE, [deleting({ colour: 'red' })])],
    ['is malformed', inPart({ entityInformation: [{ description: { entityAddress: 5 } }] })],
    ['is empty', whole({})],
    ['is a part without its filter', whole({ entityInformation: [entity('1', 'EVSE', 'modified')] })],
  ])('a notification that %s removes nothing, and the tree is read again', async (_, cmd) => {
    const { other, peer } = await meet({ tree: charger(car()) });
    other.notify('0/0', cmd);
    expect([pathsOf(peer), other.all('read', TREE).length]).toEqual([['0', '1', '1.1'], 3]);
  });

  test('a function is found on a Generic feature, and never on a client', async () => {
    const beat = 'deviceDiagnosisHeartbeatData';
    const featureInformation = [
      feature('1/2', 'DeviceDiagnosis', { [beat]: FULL }, { role: 'client' }),
      feature('1/3', 'DeviceDiagnosis'),
      feature('1/4', 'Generic', { [beat]: FULL }),
    ];
    const { peer } = await meet({ tree: charger({ featureInformation }) });
    expect(peer.entity([1])!.server('DeviceDiagnosis', beat)!.address).toEqual(at('1/4', THEIRS));
  });
});

describe("a peer's use cases", () => {
  test('a full notification replaces them, and a partial one has them read', async () => {
    const { other, peer, settle } = await meet();
    other.notify('0/0', { [USE_CASES]: useCases('one') });
    expect(peer.useCases).toEqual(useCases('one').useCaseInformation);
    other.data[USE_CASES] = useCases('three');
    other.notify('0/0', filtered(USE_CASES, [PARTIAL], useCases('two')));
    await settle();
    expect(peer.useCases).toEqual(useCases('three').useCaseInformation);
  });

  test('they are read when a car comes, also in one burst with the answer to the last read', async () => {
    const { other } = await meet({ script: { [`read ${USE_CASES}`]: 'silent' } });
    other.reply(other.last('read', USE_CASES), { [USE_CASES]: {} });
    other.notifyTree(car());
    expect(other.all('read', USE_CASES)).toHaveLength(2);
  });
});
