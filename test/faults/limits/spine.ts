import { inTurn, times, until } from './case';
import type { LimitCase } from './case';
import { MANAGEMENT, READ, ShipPeer } from './ship-peer';

/** What the node answers to a command with `limit` of something, and to one with one more. */
function counted(name: string, limit: number, errorNumber: number, commandOf: (count: number) => object): LimitCase {
  return {
    name: `${limit} ${name}`,
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      expect(await peer.ask(peer.frame('notify', commandOf(limit)))).toBe(0);
      expect(await refused(() => peer.ask(peer.frame('notify', commandOf(limit + 1))))).toBe(errorNumber);
      expect(await peer.ask(peer.frame('read', READ))).toBe('reply');
    },
  };
}

const entity = (number: number) => ({ description: { entityAddress: { entity: [number] }, entityType: 'Generic' } });
const feature = (number: number) => ({
  description: { featureAddress: { entity: [1], feature: number }, featureType: 'Generic', role: 'client' },
});
const deletion = (selectors: number) => ({
  cmdControl: { delete: {} },
  nodeManagementDetailedDiscoveryDataSelectors: times(selectors, (index) => ({
    entityInformation: { entityAddress: { entity: [index + 1] } },
  })),
});
const filtered = (filter: object[]) => ({ function: 'nodeManagementDetailedDiscoveryData', filter, ...READ });

/** Sixteen of these fit into 8 MiB, and seventeen do not. */
const LONG_TEXT = 'x'.repeat(500_000);
const partial = (name: string, content: object) => ({
  function: name,
  filter: [{ cmdControl: { partial: {} } }],
  [name]: content,
});

function held(name: string, grow: (peer: ShipPeer) => Promise<(index: number) => object>): LimitCase {
  return {
    name: `8 MiB of ${name}`,
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      const commandOf = await grow(peer);
      const notify = (index: number) => peer.ask(peer.frame('notify', commandOf(index)));
      expect(await inTurn(16, notify)).toEqual(times(16, () => 0));
      expect(await refused(() => notify(16))).toBe(3);
      expect(await notify(0)).toBe(0);
    },
  };
}

/** From now on the peer speaks as a LoadControl server. */
async function serveLimits(peer: ShipPeer): Promise<void> {
  const description = { ...feature(1).description, featureType: 'LoadControl', role: 'server' };
  const own = { entityInformation: [entity(1)], featureInformation: [{ description }] };
  expect(await peer.ask(peer.frame('notify', { nodeManagementDetailedDiscoveryData: own }))).toBe(0);
  peer.source = description.featureAddress;
  peer.destination = peer.nodesFeature('client');
}

/** The peer has `count` entities, each with these server features and their functions, and an actor of LPC. */
async function describeAs(peer: ShipPeer, actor: string, count: number, servers: Record<string, string[]>) {
  const paths = times(count, (index) => [index + 1]);
  const serversOf = (path: number[]) =>
    Object.entries(servers).map(([featureType, names], index) => ({
      description: {
        ...{ featureAddress: { entity: path, feature: index + 2 }, featureType, role: 'server' },
        supportedFunction: names.map((name) => ({ function: name, possibleOperations: { read: {}, write: {} } })),
      },
    }));
  const tree = {
    entityInformation: paths.map(([number]) => entity(number)),
    featureInformation: [feature(1), ...paths.flatMap(serversOf)],
  };
  const useCaseSupport = [{ useCaseName: 'limitationOfPowerConsumption', scenarioSupport: [1, 2, 3, 4] }];
  const useCaseInformation = paths.map((path) => ({ address: { entity: path }, actor, useCaseSupport }));
  expect(await peer.ask(peer.frame('notify', { nodeManagementDetailedDiscoveryData: tree }))).toBe(0);
  expect(await peer.ask(peer.frame('notify', { nodeManagementUseCaseData: { useCaseInformation } }))).toBe(0);
}

const HEARTBEAT = { DeviceDiagnosis: ['deviceDiagnosisHeartbeatData'] };
/** The node gives up a request after this. */
const RESPONSE_MS = 10_000;

