import type { Data } from '../../../../spine';
import type { Section } from '../case';
import type { Lab } from '../lab';
import { outcomeOf } from '../peer/datagram';
import { MANAGEMENT } from '../peer/session';
import { DISCOVERY, USE_CASE_DATA, addressText, pathText } from '../peer/tree';
import type { Tree } from '../peer/tree';
import { USE_CASES } from '../peer/use-cases';
import { isDistinct } from '../values';
import { demand, demandOfEach, onlyIf } from '../verdict';
import { sample } from './encoding';
import { demandReply } from './support';

export const SOURCE = 'spine-go; the eebus crate';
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
