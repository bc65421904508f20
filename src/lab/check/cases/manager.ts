import type { FunctionName } from '../../../../spine';
import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { entriesOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { HEARTBEAT, STATE } from '../peer/persona';
import {
  CAR,
  CURVE_ID,
  EVSE,
  MAX_AMPERES,
  MAX_SLOTS,
  MIN_AMPERES,
  OBLIGATION_IDS,
  RECOMMENDATION_IDS,
  TARIFF_ID,
} from '../peer/personas';
import type { PlayedWallbox } from '../peer/played-wallbox';
import type { RelationKind, Session } from '../peer/session';
import { addressText } from '../peer/tree';
import type { Feature, Path } from '../peer/tree';
import { CEVC, EVCC, EVCEM, EVSECC, EVSOC, OPEV, OSCEV } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { amount } from '../values';
import { demand, demandOfEach, given } from '../verdict';
import { demandHeartbeatTimeout, demandHeartbeats } from './heartbeats';
import { KEYS, KEY_DESCRIPTIONS, LIMITS, LIMIT_DESCRIPTIONS } from './limit-under-test';
import type { Limit } from './limit-under-test';
import { DESCRIPTIONS, PARAMETERS, VALUES } from './measuring';
import { USE_CASE_SOURCE, announcedAsClient } from './support';
import { SERIES, SERIES_DESCRIPTIONS, TARIFFS } from './wallbox';

const UPTAKE_MS = 3000;

/** A manager ignores a partner that is paired in another role, which is no fault of its own. */
export async function givenUptake(lab: Lab, session: Session, role: string): Promise<void> {
  const isAboutUs = ({ destination }: Datagram): boolean =>
    destination?.entity?.[0] === 1 && (destination.feature ?? 0) >= 10;
  const isTakenUp = await lab.once(`uptake as ${role}`, () =>
    lab.waiter.until(() => session.messages.some(isAboutUs), UPTAKE_MS),
  );
  given(isTakenUp, `The device reads nothing of the lab's ${role}. Pair the lab as one.`);
}

/** The lab as a wallbox with a car, at a manager that has the use case. */
export async function managed(lab: Lab, useCase: UseCase): Promise<PlayedWallbox> {
  await announcedAsClient(lab, useCase);
  const wallbox = await lab.wallbox();
  wallbox.plugIn();
  await givenUptake(lab, wallbox.session, 'wallbox');
  return wallbox;
}

export async function demandRelation(
  session: Session,
  kind: RelationKind,
  entity: Path,
  name: FunctionName,
): Promise<void> {
  const type = session.persona.featureWith(entity, name)?.type ?? name;
  demand(
    await session.awaiting(() => session.holds(kind, entity, name) || undefined),
    `a ${kind.toLowerCase()} to ${type}`,
    'none',
  );
}

export async function demandReads(
  session: Session,
  entity: Path,
  names: readonly FunctionName[],
  from = 0,
): Promise<void> {
  for (const name of names) {
    const address = addressText(session.persona.featureWith(entity, name)?.address);
    const read = await session.awaiting(() =>
      session.heard('read', name, from, ({ destination }) => addressText(destination) === address),
    );
    demand(read, `a read of ${name}`, 'none');
  }
}

export function readsCase(
  id: string,
  useCase: UseCase,
  entity: Path,
  names: readonly FunctionName[],
  fault: string,
  source = USE_CASE_SOURCE,
): LabCase {
  return {
    id,
    rule: `It reads ${names.join(', ')} of the ${entity === CAR ? 'car' : 'charger'}.`,
    source,
    fault,
    run: async (lab) => demandReads((await managed(lab, useCase)).session, entity, names),
  };
}

export function relationCase(
  id: string,
  useCase: UseCase,
  kind: RelationKind,
  entity: Path,
  name: FunctionName,
  source = USE_CASE_SOURCE,
): LabCase {
  return {
    id,
    rule: `It ${kind === 'Binding' ? 'binds' : 'subscribes'} to the server of ${name}.`,
    source,
    fault: kind === 'Binding' ? 'never-binds' : 'never-subscribes',
    run: async (lab) => demandRelation((await managed(lab, useCase)).session, kind, entity, name),
  };
}

/** The manager's own DeviceDiagnosis, on the entity of a use case. */
export async function diagnosis(
  lab: Lab,
  useCase: UseCase,
  name: FunctionName,
  role: 'wallbox' | 'appliance',
): Promise<[Session, Feature]> {
  const { entity = [1] } = await announcedAsClient(lab, useCase);
  const session = await lab.session(role);
  const feature = (await lab.tree()).serverOf(entity, name);
  demand(feature, `a server of ${name}`, 'none on its entity');
  return [session, feature];
}

export const writtenLimits = (session: Session, ids: readonly number[]): Limit[] =>
  session.messages
    .filter(({ classifier, name }) => classifier === 'write' && name === LIMITS)
    .flatMap((write) => entriesOf(write, LIMITS))
    .filter(({ limitId = NaN }) => ids.includes(limitId));

function currentCases(useCase: UseCase, ids: readonly number[]): LabCase[] {
  const id = `CEM-${useCase.short}`;
  return [
    readsCase(
      `${id}-READS`,
      useCase,
      CAR,
      [LIMIT_DESCRIPTIONS, PARAMETERS, 'electricalConnectionPermittedValueSetListData'],
      'reads-no-descriptions',
    ),
    relationCase(`${id}-BINDS`, useCase, 'Binding', CAR, LIMITS),
    {
      id: `${id}-HEARTBEAT`,
      rule: 'It offers a heartbeat with a timeout of at most 4 s.',
      source: 'Scenario 2, by WWCP_EEBus',
      fault: 'long-heartbeat-timeout',
      run: async (lab) => demandHeartbeatTimeout(...(await diagnosis(lab, useCase, HEARTBEAT, 'wallbox')), 4),
    },
    {
      id: `${id}-STATE`,
      rule: 'It offers its operating state, so that a car learns of a failure.',
      source: 'Scenario 3, by WWCP_EEBus',
      fault: 'unknown-operating-state',
      async run(lab) {
        const [session, feature] = await diagnosis(lab, useCase, STATE, 'wallbox');
        const state = await session.read(feature, STATE);
        demand(
          ['normalOperation', 'failure'].includes(state.operatingState ?? ''),
          'normalOperation or failure',
          state,
        );
      },
    },
    {
      id: `${id}-RANGE`,
      rule: `An active limit that it writes is a pause, or within the car's range, here ${MIN_AMPERES} to ${MAX_AMPERES} A.`,
      source: USE_CASE_SOURCE,
      fault: 'writes-out-of-range',
      async run(lab) {
        const { session } = await managed(lab, useCase);
        const active = (): Limit[] => writtenLimits(session, ids).filter(({ isLimitActive }) => isLimitActive);
        given(
          await lab.waiter.until(() => active().length > 0, UPTAKE_MS),
          'The device wrote no active limit. Make it limit the car, and run this case again.',
        );
        demandOfEach(
          active(),
          `0 A, or ${MIN_AMPERES} to ${MAX_AMPERES} A`,
          ({ value }) =>
            (amount(value) >= 0 && amount(value) <= 0.1) ||
            (amount(value) >= MIN_AMPERES && amount(value) <= MAX_AMPERES),
        );
      },
    },
  ];
}

async function planningAnswer(lab: Lab, name: FunctionName): Promise<Datagram | undefined> {
  const wallbox = await managed(lab, CEVC);
  const { session } = wallbox;
  const from = await lab.once(`planning on ${session.link.number}`, async () => {
    await lab.waiter.until(
      () => session.holds('Subscription', CAR, SERIES) && session.holds('Subscription', CAR, TARIFFS),
      UPTAKE_MS,
    );
    wallbox.requestPlanning(true);
    return session.messages.length;
  });
  return lab.once(`${name} on ${session.link.number}`, () => session.awaiting(() => wallbox.writes(name, from)[0]));
}

export const MANAGER: Section = {
  title: 'Charging use cases: energy manager',
  applies:
    'The device announces the use case as its client, and has the lab paired as a wallbox. The lab plays a wallbox and its car.',
  cases: [
    readsCase('CEM-EVSECC-READS', EVSECC, EVSE, [STATE], 'reads-no-state'),
    {
      ...relationCase('CEM-EVSECC-SUBSCRIBES', EVSECC, 'Subscription', EVSE, STATE, 'WWCP_EEBus; eebus-go reads once'),
      disputed: true,
    },
    readsCase('CEM-EVCC-READS', EVCC, CAR, [KEY_DESCRIPTIONS, KEYS], 'reads-no-descriptions'),
    relationCase('CEM-EVCC-SUBSCRIBES', EVCC, 'Subscription', CAR, KEYS),
    readsCase('CEM-EVCEM-READS', EVCEM, CAR, [DESCRIPTIONS, PARAMETERS], 'reads-no-descriptions'),
    relationCase('CEM-EVCEM-SUBSCRIBES', EVCEM, 'Subscription', CAR, VALUES),
    readsCase('CEM-EVSOC-READS', EVSOC, CAR, [DESCRIPTIONS, VALUES], 'reads-no-descriptions'),
    ...currentCases(OPEV, OBLIGATION_IDS),
    {
      id: 'CEM-OPEV-HEARTBEAT-SENT',
      rule: 'It notifies its heartbeat at least every 4 s.',
      source: 'Scenario 2, by WWCP_EEBus; field reports',
      fault: 'no-heartbeats',
      run: async (lab) => demandHeartbeats(lab, ...(await diagnosis(lab, OPEV, HEARTBEAT, 'wallbox')), 4),
    },
    {
      id: 'CEM-OPEV-LIMIT-IDS',
      rule: "It writes only limits that the car has described, by the car's ids.",
      source: USE_CASE_SOURCE,
      fault: 'assumes-ids',
      async run(lab) {
        const wallbox = await managed(lab, OPEV);
        await lab.waiter.until(() => wallbox.writes(LIMITS).length > 0, UPTAKE_MS);
        const ids = [...OBLIGATION_IDS, ...RECOMMENDATION_IDS];
        demandOfEach(
          wallbox.writes(LIMITS).flatMap((write) => entriesOf(write, LIMITS)),
          `one of the ids ${ids.join(', ')}`,
          ({ limitId = NaN }) => ids.includes(limitId),
        );
      },
    },
    ...currentCases(OSCEV, RECOMMENDATION_IDS),
    readsCase(
      'CEM-CEVC-READS',
      CEVC,
      CAR,
      [SERIES_DESCRIPTIONS, 'timeSeriesConstraintsListData', TARIFFS],
      'reads-no-descriptions',
    ),
    relationCase('CEM-CEVC-BINDS-SERIES', CEVC, 'Binding', CAR, SERIES),
    relationCase('CEM-CEVC-BINDS-INCENTIVES', CEVC, 'Binding', CAR, TARIFFS),
    {
      id: 'CEM-CEVC-CURVE',
      rule: 'It answers a request for a limit curve. The lab waits 10 s.',
      source: 'Scenario 2, by WWCP_EEBus',
      fault: 'writes-no-plans',
      disputed: true,
      run: async (lab) => demand(await planningAnswer(lab, SERIES), `a write of ${SERIES}`, 'none'),
    },
    {
      id: 'CEM-CEVC-CURVE-FITS',
      rule: "The curve has the car's id, no more slots than the car allows, and a maxValue in each.",
      source: USE_CASE_SOURCE,
      fault: 'assumes-ids',
      async run(lab) {
        const write = await planningAnswer(lab, SERIES);
        given(write, 'The device wrote no curve.');
        const slots =
          entriesOf(write, SERIES).find(({ timeSeriesId }) => timeSeriesId === CURVE_ID)?.timeSeriesSlot ?? [];
        demand(
          slots.length > 0 && slots.length <= MAX_SLOTS && slots.every(({ maxValue }) => amount(maxValue) >= 0),
          `series ${CURVE_ID} with 1 to ${MAX_SLOTS} slots`,
          write.cmd[SERIES],
          [write.frame],
        );
      },
    },
    {
      id: 'CEM-CEVC-INCENTIVES',
      rule: 'It answers a request for incentives. The lab waits 10 s.',
      source: 'Scenario 3, by WWCP_EEBus',
      fault: 'writes-no-plans',
      disputed: true,
      run: async (lab) =>
        demand(await planningAnswer(lab, 'incentiveTableData'), 'a write of incentiveTableData', 'none'),
    },
    {
      id: 'CEM-CEVC-INCENTIVES-FIT',
      rule: "The table has the car's tariffId, and no more slots than the car allows.",
      source: USE_CASE_SOURCE,
      fault: 'assumes-ids',
      async run(lab) {
        const write = await planningAnswer(lab, 'incentiveTableData');
        given(write, 'The device wrote no incentives.');
        const slots =
          entriesOf(write, 'incentiveTableData')[0]?.incentiveTable?.find(
            ({ tariff }) => tariff?.tariffId === TARIFF_ID,
          )?.incentiveSlot ?? [];
        demand(
          slots.length > 0 && slots.length <= MAX_SLOTS,
          `tariff ${TARIFF_ID} with 1 to ${MAX_SLOTS} slots`,
          write.cmd.incentiveTableData,
          [write.frame],
        );
      },
    },
    {
      id: 'CEM-NEXT-CAR',
      rule: 'It takes the next car for a new one, and subscribes and reads again.',
      source: 'EVCS 3.3.5; EVCC scenarios 1 and 8',
      fault: 'misses-car-leaving',
      async run(lab) {
        const wallbox = await managed(lab, EVCC);
        const { session } = wallbox;
        given(
          await session.awaiting(() => session.holds('Subscription', CAR, KEYS) || undefined),
          'The device did not subscribe to the first car.',
        );
        wallbox.unplug();
        await lab.waiter.sleep(500);
        const from = session.messages.length;
        wallbox.plugIn();
        await demandRelation(session, 'Subscription', CAR, KEYS);
        await demandReads(session, CAR, [KEY_DESCRIPTIONS], from);
      },
    },
  ],
};
