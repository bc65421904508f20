import type { Data } from '../../../../spine';
import type { Section } from '../case';
import type { Lab } from '../lab';
import { entriesOf, errorOf, outcomeOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { SECOND_CLIENT } from '../peer/persona';
import { MANAGEMENT } from '../peer/session';
import type { Addressee, RelationKind, Session } from '../peer/session';
import { addressText } from '../peer/tree';
import type { Feature } from '../peer/tree';
import { demand, given, onlyIf } from '../verdict';
import { SOURCE } from './node-management';
import { demandRefusal, demandSuccess, givenSuccess } from './support';

const NOWHERE: Addressee = { address: { entity: [987], feature: 1 }, type: 'Measurement' };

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
