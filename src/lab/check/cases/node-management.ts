import type { Data } from '../../../../spine';
import type { Section } from '../case';
import type { Lab } from '../lab';
import { entriesOf, errorOf, outcomeOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { SECOND_CLIENT } from '../peer/persona';
import { MANAGEMENT } from '../peer/session';
import type { Addressee, RelationKind, Session } from '../peer/session';
import { DISCOVERY, USE_CASE_DATA, addressText, pathText } from '../peer/tree';
import type { Feature, Tree } from '../peer/tree';
import { USE_CASES } from '../peer/use-cases';
import { isDistinct } from '../values';
import { demand, demandOfEach, given, onlyIf } from '../verdict';
import { sample } from './encoding';
import { demandRefusal, demandReply, demandSuccess, givenSuccess } from './support';

const SOURCE = 'spine-go; the eebus crate';
const NOWHERE: Addressee = { address: { entity: [987], feature: 1 }, type: 'Measurement' };

const discovery = async (lab: Lab): Promise<Data<typeof DISCOVERY>> =>
  (await lab.session()).read(MANAGEMENT, DISCOVERY);

/** Read anew, so that a failure shows its frames. */
async function treeOf(lab: Lab): Promise<Tree> {
  await lab.session();
  return lab.tree(true);
}

async function useCasesOf(lab: Lab): Promise<Tree> {
  const tree = await treeOf(lab);
  onlyIf(tree.useCases.length > 0, 'The device announces no use case.');
  return tree;
}

async function someServer(lab: Lab, isWritable = false): Promise<[Session, Feature]> {
  const session = await lab.session();
  const feature = (await lab.tree()).servers.find(
    ({ address, description }) =>
      address.entity?.[0] !== 0 &&
      (!isWritable || description.supportedFunction?.some((each) => each.possibleOperations?.write)),
  );
  onlyIf(feature, `The device has no ${isWritable ? 'writable ' : ''}server.`);
  return [session, feature];
}

async function isListed(session: Session, kind: RelationKind, to: Addressee): Promise<boolean> {
  const name = `nodeManagement${kind}Data` as const;
  const answer = await session.ask('read', MANAGEMENT, { [name]: {} });
  given(answer?.name === name, `Reading ${name} gave ${outcomeOf(answer)}.`);
  const [table = {}] = entriesOf(answer, name);
  const rows = Object.values(table).flat() as NonNullable<Data<'nodeManagementBindingData'>['bindingEntry']>;
  return rows.some(
    ({ clientAddress, serverAddress }) =>
      addressText(serverAddress) === addressText(to.address) &&
      (clientAddress?.device ?? session.persona.device) === session.persona.device,
  );
}

/** Asks for a relation that is wrong in one point, on a feature that would grant the right one. */
async function wrongly(
  lab: Lab,
  kind: RelationKind,
  content: (session: Session) => object,
): Promise<Datagram | undefined> {
  const [session, feature] = await someServer(lab, kind === 'Binding');
  givenSuccess(await session.obtain(kind, feature), 'The right request');
  await session.unrelate(kind, feature);
  const answer = await session.relate(kind, feature, content(session));
  if (errorOf(answer) === 0) await lab.hangUp();
  return answer;
}

const foreignClient = (): object => ({ clientAddress: { device: 'd:_n:Other_Device', entity: [1], feature: 1 } });

export const NODE_MANAGEMENT_CASES: Section = {
  title: 'Node management',
  applies: 'Data can be exchanged.',
  cases: [
    {
      id: 'NM-DISCOVERY',
      rule: 'It answers a read of its discovery data within 10 s.',
      source: 'SPINE-TS-DD-01',
      fault: 'no-discovery',
      run: async (lab) => demandReply(await (await lab.session()).probe()),
    },
    {
      id: 'NM-VERSION-LIST',
      rule: 'The discovery data lists the SPINE versions that it speaks.',
      source: SOURCE,
      fault: 'no-version-list',
      async run(lab) {
        const versions = (await discovery(lab)).specificationVersionList?.specificationVersion;
        demand(
          versions?.some((version) => version.startsWith('1.')),
          'a version 1.x',
          versions,
        );
      },
    },
    {
      id: 'NM-DEVICE-ADDRESS',
      rule: 'The discovery data has the device address that its headers have.',
      source: SOURCE,
      fault: 'other-discovery-address',
      async run(lab) {
        const described = (await discovery(lab)).deviceInformation?.description?.deviceAddress?.device;
        const { device = described } = await lab.session();
        demand(described && described === device, device ?? 'a device address', described);
      },
    },
    {
      id: 'NM-DEVICE-TYPE',
      rule: 'The discovery data has a deviceType.',
      source: SOURCE,
      fault: 'no-device-type',
      async run(lab) {
        const description = (await discovery(lab)).deviceInformation?.description;
        demand(description?.deviceType, 'a deviceType', description);
      },
    },
    {
      id: 'NM-ENTITY-0',
      rule: 'Entity 0 is of the type DeviceInformation.',
      source: 'EVCS 3.2.1.1',
      fault: 'wrong-entity-0',
      async run(lab) {
        const type = (await treeOf(lab)).typeOf([0]);
        demand(type === 'DeviceInformation', 'DeviceInformation', type);
      },
    },
    {
      id: 'NM-FEATURE-0',
      rule: 'Its feature 0 is NodeManagement, in the role special.',
      source: 'EVCS 3.2.1.1; spine-go',
      fault: 'management-as-server',
      async run(lab) {
        const feature = (await treeOf(lab)).features.find(({ address }) => addressText(address) === '[0]/0');
        demand(
          feature?.type === 'NodeManagement' && feature.description.role === 'special',
          'NodeManagement, special',
          feature && `${feature.type}, ${feature.description.role ?? 'no role'}`,
        );
      },
    },
    {
      id: 'NM-ENTITIES',
      rule: 'Each entity has a type and an address of its own.',
      source: SOURCE,
      fault: 'duplicate-entities',
      async run(lab) {
        const { entities } = await treeOf(lab);
        demand(
          entities.every(({ path, type }) => path?.length && type) &&
            isDistinct(entities.map(({ path }) => pathText(path))),
          'distinct addresses, each with a type',
          entities,
        );
      },
    },
    {
      id: 'NM-FEATURE-ADDRESSES',
      rule: 'No two features have one address.',
      source: SOURCE,
      fault: 'duplicate-features',
      async run(lab) {
        const addresses = (await treeOf(lab)).features.map(({ address }) => addressText(address));
        demand(isDistinct(addresses), 'distinct addresses', addresses);
      },
    },
    {
      id: 'NM-FEATURE-ENTITIES',
      rule: 'Each feature is on an entity that is listed.',
      source: SOURCE,
      fault: 'orphan-features',
      async run(lab) {
        const tree = await treeOf(lab);
        demandOfEach(
          tree.features.map(({ address }) => address),
          'a listed entity',
          ({ entity }) => tree.typeOf(entity),
        );
      },
    },
    {
      id: 'NM-FEATURE-ROLES',
      rule: 'Each feature has a type, and the role client, server or special.',
      source: SOURCE,
      fault: 'no-feature-roles',
      run: async (lab) =>
        demandOfEach(
          (await treeOf(lab)).features,
          'a type and a role',
          ({ type, description }) => type && ['client', 'server', 'special'].includes(description.role ?? ''),
        ),
    },
    {
      id: 'NM-ONE-SERVER-PER-TYPE',
      rule: 'An entity has at most one server of each type.',
      source: 'EVCS 3.2.1.2.1 for Bill; field reports',
      fault: 'kostal-duplicate-servers',
      disputed: true,
      async run(lab) {
        const servers = (await treeOf(lab)).servers
          .filter(({ type }) => type !== 'Generic')
          .map(({ address, type }) => `${pathText(address.entity)} ${type}`);
        demand(isDistinct(servers), 'one of each type', servers);
      },
    },
    {
      id: 'NM-FUNCTIONS-ANSWER',
      rule: 'Each function that a server offers for reading can be read.',
      source: 'EVCS 3.1.4.2; field reports',
      fault: 'announces-more-than-it-has',
      async run(lab) {
        const { reads } = await sample(lab);
        onlyIf(reads.length > 0, 'The device offers no function.');
        for (const { feature, name, answer } of reads) {
          demand(
            answer?.name === name,
            `a reply with ${name} from ${addressText(feature.address)}`,
            outcomeOf(answer),
            answer && [answer.frame],
          );
        }
      },
    },
    {
      id: 'NM-DESTINATION-LIST',
      rule: 'It answers a read of its destination list, which some partners begin with.',
      source: 'spine-go; field reports',
      fault: 'no-destination-list',
      disputed: true,
      run: async (lab) =>
        demandReply(await (await lab.session()).ask('read', MANAGEMENT, { nodeManagementDestinationListData: {} })),
    },
    {
      id: 'NM-USE-CASES',
      rule: 'It announces at least one use case.',
      source: 'EVCS 3.1.2',
      fault: 'vaillant-no-use-cases',
      run: async (lab) => demand((await treeOf(lab)).useCases.length > 0, 'a use case', 'none'),
    },
    {
      id: 'NM-USE-CASE-NAMES',
      rule: 'Each use case has a name and an actor.',
      source: 'EVCS 3.1.2',
      fault: 'no-actor',
      run: async (lab) =>
        demandOfEach((await useCasesOf(lab)).useCases, 'a name and an actor', ({ name, actor }) => name && actor),
    },
    {
      id: 'NM-USE-CASE-VERSIONS',
      rule: 'The version of a use case is three numbers.',
      source: 'EVCS 3.1.2; field reports',
      fault: 'viessmann-draft-version',
      disputed: true,
      run: async (lab) =>
        demandOfEach((await useCasesOf(lab)).useCases, 'a version such as 1.0.1', ({ version = '' }) =>
          /^\d+\.\d+\.\d+$/.test(version),
        ),
    },
    {
      id: 'NM-USE-CASE-ADDRESSES',
      rule: 'Each use case names an entity that is listed.',
      source: 'spine-go; several wallboxes name none',
      fault: 'elli-no-use-case-address',
      disputed: true,
      async run(lab) {
        const tree = await useCasesOf(lab);
        demandOfEach(tree.useCases, 'a listed entity', ({ entity }) => tree.typeOf(entity));
      },
    },
    {
      id: 'NM-USE-CASE-ENTITIES',
      rule: 'The use cases of the actors EV and EVSE name an entity of that type.',
      source: 'EVCS 3.2.1.1; eebus-go',
      fault: 'porsche-car-at-charger-address',
      async run(lab) {
        const tree = await useCasesOf(lab);
        const placed = tree.useCases.filter(
          ({ actor = '', entity }) => ['EV', 'EVSE'].includes(actor) && tree.typeOf(entity),
        );
        onlyIf(placed.length > 0, 'It has no such use case with an address.');
        demandOfEach(placed, "an entity of the actor's type", ({ actor, entity }) => tree.typeOf(entity) === actor);
      },
    },
    {
      id: 'NM-USE-CASE-ACTORS',
      rule: 'A use case that the lab knows is announced under one of its actors.',
      source: 'eebus-go; WWCP_EEBus',
      fault: 'porsche-charger-as-ev',
      async run(lab) {
        const actorsOf = (name?: string): string[] =>
          USE_CASES.filter((each) => each.name === name).flatMap(({ server, clients }) => [server, ...clients]);
        const known = (await useCasesOf(lab)).useCases.filter(({ name }) => actorsOf(name).length > 0);
        onlyIf(known.length > 0, 'The lab knows none of its use cases.');
        demandOfEach(known, 'an actor of that use case', ({ name, actor = '' }) => actorsOf(name).includes(actor));
      },
    },
    {
      id: 'NM-USE-CASE-ONCE',
      rule: 'An actor on an entity announces a use case once for each major version.',
      source: 'EVCS 3.1.2',
      fault: 'sma-duplicate-use-cases',
      disputed: true,
      async run(lab) {
        const names = (await useCasesOf(lab)).useCases.map(
          ({ entity, actor = '', name = '', version = '' }) =>
            `${pathText(entity)} ${actor} ${name} ${parseInt(version)}`,
        );
        demand(
          isDistinct(names),
          'no repetition',
          names.find((name, index) => names.indexOf(name) < index),
        );
      },
    },
    {
      id: 'NM-READS-PARTNER',
      rule: "It reads a new partner's discovery data and use cases.",
      source: 'SPINE-TS-DD-01, which lets a device declare that it does not',
      fault: 'no-partner-discovery',
      disputed: true,
      async run(lab) {
        const session = await lab.session();
        for (const name of [DISCOVERY, USE_CASE_DATA])
          demand(await session.awaiting(() => session.heard('read', name)), `a read of ${name}`, 'none');
      },
    },
    {
      id: 'NM-DROPS-MUTE-PARTNER',
      rule: 'It drops a partner that never answers its discovery read.',
      source: 'SPINE-TS-DD-02, which is optional',
      fault: 'bears-mute-partner',
      long: true,
      disputed: true,
      async run(lab) {
        const session = lab.sessionOn(await lab.reach('data'));
        session.isServing = false;
        demand(
          await (await lab.greet(session)).link.ends(45_000),
          'the end of the connection',
          'still open after 45 s',
        );
      },
    },
  ],
};

export const RELATIONS: Section = {
  title: 'Subscription and binding',
  applies: 'Data can be exchanged. Bindings need a writable server, and the lab paired in a role that may write it.',
  cases: [
    {
      id: 'SUB-MANAGEMENT',
      rule: 'It grants a subscription to NodeManagement.',
      source: 'TC_SPINE_SUBS_001',
      fault: 'no-subscriptions',
      run: async (lab) => demandSuccess(await (await lab.session()).obtain('Subscription', MANAGEMENT)),
    },
    {
      id: 'SUB-SERVERS',
      rule: 'It grants a subscription to each server whose data can change.',
      source: 'EVCS 3.3.4',
      fault: 'no-subscriptions',
      async run(lab) {
        const [session] = await someServer(lab);
        for (const feature of (await lab.tree()).servers
          .filter(({ type }) => type !== 'DeviceClassification')
          .slice(0, 64)) {
          demandSuccess(await session.obtain('Subscription', feature));
          await session.unrelate('Subscription', feature);
        }
      },
    },
    {
      id: 'SUB-LISTED',
      rule: 'Its subscription table shows a subscription.',
      source: SOURCE,
      fault: 'empty-tables',
      async run(lab) {
        const session = await lab.session();
        await session.subscribe(MANAGEMENT);
        demand(await isListed(session, 'Subscription', MANAGEMENT), 'an entry for the lab', 'none');
      },
    },
    {
      id: 'SUB-DELETE',
      rule: 'A subscription that is deleted leaves the table.',
      source: 'SPINE-TS-SUBS-02',
      fault: 'keeps-relations',
      async run(lab) {
        const session = await lab.session();
        await session.subscribe(MANAGEMENT);
        demandSuccess(await session.unrelate('Subscription', MANAGEMENT));
        demand(!(await isListed(session, 'Subscription', MANAGEMENT)), 'no entry for the lab', 'an entry');
      },
    },
    {
      id: 'SUB-DELETE-TWICE',
      rule: 'Deleting a subscription twice does no harm.',
      source: 'SPINE-TS-SUBS-02',
      fault: 'closes-on-second-delete',
      async run(lab) {
        const session = await lab.session();
        await session.subscribe(MANAGEMENT);
        givenSuccess(await session.unrelate('Subscription', MANAGEMENT), 'The first delete');
        demand(
          (await session.unrelate('Subscription', MANAGEMENT)) && session.link.isOpen,
          'a result',
          `none, and ${session.link.state}`,
        );
        demandSuccess(await session.relate('Subscription', MANAGEMENT));
      },
    },
    {
      id: 'SUB-UNKNOWN-SERVER',
      rule: 'It refuses a subscription to a feature that it does not have.',
      source: SOURCE,
      fault: 'errors-as-success',
      run: async (lab) => demandRefusal(await (await lab.session()).relate('Subscription', NOWHERE)),
    },
    {
      id: 'SUB-WRONG-TYPE',
      rule: 'It refuses a subscription that names the wrong feature type.',
      source: 'spine-go',
      fault: 'errors-as-success',
      disputed: true,
      run: async (lab) => demandRefusal(await wrongly(lab, 'Subscription', () => ({ serverFeatureType: 'Alarm' }))),
    },
    {
      id: 'SUB-FOREIGN-CLIENT',
      rule: "It refuses a subscription in another device's name.",
      source: 'The eebus crate',
      fault: 'errors-as-success',
      disputed: true,
      run: async (lab) => demandRefusal(await wrongly(lab, 'Subscription', foreignClient)),
    },
    {
      id: 'BIND-MANAGEMENT',
      rule: 'It refuses a binding to NodeManagement.',
      source: 'TC_SPINE_BIND_001',
      fault: 'errors-as-success',
      run: async (lab) => demandRefusal(await (await lab.session()).relate('Binding', MANAGEMENT)),
    },
    {
      id: 'BIND-UNKNOWN-SERVER',
      rule: 'It refuses a binding to a feature that it does not have.',
      source: SOURCE,
      fault: 'errors-as-success',
      run: async (lab) => demandRefusal(await (await lab.session()).relate('Binding', NOWHERE)),
    },
    {
      id: 'BIND-SUPPORTED',
      rule: 'A writable server supports binding. A rejection for lack of a role is no verdict.',
      source: 'EVCS 3.3.3',
      fault: 'no-bindings',
      async run(lab) {
        const [session, feature] = await someServer(lab, true);
        const answer = await session.obtain('Binding', feature);
        given(
          ![1, 7].includes(Number(errorOf(answer))),
          `The binding got ${outcomeOf(answer)}. Pair the lab in a role that may write ${feature.type}.`,
        );
        demandSuccess(answer);
      },
    },
    {
      id: 'BIND-LISTED',
      rule: 'Its binding table shows a binding.',
      source: SOURCE,
      fault: 'empty-tables',
      async run(lab) {
        const [session, feature] = await someServer(lab, true);
        await session.bind(feature);
        demand(await isListed(session, 'Binding', feature), 'an entry for the lab', 'none');
      },
    },
    {
      id: 'BIND-DELETE',
      rule: 'A binding that is deleted leaves the table.',
      source: SOURCE,
      fault: 'keeps-relations',
      async run(lab) {
        const [session, feature] = await someServer(lab, true);
        await session.bind(feature);
        demandSuccess(await session.unrelate('Binding', feature));
        demand(!(await isListed(session, 'Binding', feature)), 'no entry for the lab', 'an entry');
      },
    },
    {
      id: 'BIND-FOREIGN-CLIENT',
      rule: "It refuses a binding in another device's name.",
      source: 'The eebus crate',
      fault: 'errors-as-success',
      disputed: true,
      run: async (lab) => demandRefusal(await wrongly(lab, 'Binding', foreignClient)),
    },
    {
      id: 'BIND-ONE-CLIENT',
      rule: 'It refuses a second binding to one server.',
      source: SOURCE,
      fault: 'errors-as-success',
      disputed: true,
      run: async (lab) => demandOneBinding(...(await someServer(lab, true))),
    },
    {
      id: 'BIND-AFTER-LOSS',
      rule: 'A partner whose connection broke can bind again.',
      source: 'EVCS 3.3.1; field reports',
      fault: 'binds-once',
      async run(lab) {
        const [session, feature] = await someServer(lab, true);
        await session.bind(feature);
        session.link.destroy();
        await lab.waiter.sleep(500);
        demandSuccess(await (await lab.session()).obtain('Binding', feature));
      },
    },
  ],
};

export async function demandOneBinding(session: Session, feature: Feature): Promise<void> {
  await session.bind(feature);
  const answer = await session.relate('Binding', feature, { clientAddress: session.own(SECOND_CLIENT) });
  if (errorOf(answer) === 0) await session.unrelate('Binding', feature, SECOND_CLIENT);
  demandRefusal(answer);
}
