import { Heartbeat } from '../../spine';
import {
  BIND,
  LIMITS,
  OURS,
  PARTIAL,
  ScriptedPeer,
  THEIRS,
  TREE,
  USE_CASES,
  VALUES,
  at,
  car,
  charger,
  entity,
  feature,
  filtered,
  limits,
  meet,
  relation,
  serve,
  times,
} from './scripted-peer';

const unsubscribe = (other: ScriptedPeer, subscriptionDelete: object) =>
  other.call('nodeManagementSubscriptionDeleteCall', { subscriptionDelete });
const subscriptionsOf = (other: ScriptedPeer) => other.read('0/0', 'nodeManagementSubscriptionData').subscriptionEntry;
const bindingsOf = (other: ScriptedPeer) => other.read('0/0', 'nodeManagementBindingData').bindingEntry;
const announced = (other: ScriptedPeer) =>
  other.all('notify', TREE).map(({ data }) => {
    const { entityAddress, lastStateChange } = data.entityInformation[0].description;
    return `${entityAddress.entity.join('.')} ${lastStateChange}, ${data.featureInformation?.length ?? 0} features`;
  });

describe('describing ourselves', () => {
  test('TC_SPINE_COMP_005: discovery lists the version, entities, features and operations', async () => {
    const { other } = await serve([]);
    const tree = other.read('0/0', TREE);
    expect(tree.specificationVersionList).toEqual({ specificationVersion: ['1.3.0'] });
    expect(tree.entityInformation).toEqual([
      { description: { entityAddress: at('0', OURS), entityType: 'DeviceInformation' } },
      { description: { entityAddress: at('1', OURS), entityType: 'CEM' } },
    ]);
    const [management, ...others] = tree.featureInformation.map(({ description }) => description);
    expect(management).toMatchObject({
      featureAddress: at('0/0', OURS),
      featureType: 'NodeManagement',
      role: 'special',
    });
    expect(management.supportedFunction).toHaveLength(9);
    expect(others).toEqual([
      { featureAddress: at('1/1', OURS), featureType: 'Generic', role: 'client' },
      {
        featureAddress: at('1/2', OURS),
        featureType: 'LoadControl',
        role: 'server',
        supportedFunction: [
          { function: LIMITS, possibleOperations: { read: { partial: [] }, write: { partial: [] } } },
        ],
      },
    ]);
  });

  test('EVCS 3.3.2: a discovery read with selectors gets the whole tree, without a filter', async () => {
    const { other } = await meet();
    const filter = { ...PARTIAL, [`${TREE}Selectors`]: [{ entityInformation: { entityType: 'EVSE' } }] };
    expect(other.ask('read', '0/0', '0/0', filtered(TREE, [filter])).cmd).toEqual({ [TREE]: other.read('0/0', TREE) });
  });

  test('the destination list, which Porsche reads, names our device', async () => {
    const { other } = await meet();
    expect(other.read('0/0', 'nodeManagementDestinationListData').nodeManagementDestinationData).toEqual([
      {
        deviceDescription: {
          deviceAddress: { device: OURS },
          deviceType: 'EnergyManagementSystem',
          networkFeatureSet: 'smart',
        },
      },
    ]);
  });

  test('use cases are listed once by entity and actor, and notified as they come and go', async () => {
    const { other, device, cem, settle } = await meet();
    other.subscribe('0/0', '0/0');
    const ev = device.addEntity('EV', cem);
    ev.announceUseCase('EV', { useCaseName: 'evStateOfCharge', scenarioSupport: [1] });
    ev.announceUseCase('EV', { useCaseName: 'evStateOfCharge', scenarioSupport: [1, 2] });
    await settle();
    ev.remove();
    await settle();
    const useCaseSupport = [{ useCaseName: 'evStateOfCharge', scenarioSupport: [1, 2] }];
    expect(other.all('notify', USE_CASES).map(({ data }) => data)).toEqual([
      { useCaseInformation: [{ address: at('1.1', OURS), actor: 'EV', useCaseSupport }] },
      [],
    ]);
  });

  test('EVCS 3.3.5: an entity is announced with its features, and its removal ends their relations', async () => {
    const { other, device, cem, settle } = await meet();
    other.subscribe('0/0', '0/0');
    const plug = async () => {
      const ev = device.addEntity('EV', cem);
      ev.server('LoadControl').provide(LIMITS, { onWrite: () => undefined });
      await settle();
      return ev;
    };
    const first = await plug();
    expect([other.bind('1.1/1'), other.subscribe('1.1/1')]).toEqual([0, 0]);
    first.remove();
    await plug();
    expect(announced(other)).toEqual(['1.1 added, 1 features', '1.1 removed, 0 features', '1.1 added, 1 features']);
    expect(other.last('notify', TREE).cmd).toMatchObject({ function: TREE, filter: [{ cmdControl: { partial: [] } }] });
    expect([bindingsOf(other), subscriptionsOf(other).length]).toEqual([undefined, 1]);
    expect(other.errorOf('write', '1/1', '1.1/1', { [LIMITS]: {} })).toBe(9);
  });

  test('an entity that is gone is not announced, whatever is done with it', async () => {
    const { other, device, settle } = await meet();
    other.subscribe('0/0', '0/0');
    const ev = device.addEntity('EV');
    ev.remove();
    ev.server('Measurement').provide(VALUES);
    await settle();
    expect(announced(other)).toEqual([]);
    expect(() => device.addEntity('EV', ev)).toThrow('has been removed');
  });

  test('a new entity is announced before its first request, and with all its features', async () => {
    const { other, device, peer, settle } = await meet({ tree: charger(car()) });
    other.subscribe('0/0', '0/0');
    const start = other.heard.length;
    const late = device.addEntity('CEM');
    const client = peer.entity([1, 1])!.features[0].clientFor(late);
    const requests = Promise.all([client.bind(), client.write(LIMITS, { data: {}, partial: {} })]);
    late.shared(Heartbeat);
    await Promise.all([requests, settle()]);
    expect(other.heard.slice(start).map(({ name }) => name)).toEqual([TREE, BIND, LIMITS]);
    expect(announced(other)).toEqual(['2 added, 2 features']);
  });

  test('a mistake in the structure is thrown at the caller, not later', async () => {
    const { device, cem } = await meet();
    for (const number of [1, -1, 0.5]) expect(() => cem.addFeature('Bill', 'server', number)).toThrow(RangeError);
    expect(() => cem.announceUseCase('CEM', { scenarioSupport: [-1] })).toThrow('scenarioSupport must be');
    expect(() => device.entities[0].remove()).toThrow('Entity [0] stays');
  });
});