export const SPINE: LimitCase[] = [
  counted('entries in a list', 4096, 1, (count) => ({
    nodeManagementUseCaseData: { useCaseInformation: times(count, (index) => ({ actor: `Actor${index}` })) },
  })),
  counted('filters in a command', 16, 8, (count) => filtered(times(count, () => deletion(1)))),
  counted('selectors in a filter', 64, 8, (count) => filtered([deletion(count)])),
  counted('entities', 256, 3, (count) => ({
    nodeManagementDetailedDiscoveryData: { entityInformation: times(count, entity) },
  })),
  counted('features of an entity', 128, 3, (count) => ({
    nodeManagementDetailedDiscoveryData: { entityInformation: [entity(1)], featureInformation: times(count, feature) },
  })),
  held("a peer's tree", async () => (index) => {
    const { description } = feature(index);
    return partial('nodeManagementDetailedDiscoveryData', {
      entityInformation: [entity(1)],
      featureInformation: [{ description: { ...description, label: LONG_TEXT } }],
    });
  }),
  held("copies of a peer's data", async (peer) => {
    await serveLimits(peer);
    return (limitId) =>
      partial('loadControlLimitListData', {
        loadControlLimitData: [{ limitId, timePeriod: { startTime: LONG_TEXT } }],
      });
  }),
  {
    name: '1024 sent entries times 1024 stored ones',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      await serveLimits(peer);
      const list = (count: number) => ({ loadControlLimitData: times(count, (limitId) => ({ limitId })) });
      const merge = (count: number) => peer.ask(peer.frame('notify', partial('loadControlLimitListData', list(count))));
      expect(await peer.ask(peer.frame('notify', { loadControlLimitListData: list(1024) }))).toBe(0);
      expect([await merge(1024), await refused(() => merge(1025))]).toEqual([0, 3]);
    },
  },
  {
    name: '1024 open requests to a peer with many entities that answers none',
    voidAfterMs: RESPONSE_MS,
    async run(node) {
      const peer = await ShipPeer.paired(node);
      peer.isDeaf = true;
      await describeAs(peer, 'ControllableSystem', 255, {
        ...HEARTBEAT,
        LoadControl: ['loadControlLimitDescriptionListData', 'loadControlLimitListData'],
        DeviceConfiguration: ['deviceConfigurationKeyValueDescriptionListData', 'deviceConfigurationKeyValueListData'],
        ElectricalConnection: ['electricalConnectionCharacteristicListData'],
      });
      await until(() => expect(peer.unansweredCount).toBeGreaterThanOrEqual(1024));
      expect([await peer.ask(peer.frame('read', READ)), peer.unansweredCount]).toEqual(['reply', 1024]);
    },
  },
  {
    name: "32 writes that wait for the guard's first heartbeat",
    voidAfterMs: RESPONSE_MS,
    async run(node, refused) {
      const peer = await ShipPeer.paired(node, {}, node.guard);
      const limits = peer.nodesFeature('server', 'LoadControl');
      peer.isDeaf = true;
      await describeAs(peer, 'EnergyGuard', 1, HEARTBEAT);
      const { featureAddress } = feature(1).description;
      const bindingRequest = { clientAddress: featureAddress, serverAddress: limits, serverFeatureType: 'LoadControl' };
      expect(await peer.ask(peer.frame('call', { nodeManagementBindingRequestCall: { bindingRequest } }))).toBe(0);
      [peer.source, peer.destination] = [featureAddress, limits];
      const loadControlLimitData = [{ limitId: 0, isLimitActive: false }];
      const write = () => peer.frame('write', partial('loadControlLimitListData', { loadControlLimitData }));
      const before = peer.answerCount;
      peer.send(...times(32, write));
      expect([await refused(() => peer.ask(write())), peer.answerCount - before]).toEqual([7, 1]);
    },
  },
  {
    name: '16 subscriptions to a feature',
    async run(node, refused) {
      const peer = await ShipPeer.paired(node);
      const subscribe = (index: number) => {
        const subscriptionRequest = { clientAddress: { entity: [1], feature: index }, serverAddress: MANAGEMENT };
        return peer.ask(peer.frame('call', { nodeManagementSubscriptionRequestCall: { subscriptionRequest } }));
      };
      expect(await inTurn(16, subscribe)).toEqual(times(16, () => 0));
      expect(await refused(() => subscribe(16))).toBe(3);
    },
  },
];
