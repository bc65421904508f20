import { isFields } from '../../../../ship/wire';
import {
  BIND,
  DISCOVERY,
  SUBSCRIBE,
  USE_CASES,
  alters,
  always,
  change,
  feigns,
  has,
  ignores,
  is,
  listed,
  misreads,
  nodesIn,
  omit,
  put,
  refuses,
  remove,
  reports,
  sends,
  valuesOf,
  withholds,
  within,
} from '../edits';
import type { Test } from '../edits';
import { fault } from '../fault';
import type { Effects, Fault, Line, Message, Node } from '../fault';

const header = (edit: (header: Node) => void, test: Test = always): Effects =>
  alters(test, (message) => edit(message.header));
const version =
  (pattern: RegExp): Test =>
  ({ header }) =>
    pattern.test(String(header.specificationVersion));
const counterStep =
  (isWrong: (step: number) => boolean): Test =>
  ({ header, classifier }, { history }) =>
    classifier === 'read' && isWrong(Number(header.msgCounter) - Number(history.at(-1)?.header.msgCounter));
const acknowledges = (test: Test): Effects => ({
  received: (message, line) => test(message, line) && line.answer(message, 0),
});
const isDelete: Test = ({ name }) => name.endsWith('DeleteCall');
const twice = (entries: unknown[]): unknown[] => [...entries, ...structuredClone(entries)];

function reverse(node: Node): void {
  for (const [key, value] of Object.entries(node).reverse()) {
    Reflect.deleteProperty(node, key);
    node[key] = value;
  }
}

function notifyWholeTree({ name, classifier, cmd, data }: Message, { notes }: Line): void {
  if (name !== DISCOVERY) return;
  if (classifier === 'reply') notes.set(DISCOVERY, structuredClone(data));
  const tree = notes.get(DISCOVERY);
  if (classifier !== 'notify' || !isFields(tree)) return;
  const pathsIn = (value: unknown): string[] => valuesOf(value, 'entity').map(String);
  const isRemoval = nodesIn(data, { lastStateChange: 'removed' }).length > 0;
  const changed = pathsIn(data.entityInformation);
  omit('lastStateChange')(data);
  for (const key of ['entityInformation', 'featureInformation']) {
    const kept = [tree[key] ?? []].flat().filter((each) => !changed.includes(pathsIn(each)[0] ?? ''));
    tree[key] = isRemoval ? kept : kept.concat(data[key] ?? []);
  }
  Object.assign(cmd, { function: undefined, filter: undefined, [DISCOVERY]: structuredClone(tree) });
}

const isUnknown = (message: Message): boolean => valuesOf([message.header, message.cmd], 'futureElement').length > 0;