describe('subscriptions', () => {
  test('TC_SPINE_SUBS_001, TC_SPINE_SUBS_002: NodeManagement takes one, and its deletion twice', async () => {
    const { other } = await meet();
    expect([other.subscribe('0/0', '0/0'), other.subscribe('0/0', '0/0')]).toEqual([0, 0]);
    expect(subscriptionsOf(other)).toEqual([{ subscriptionId: expect.any(Number), ...relation('0/0', '0/0') }]);
    expect(times(2, () => unsubscribe(other, relation('0/0', '0/0')))).toEqual([0, 0]);
    expect(subscriptionsOf(other)).toBeUndefined();
  });

  test.each([
    ['a missing feature', { serverAddress: at('1/9') }, 4],
    ['a server on another device', { serverAddress: at('1/2', 'd:_n:third') }, 4],
    ['a client feature', { serverAddress: at('1/1') }, 7],
    ['the wrong feature type', { serverFeatureType: 'Bill' }, 7],
    ['a client on another device', { clientAddress: at('1/1', 'd:_n:third') }, 7],
    ['half a client address', { clientAddress: at('1') }, 7],
    ['no server address', { serverAddress: undefined }, 7],
    ['addresses without a device', { clientAddress: at('1/1'), serverAddress: at('1/2') }, 0],
    ['addresses with an empty device', { clientAddress: at('1/1', ''), serverAddress: at('1/2', '') }, 0],
    ['the type Generic', { serverFeatureType: 'Generic' }, 0],
  ])('a subscription or binding that names %s', async (_, request, error) => {
    const { other } = await serve([]);
    expect([other.subscribe('1/2', '1/1', request), other.bind('1/2', '1/1', request)]).toEqual([error, error]);
  });

  test('a deletion by id, by entity or by device ends just what it names', async () => {
    const { other, server } = await serve([]);
    for (const client of ['1/1', '1/2', '2/1', '2/2', '3/1']) other.subscribe('1/2', client);
    const left = () => server.subscriptions.all.map(({ client }) => `${client.entity}/${client.feature}`);
    expect(unsubscribe(other, {})).toBe(7);
    unsubscribe(other, { subscriptionId: subscriptionsOf(other)[0].subscriptionId });
    unsubscribe(other, relation('2', '1'));
    expect(left()).toEqual(['1/2', '3/1']);
    unsubscribe(other, { clientAddress: { device: THEIRS }, serverAddress: { device: OURS } });
    expect(left()).toEqual([]);
  });

  test("a deletion for the opposite direction, or a third device, leaves the peer's own alone", async () => {
    const { other, server } = await serve([]);
    other.subscribe('1/2');
    expect(unsubscribe(other, { clientAddress: at('1/1'), serverAddress: at('1/2', THEIRS) })).toBe(0);
    expect(unsubscribe(other, { clientAddress: at('1/1'), serverAddress: at('1/2', 'd:_n:third') })).toBe(7);
    expect(server.subscriptions.all).toHaveLength(1);
  });

  test("a peer neither sees nor ends another's relations, even under the same device address", async () => {
    const { other, device } = await serve([]);
    other.subscribe('1/2');
    other.bind('1/2');
    const second = new ScriptedPeer(device, { id: 'second' });
    expect([subscriptionsOf(second), bindingsOf(second)]).toEqual([undefined, undefined]);
    unsubscribe(second, relation('1/1', '1/2'));
    second.call('nodeManagementBindingDeleteCall', { bindingDelete: { bindingId: bindingsOf(other)[0].bindingId } });
    expect(second.errorOf('write', '1/1', '1/2', { [LIMITS]: {} })).toBe(9);
    expect([subscriptionsOf(other).length, bindingsOf(other).length]).toEqual([1, 1]);
  });

  test.each([
    ['entity', { entityInformation: [entity('1', undefined, 'removed')] }],
    ['feature', { featureInformation: [feature('1/1', 'Generic', {}, { lastStateChange: 'removed' })] }],
  ])("EVCS 3.3.5: relations end with the client's %s", async (_, removal) => {
    const { other } = await serve([]);
    expect([other.subscribe('1/2'), other.bind('1/2')]).toEqual([0, 0]);
    other.notifyTree(removal);
    expect([subscriptionsOf(other), bindingsOf(other)]).toEqual([undefined, undefined]);
  });
});

