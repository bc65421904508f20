import type { FunctionName } from '../../../../spine';
import type { LabCase } from '../case';
import type { Lab } from '../lab';
import { errorOf, outcomeOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { HEARTBEAT } from '../peer/persona';
import { MANAGEMENT } from '../peer/session';
import type { Session } from '../peer/session';
import { operationsOf } from '../peer/tree';
import type { AnnouncedUseCase, Feature, Path, Tree } from '../peer/tree';
import { EVCC, EVSECC } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { demand, given, onlyIf } from '../verdict';

/** Where the rules of a use case come from, if its specification is not at hand. */
export const USE_CASE_SOURCE = 'eebus-go; WWCP_EEBus';

/** The device's side of a use case in which it holds the data. */
export interface Served {
  readonly session: Session;
  readonly tree: Tree;
  readonly entity: Path;
  readonly announced: AnnouncedUseCase;
  readonly server: (name: FunctionName) => Feature;
}

export function demandSuccess(answer: Datagram | undefined): void {
  demand(errorOf(answer) === 0, 'success', outcomeOf(answer));
}

export function demandRefusal(answer: Datagram | undefined): void {
  demand(errorOf(answer), 'a result with an error', outcomeOf(answer));
}

export function demandReply(answer: Datagram | undefined): asserts answer {
  demand(answer?.classifier === 'reply', 'a reply', outcomeOf(answer));
}

/** For a case about the number alone. Whether it is refused at all is another case. */
export function demandErrorNumber(answer: Datagram | undefined, errorNumber: number): void {
  given(errorOf(answer), `The request was not refused: ${outcomeOf(answer)}.`);
  demand(errorOf(answer) === errorNumber, `result ${errorNumber}`, outcomeOf(answer));
}

export function givenSuccess(answer: Datagram | undefined, what: string): void {
  given(errorOf(answer) === 0, `${what} gave ${outcomeOf(answer)}.`);
}

const announcedAsServer = (tree: Tree, { name, clients }: UseCase): AnnouncedUseCase | undefined =>
  tree.useCases.find((each) => each.name === name && !clients.includes(each.actor ?? ''));

export async function askForCar(lab: Lab): Promise<boolean> {
  const session = await lab.session();
  await session.subscribe(MANAGEMENT);
  given(await lab.ask('plugIn', 'Plug a car in.'), 'No car was plugged in.');
  for (let tries = 0; tries < 10 && !(await lab.tree(true)).pathOf('EV'); tries++) await lab.waiter.sleep(1000);
  return (await lab.tree()).pathOf('EV') !== undefined;
}

export async function served(lab: Lab, useCase: UseCase): Promise<Served> {
  const known = await lab.lastTree();
  const isWallbox = [EVSECC, EVCC].some((each) => announcedAsServer(known, each));
  if (useCase.server === 'EV' && isWallbox && !known.pathOf('EV')) {
    given(await lab.once('first car', () => askForCar(lab)), 'The device shows no car.');
  }
  const absent = `The device does not announce ${useCase.short} as ${useCase.server}.`;
  onlyIf(announcedAsServer(lab.announced ?? known, useCase), absent);
  const session = await lab.session();
  const tree = await lab.tree();
  const announced = announcedAsServer(tree, useCase);
  onlyIf(announced, absent);
  // The address of a charging use case is often missing or wrong, which other cases report.
  const byType = tree.typeOf(announced.entity) === useCase.server ? undefined : tree.pathOf(useCase.server);
  const entity = byType ?? announced.entity ?? tree.entities[1]?.path;
  given(entity, `The device has no entity for ${useCase.short}.`);
  const server = (name: FunctionName): Feature => {
    const feature = tree.serverOf(entity, name);
    given(feature, `The entity offers no ${name}.`);
    return feature;
  };
  return { session, tree, entity, announced, server };
}

export async function inScenario(lab: Lab, useCase: UseCase, scenario: number): Promise<Served> {
  const found = await served(lab, useCase);
  onlyIf(found.announced.scenarios.includes(scenario), `The device does not announce scenario ${scenario}.`);
  return found;
}

/** The device's side of a use case in which it is the client. */
export async function announcedAsClient(lab: Lab, useCase: UseCase): Promise<AnnouncedUseCase> {
  const { useCases } = await lab.lastTree();
  const mistaken = [useCase.server, 'EV', 'HeatPump'];
  const announced = useCases.find(({ name, actor = '' }) => name === useCase.name && !mistaken.includes(actor));
  onlyIf(announced, `The device does not announce ${useCase.short} as ${useCase.clients[0]}.`);
  return announced;
}

export function scenariosCase(useCase: UseCase, mandatory: readonly number[], source: string): LabCase {
  return {
    id: `${useCase.short}-SCENARIOS`,
    rule: `It announces the mandatory ${mandatory.length > 1 ? 'scenarios' : 'scenario'} ${mandatory.join(', ')}.`,
    source,
    fault: 'no-scenarios',
    async run(lab) {
      const { scenarios } = (await served(lab, useCase)).announced;
      demand(
        mandatory.every((each) => scenarios.includes(each)),
        `scenarios ${mandatory.join(', ')}`,
        scenarios,
      );
    },
  };
}

export function functionsCase(
  useCase: UseCase,
  readable: readonly FunctionName[],
  writable: readonly FunctionName[],
  source: string,
): LabCase {
  return {
    id: `${useCase.short}-FUNCTIONS`,
    rule: `Its entity offers ${readable.join(', ')} for reading${writable.length > 0 ? `, and ${writable.join(', ')} for writing` : ''}.`,
    source,
    fault: 'no-functions',
    async run(lab) {
      const { tree, entity } = await served(lab, useCase);
      for (const [operation, names] of [
        ['read', readable],
        ['write', writable],
      ] as const) {
        for (const name of names) {
          const feature = tree.serverOf(entity, name);
          demand(
            feature && operationsOf(feature, name)?.[operation],
            `${operation} of ${name}`,
            feature?.description ?? 'no server with it',
          );
        }
      }
    },
  };
}

/** Whether the device subscribes to a function of the lab's first entity, or reads it. */
export function follows(session: Session, name: FunctionName): true | undefined {
  return session.holds('Subscription', [1], name) || session.heard('read', name) !== undefined || undefined;
}

/** Binds, and gives the device a heartbeat to go with the first write. */
export async function takeControl(lab: Lab, session: Session, feature: Feature): Promise<void> {
  await session.bind(feature);
  await lab.once(`heartbeat on ${session.link.number}`, () =>
    lab.waiter.until(() => follows(session, HEARTBEAT), 3000),
  );
  session.isBeating = true;
  session.beat();
}