export const SPINE_FAULTS: readonly Fault[] = [
  fault('header-unordered', 'Writes its headers backwards.', header(reverse)),
  fault('data-unordered', 'Writes its discovery data backwards.', sends(DISCOVERY, reverse)),
  fault(
    'number-as-text',
    'Writes scenario numbers as text.',
    sends(
      USE_CASES,
      listed('scenarioSupport', (all) => all.map(String)),
    ),
  ),
  fault(
    'list-without-brackets',
    'Writes its list of SPINE versions as a single element.',
    sends(DISCOVERY, put('specificationVersion', '1.3.0')),
  ),
  fault('refuses-unknown-elements', 'Refuses a message with an element named futureElement.', refuses(isUnknown, 1)),
  fault(
    'drops-bursts',
    'Drops what comes beyond 50 messages in a second.',
    ignores((_, line) => line.history.filter(({ age }) => age > line.age() - 1000).length >= 50),
  ),
  fault('short-spine-version', 'Gives its SPINE version as 1.3.', header(put('specificationVersion', '1.3'))),
  fault(
    'ppc-spine-1-4',
    'Gives its SPINE version as 1.4.0, which a partner must accept.',
    header(put('specificationVersion', '1.4.0')),
    'PPC control box',
  ),
  fault('counter-stands-still', 'Gives each reply the msgCounter 1.', header(put('msgCounter', 1), is('reply'))),
  fault(
    'source-without-device',
    'Leaves the device out of its source address.',
    header(within('addressSource', omit('device')), is('reply')),
  ),
  fault('free-device-address', 'Has a device address without the usual prefix.', {
    sent: ({ header, cmd }) =>
      change('device', (old) => String(old).replace(/^d:_n:(?!Keel_Lab)/, 'device '))({
        source: header.addressSource,
        cmd,
      }),
    received: ({ header, cmd }) => change('device', (old) => String(old).replace(/^device /, 'd:_n:'))({ header, cmd }),
  }),
  fault(
    'two-commands',
    'Sends the command of each reply twice in one datagram.',
    alters(is('reply'), ({ payload, cmd }) => payload.cmd.push(cmd)),
  ),
  fault(
    'wrong-reference',
    'Refers to the wrong msgCounter in a reply with use cases.',
    header(
      change('msgCounterReference', (old) => Number(old) + 5000),
      is('reply', USE_CASES),
    ),
  ),
  fault(
    'reply-to-wrong-feature',
    'Sends its replies to feature 1 of the asking entity.',
    header(within('addressDestination', put('feature', 1)), is('reply')),
  ),
  fault('refuses-newer-spine', 'Refuses a SPINE version above 1.3.', refuses(version(/^1\.[4-9]/), 1)),
  fault('refuses-older-spine', 'Refuses a SPINE version below 1.3.', refuses(version(/^1\.[0-2]\./), 1)),
  fault(
    'needs-destination-device',
    'Refuses a read that names no device.',
    refuses(
      (message) => message.classifier === 'read' && valuesOf(message.header.addressDestination, 'device').length === 0,
      4,
    ),
  ),
  fault(
    'refuses-function-element',
    'Refuses a read that has the function element.',
    refuses((message) => message.classifier === 'read' && has(message, 'function'), 1),
  ),
  fault(
    'refuses-counter-gaps',
    'Refuses a read whose msgCounter skips numbers.',
    refuses(
      counterStep((step) => step > 2),
      1,
    ),
  ),
  fault(
    'refuses-lower-counter',
    'Ignores a read whose msgCounter is lower than the last.',
    ignores(counterStep((step) => step < 0)),
  ),
  fault(
    'rounds-counter',
    'Keeps a msgCounter as a floating-point number.',
    header(change('msgCounterReference', Number)),
  ),
  fault(
    'acknowledges-reads',
    'Sends a result as well as the reply to a read with ackRequest.',
    acknowledges(({ classifier, header }) => classifier === 'read' && header.ackRequest === true),
  ),
  fault(
    'answers-results',
    'Acknowledges a result with ackRequest.',
    acknowledges(({ classifier, header }) => classifier === 'result' && header.ackRequest === true),
  ),
  fault(
    'acknowledges-unasked',
    'Acknowledges a call without ackRequest.',
    acknowledges(({ classifier, header }) => classifier === 'call' && !header.ackRequest),
  ),
  fault(
    'no-notify-ack',
    'Acknowledges no notification.',
    withholds(({ request }) => request?.classifier === 'notify'),
  ),
  fault(
    'silent-on-errors',
    'Says nothing where it should report an error.',
    withholds(({ name, data }) => name === 'resultData' && data.errorNumber !== 0),
  ),
  fault('general-errors', 'Gives every error the number 1.', reports(1, always)),
  fault('errors-as-success', 'Reports success for whatever it has refused.', reports(0, always)),
  fault('discovery-anywhere', 'Answers a discovery read at any address.', {
    received: ({ name, header }) => name === DISCOVERY && within('addressDestination', put('feature', 0))(header),
  }),

  fault('no-discovery', 'Does not answer a discovery read.', ignores(is('read', DISCOVERY))),
  fault('no-version-list', 'Lists no SPINE versions.', sends(DISCOVERY, omit('specificationVersionList'))),
  fault(
    'other-discovery-address',
    'Describes itself under another address than its headers have.',
    sends(DISCOVERY, within('deviceAddress', put('device', 'd:_n:Other_1'))),
  ),
  fault('no-device-type', 'Has no deviceType.', sends(DISCOVERY, omit('deviceType'))),
  fault(
    'wrong-entity-0',
    'Gives entity 0 the type Generic.',
    sends(DISCOVERY, put('entityType', 'Generic', { entityType: 'DeviceInformation' })),
  ),
  fault(
    'management-as-server',
    'Gives NodeManagement the role server.',
    sends(DISCOVERY, put('role', 'server', { role: 'special' })),
  ),
  fault('duplicate-entities', 'Lists each entity twice.', sends(DISCOVERY, listed('entityInformation', twice))),
  fault('duplicate-features', 'Lists each feature twice.', sends(DISCOVERY, listed('featureInformation', twice))),
  fault(
    'orphan-features',
    'Leaves its last entity out, but not the features of it.',
    sends(
      DISCOVERY,
      listed('entityInformation', (all) => all.slice(0, -1)),
    ),
  ),
  fault('no-feature-roles', 'Gives its clients no role.', sends(DISCOVERY, omit('role', { role: 'client' }))),
  fault(
    'kostal-duplicate-servers',
    'Lists each server a second time, under another number.',
    sends(
      DISCOVERY,
      listed('featureInformation', (all) => {
        const copies = structuredClone(all).filter((each) => nodesIn(each, { role: 'server' }).length > 0);
        change('feature', (old) => Number(old) + 100)({ copies });
        return [...all, ...copies];
      }),
    ),
    'Kostal KSEM',
  ),
  fault(
    'announces-more-than-it-has',
    'Refuses to read the manufacturer data that it offers.',
    refuses(is('read', 'deviceClassificationManufacturerData'), 6),
  ),
  fault(
    'no-functions',
    'Lists no functions on its servers.',
    sends(DISCOVERY, omit('supportedFunction', { role: 'server' })),
  ),
  fault(
    'no-destination-list',
    'Refuses a read of its destination list.',
    refuses(is('read', 'nodeManagementDestinationListData'), 6),
  ),
  fault('no-discovery-notifications', 'Tells nobody when an entity comes or goes.', withholds(is('notify', DISCOVERY))),
  fault(
    'vaillant-no-use-cases',
    'Announces no use case.',
    sends(USE_CASES, omit('useCaseInformation')),
    'Older Vaillant gateway',
  ),
  fault(
    'porsche-full-discovery-notify',
    'Notifies its whole tree when an entity comes or goes, which a partner must accept.',
    { sent: notifyWholeTree },
    'Porsche Mobile Charger Connect',
  ),
  fault('no-actor', 'Announces its use cases without an actor.', sends(USE_CASES, omit('actor'))),
  fault('no-scenarios', 'Announces its use cases without scenarios.', sends(USE_CASES, omit('scenarioSupport'))),
  fault(
    'guard-without-scenario-3',
    'Leaves scenario 3, the heartbeat, out of its use cases.',
    sends(
      USE_CASES,
      listed('scenarioSupport', (all) => all.filter((each) => each !== 3)),
    ),
    'Guards on openeebus',
  ),
  fault(
    'viessmann-draft-version',
    'Announces the version "1.0.0 draft3".',
    sends(USE_CASES, put('useCaseVersion', '1.0.0 draft3')),
    'Viessmann Vitoconnect',
  ),
  fault(
    'porsche-old-versions',
    'Announces version 1.0.0 of every use case.',
    sends(USE_CASES, put('useCaseVersion', '1.0.0')),
    'Porsche Mobile Charger Connect',
  ),
  fault(
    'elli-no-use-case-address',
    'Announces its use cases without an address.',
    sends(USE_CASES, omit('address')),
    'Elli, Porsche, Spelsberg',
  ),
  fault(
    'porsche-car-at-charger-address',
    "Announces the car's use cases at the charger's address.",
    sends(
      USE_CASES,
      change('address', (old) => (isFields(old) ? { ...old, entity: [1] } : old), { actor: 'EV' }),
    ),
    'Porsche Mobile Charger Plus',
  ),
  fault(
    'porsche-charger-as-ev',
    "Announces the charger's use cases under the actor EV.",
    sends(USE_CASES, put('actor', 'EV', { actor: 'EVSE' })),
    'Porsche Mobile Charger Connect',
  ),
  fault(
    'sma-duplicate-use-cases',
    'Announces each use case twice.',
    sends(USE_CASES, listed('useCaseInformation', twice)),
    'SMA Home Manager 2.0',
  ),
  fault(
    'manager-on-generic-entity',
    'Gives its CEM entity the type Generic.',
    sends(DISCOVERY, put('entityType', 'Generic', { entityType: 'CEM' })),
  ),
  fault('no-partner-discovery', "Never reads a partner's discovery data.", withholds(is('read', DISCOVERY))),
  fault('bears-mute-partner', 'Never hangs up on a partner.', { lingers: true }),
  fault(
    'elli-closes-when-idle',
    'Hangs up at the first message that it would send after 10 minutes without one from its partner.',
    {
      sent: (_, line) => line.age() - (line.history.at(-1)?.age ?? 0) > 600_000 && line.close(),
    },
    'Elli Gen 1',
  ),

  fault('no-subscriptions', 'Refuses every subscription.', refuses(is('call', SUBSCRIBE))),
  fault('no-bindings', 'Does not know the binding request.', refuses(is('call', BIND), 6)),
  fault(
    'empty-tables',
    'Shows empty tables of subscriptions and bindings.',
    alters(is('reply'), ({ data }) => [omit('subscriptionEntry'), omit('bindingEntry')].forEach((edit) => edit(data))),
  ),
  fault('keeps-relations', 'Confirms the deletion of a relation, and keeps it.', feigns(isDelete)),
  fault('closes-on-second-delete', 'Hangs up when two deletions follow each other.', {
    received(message, line) {
      const last = line.history.findLast(({ classifier }) => classifier === 'call');
      if (!isDelete(message, line) || last?.name !== message.name) return;
      message.isDropped = true;
      line.close();
    },
  }),
  fault(
    'binds-once',
    'Grants bindings only on the first connection that asks.',
    refuses((message, line) => message.name === BIND && line.count('bind', true) !== line.count('bind')),
  ),
  fault(
    'no-partial-reads',
    'Offers partial reads, and refuses them.',
    refuses((message) => message.classifier === 'read' && has(message, 'filter'), 8),
  ),
  fault('accepts-unbound-writes', 'Reports success for a write without a binding.', reports(0, is('write'), 9)),
  fault(
    'ignores-delete-filters',
    'Skips the delete filter of a write.',
    misreads(
      is('write'),
      listed('filter', (all) => {
        const kept = all.filter((each) => valuesOf(each, 'delete').length === 0);
        return kept.length > 0 ? kept : [{ cmdControl: { partial: {} } }];
      }),
    ),
  ),
  fault(
    'ignores-write-selectors',
    'Confirms a partial write with a selector, and does not carry it out.',
    feigns(
      is('write', undefined, (node) => valuesOf(node.cmdControl, 'partial').length > 0 && Object.keys(node).length > 1),
    ),
  ),

  fault('never-binds', 'As a client, asks for no binding.', withholds(is('call', BIND))),
  fault(
    'never-subscribes',
    'As a client, asks for no subscription.',
    alters(is('call', SUBSCRIBE), ({ cmd }) => within('serverAddress', put('feature', 987))(cmd)),
  ),
  fault(
    'reads-no-descriptions',
    'As a client, reads no descriptions.',
    withholds(({ classifier, name }) => classifier === 'read' && name.includes('Description')),
  ),
  fault(
    'reads-only-once',
    'As a client, reads no function twice.',
    withholds(
      ({ classifier, name, header }, line) =>
        classifier === 'read' && line.count(`${name} ${JSON.stringify(valuesOf(header, 'entity'))}`) > 1,
    ),
  ),
  fault(
    'misses-car-leaving',
    'As a client, misses that an entity is removed and added again.',
    ignores(
      (message, line) =>
        message.classifier === 'notify' &&
        [DISCOVERY, USE_CASES].includes(message.name) &&
        [...line.history, message].some((each) => nodesIn(each.cmd, { lastStateChange: 'removed' }).length > 0),
    ),
  ),
  fault(
    'no-manufacturer',
    'Has empty manufacturer data.',
    sends(
      'deviceClassificationManufacturerData',
      ...['brandName', 'vendorName', 'deviceName', 'deviceCode'].map((key) => omit(key)),
    ),
  ),
  fault(
    'no-bill-constraints',
    'Offers no constraints of bills.',
    sends(DISCOVERY, remove('supportedFunction', { function: 'billConstraintsListData' })),
  ),
];