describe('bindings', () => {
  test('TC_SPINE_BIND_001: NodeManagement cannot be bound', async () => {
    const { other } = await meet();
    expect([other.bind('0/0', '0/0'), bindingsOf(other)]).toEqual([7, undefined]);
  });

  test('TC_SPINE_BIND_002: a write needs the binding, before it is made and after it is deleted', async () => {
    const { other, write, stored } = await serve([]);
    expect([write(limits({ limitId: 1 })), other.bind('1/2'), write(limits({ limitId: 2 }))]).toEqual([9, 0, 0]);
    expect(bindingsOf(other)).toEqual([{ bindingId: expect.any(Number), ...relation('1/1', '1/2') }]);
    expect(other.errorOf('write', '1/7', '1/2', { [LIMITS]: {} })).toBe(9);
    expect(other.call('nodeManagementBindingDeleteCall', { bindingDelete: relation('1/1', '1/2') })).toBe(0);
    expect([write(limits({ limitId: 3 })), bindingsOf(other), stored()]).toEqual([9, undefined, [{ limitId: 2 }]]);
  });

  test('EVCS 3.4.1.1: there is one bound client, until it disconnects', async () => {
    const { other, device } = await serve([]);
    const second = new ScriptedPeer(device, { id: 'second' });
    expect([other.bind('1/2'), other.bind('1/2'), other.bind('1/2', '1/5'), second.bind('1/2')]).toEqual([0, 0, 7, 7]);
    other.inbox.complete();
    expect(second.bind('1/2')).toBe(0);
  });

  test('DESIGN rule 8: a peer that loses its role can neither write nor keep out its successor', async () => {
    const { other, device, server, write } = await serve([]);
    const second = new ScriptedPeer(device, { id: 'second' });
    let guard = 'scripted';
    server.mayBind = ({ id }) => id === guard;
    expect([second.bind('1/2'), other.bind('1/2')]).toEqual([7, 0]);
    guard = 'second';
    expect([write({}), second.bind('1/2')]).toEqual([9, 0]);
  });
});

describe('heartbeats', () => {
  const BEAT = 'deviceDiagnosisHeartbeatData';

  test('field reports 15, 16, 18: each entity promises 4 s and beats every 2 s, to any feature number', async () => {
    const { other, device, cem, run } = await meet();
    cem.shared(Heartbeat);
    device.addEntity('GridGuard').shared(Heartbeat);
    expect([other.subscribe('1/2', '1.1/1001'), other.subscribe('2/1', '1.1/1001')]).toEqual([0, 0]);
    await run(4000);
    expect(
      other.all('notify').map(({ header, data }) => [header.addressSource.entity, header.addressDestination, data]),
    ).toEqual(
      [2, 3].flatMap((heartbeatCounter, index) =>
        [1, 2].map((number) => [
          [number],
          at('1.1/1001', THEIRS),
          { timestamp: `2026-06-01T00:00:0${2 + 2 * index}Z`, heartbeatCounter, heartbeatTimeout: 'PT4S' },
        ]),
      ),
    );
  });

  test('it can be read, stopped and started, ignores the wall clock, and ends with its entity', async () => {
    const { other, cem, run, clock } = await meet();
    const idle = clock.pendingTimers;
    const heartbeat = cem.shared(Heartbeat);
    const counter = () => other.read('1/2', BEAT).heartbeatCounter;
    heartbeat.stop();
    await run(10_000);
    expect([counter(), heartbeat.isRunning]).toEqual([1, false]);
    heartbeat.start();
    clock.setWallTime(0);
    await run(2000);
    expect(counter()).toBe(3);
    cem.remove();
    heartbeat.start();
    expect(clock.pendingTimers).toBe(idle);
  });
});

test('a peer that subscribes after its read is told of what came in between', async () => {
  const { device, other } = await serve([]);
  other.read('0/0', TREE);
  device.addEntity('EVSE');
  await Promise.resolve();
  expect(other.all('notify', TREE)).toEqual([]);
  other.call('nodeManagementSubscriptionRequestCall', { subscriptionRequest: relation('0/0', '0/0') });
  const told = other
    .all('notify', TREE)
    .map(({ data }) => data.entityInformation.map((each) => each.description.entityType));
  expect(told).toEqual([['DeviceInformation', 'CEM', 'EVSE']]);
});

test('a heartbeat with a time-out of 60 s beats every 30 s', async () => {
  const { device, bench } = await serve([]);
  const guard = device.addEntity('GridGuard');
  guard.shared(Heartbeat).setTimeout(60_000);
  const beat = () => guard.server('DeviceDiagnosis').get('deviceDiagnosisHeartbeatData');
  const first = Number(beat().heartbeatCounter);
  await bench.run(59_999);
  expect(beat()).toMatchObject({ heartbeatTimeout: 'PT1M', heartbeatCounter: first + 1 });
});
