import type { Entry } from '../../../../spine';
import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { HEARTBEAT, STATE } from '../peer/persona';
import { pathText } from '../peer/tree';
import { EVCC, EVSECC, OPEV, OSCEV } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { amount } from '../values';
import { demand, demandOfEach, given, onlyIf } from '../verdict';
import {
  KEYS,
  KEY_DESCRIPTIONS,
  LIMITS,
  LIMIT_DESCRIPTIONS,
  LimitUnderTest,
  entriesAt,
  keyValue,
} from './limit-under-test';
import { PARAMETERS, demandPhases } from './measuring';
import {
  USE_CASE_SOURCE,
  demandRefusal,
  demandSuccess,
  follows,
  functionsCase,
  inScenario,
  scenariosCase,
  served,
} from './support';
import type { Served } from './support';

const MAKER = 'deviceClassificationManufacturerData';
export const SERIES = 'timeSeriesListData';
export const SERIES_DESCRIPTIONS = 'timeSeriesDescriptionListData';
export const TARIFFS = 'incentiveTableDescriptionData';
const PERMITTED = 'electricalConnectionPermittedValueSetListData';

export const section = (useCase: UseCase, cases: readonly LabCase[]): Section => ({
  title: `${useCase.short}: ${useCase.server}`,
  applies: `The device announces ${useCase.name} as ${useCase.server}.${useCase.server === 'EV' ? ' A car must be plugged in.' : ''}`,
  cases,
});

function stateCase(useCase: UseCase, scenario: number, states: readonly string[]): LabCase {
  return {
    id: `${useCase.short}-STATE`,
    rule: `With scenario ${scenario} its operating state is one of ${states.join(', ')}.`,
    source: USE_CASE_SOURCE,
    fault: 'unknown-operating-state',
    async run(lab) {
      const [state] = await entriesAt(await inScenario(lab, useCase, scenario), STATE);
      demand(states.includes(state?.operatingState ?? ''), states.join(' or '), state);
    },
  };
}

export const CHARGER = section(EVSECC, [
  scenariosCase(EVSECC, [2], 'eebus-go'),
  functionsCase(EVSECC, [STATE], [], USE_CASE_SOURCE),
  stateCase(EVSECC, 2, ['normalOperation', 'failure']),
  {
    id: 'EVSECC-MANUFACTURER',
    rule: 'With scenario 1 it names its maker or its model.',
    source: USE_CASE_SOURCE,
    fault: 'no-manufacturer',
    async run(lab) {
      const [maker] = await entriesAt(await inScenario(lab, EVSECC, 1), MAKER);
      demand(maker?.brandName ?? maker?.vendorName ?? maker?.deviceName ?? maker?.deviceCode, 'a name', maker);
    },
  },
]);

export const CAR = section(EVCC, [
  scenariosCase(EVCC, [1, 2, 3, 8], 'eebus-go; EVCS 2.4.1'),
  functionsCase(EVCC, [KEY_DESCRIPTIONS, KEYS], [], USE_CASE_SOURCE),
  {
    id: 'EVCC-BELOW-CHARGER',
    rule: "The car's entity lies below that of its charger.",
    source: USE_CASE_SOURCE,
    fault: 'car-without-charger',
    async run(lab) {
      const { tree, entity } = await served(lab, EVCC);
      demand(
        entity.some((_, length) => tree.typeOf(entity.slice(0, length)) === 'EVSE'),
        'an EVSE above the EV',
        `EV at ${pathText(entity)}`,
      );
    },
  },
  {
    id: 'EVCC-STANDARD',
    rule: 'It tells the communication standard: iec61851, iso15118-2ed1 or iso15118-2ed2.',
    source: USE_CASE_SOURCE,
    fault: 'unknown-standard',
    async run(lab) {
      const key = await keyValue(await served(lab, EVCC), 'communicationsStandard', 'communicationStandard');
      demand(/^(iec61851|iso15118-2ed[12])$/.test(key?.value?.string ?? ''), 'one of the three', key);
    },
  },
  {
    id: 'EVCC-STANDARD-KEY',
    rule: 'The key of the standard is spelt communicationsStandard, the only spelling that eebus-go reads.',
    source: 'eebus-go; WWCP_EEBus reads both',
    fault: 'other-standard-key',
    disputed: true,
    run: async (lab) =>
      demand(
        await keyValue(await served(lab, EVCC), 'communicationsStandard'),
        'communicationsStandard',
        'no such key',
      ),
  },
  {
    id: 'EVCC-ASYMMETRIC',
    rule: 'It tells, as a boolean, whether the phases may differ.',
    source: USE_CASE_SOURCE,
    fault: 'no-asymmetric-value',
    async run(lab) {
      const key = await keyValue(await served(lab, EVCC), 'asymmetricChargingSupported');
      demand(key?.value?.boolean !== undefined, 'true or false', key);
    },
  },
  {
    id: 'EVCC-IDENTIFICATION',
    rule: 'An identification of the car is an EUI-48 or EUI-64 of the right length.',
    source: USE_CASE_SOURCE,
    fault: 'short-identification',
    disputed: true,
    async run(lab) {
      const all = await entriesAt(await inScenario(lab, EVCC, 4), 'identificationListData');
      onlyIf(all.length > 0, 'The car does not identify itself.');
      demandOfEach(
        all,
        '12 or 16 hex digits',
        ({ identificationType: type, identificationValue: value = '' }) =>
          `eui${value.replace(/[^\da-f]/gi, '').length * 4}` === type,
      );
    },
  },
  stateCase(EVCC, 7, ['normalOperation', 'standby', 'finished', 'failure']),
]);

export interface CurrentKind {
  readonly useCase: UseCase;
  readonly scope: string;
  readonly category: string;
}

export const OVERLOAD: CurrentKind = { useCase: OPEV, scope: 'overloadProtection', category: 'obligation' };
export const SELF_CONSUMPTION: CurrentKind = { useCase: OSCEV, scope: 'selfConsumption', category: 'recommendation' };

async function rangeOf(device: Served, measurementId: number | undefined): Promise<{ min: number; max: number }> {
  const parameter = (await entriesAt(device, PARAMETERS)).find((each) => each.measurementId === measurementId);
  const set = (await entriesAt(device, PERMITTED)).find(({ parameterId }) => parameterId === parameter?.parameterId);
  const range = set?.permittedValueSet?.flatMap((each) => each.range ?? [])[0];
  return { min: amount(range?.min), max: amount(range?.max) };
}

export function currentLimits({ useCase, scope, category }: CurrentKind): Section {
  const id = useCase.short;
  const descriptionsOf = async (device: Served): Promise<Entry<typeof LIMIT_DESCRIPTIONS>[]> =>
    (await entriesAt(device, LIMIT_DESCRIPTIONS)).filter(({ scopeType }) => scopeType === scope);
  /** The first phase, and a current that is no raise: the lab does not know the fuse. */
  const firstPhase = async (lab: Lab): Promise<[LimitUnderTest, number]> => {
    const device = await served(lab, useCase);
    const [{ limitId, measurementId } = {}] = await descriptionsOf(device);
    given(limitId !== undefined, 'The car describes no such limit.');
    const limit = await new LimitUnderTest(lab, device, limitId).control();
    const present = await limit.read();
    const least = Math.ceil((await rangeOf(device, measurementId).catch(() => undefined))?.min || 6);
    return [limit, present?.isLimitActive && amount(present.value) < least ? Math.floor(amount(present.value)) : least];
  };
  const followsCase = (name: typeof HEARTBEAT | typeof STATE, what: string, scenario: number): LabCase => ({
    id: `${id}-FOLLOWS-${what.toUpperCase()}`,
    rule: `It follows the ${what} of the manager that has bound.`,
    source: `Scenario ${scenario}, by WWCP_EEBus`,
    fault: 'ignores-partner-diagnosis',
    async run(lab) {
      const { session } = (await firstPhase(lab))[0].device;
      demand(await session.awaiting(() => follows(session, name)), 'a subscription or a read', 'neither');
    },
  });
  const fallback: LabCase = {
    id: 'OPEV-FALLBACK',
    rule: 'It falls back to a safe current when the heartbeat stops for 4 s.',
    source: 'Scenario 2, by WWCP_EEBus',
    fault: 'no-fallback',
    person: true,
    async run(lab) {
      const [limit, amperes] = await firstPhase(lab);
      given(lab.options.ask, 'This needs a person who can see what the device does.');
      await limit.prepare(limit.active(amperes));
      limit.device.session.isBeating = false;
      await lab.waiter.sleep(9000);
      demand(
        await lab.ask(
          'hasFallenBack',
          'Has the wallbox noticed the loss of the manager, and gone to its safe current?',
        ),
        'yes',
        'no',
      );
    },
  };
  return section(useCase, [
    scenariosCase(useCase, [1, 2, 3], 'eebus-go'),
    functionsCase(useCase, [LIMIT_DESCRIPTIONS, LIMITS, PARAMETERS, PERMITTED], [LIMITS], USE_CASE_SOURCE),
    {
      id: `${id}-DESCRIPTION`,
      rule: `It describes 1 to 3 limits for ${scope}, each a maxValueLimit in A of the category ${category}.`,
      source: USE_CASE_SOURCE,
      fault: useCase === OSCEV ? 'porsche-no-recommendations' : 'limit-in-wrong-unit',
      async run(lab) {
        const found = await descriptionsOf(await served(lab, useCase));
        const isRight = found.every(
          ({ limitType, limitCategory, unit }) =>
            limitType === 'maxValueLimit' && limitCategory === category && unit === 'A',
        );
        demand(isRight && found.length >= 1 && found.length <= 3, '1 to 3 such descriptions', found);
      },
    },
    {
      id: `${id}-PHASES`,
      rule: 'The measurementId of each limit leads to a phase of its own.',
      source: USE_CASE_SOURCE,
      fault: 'limit-without-measurement',
      async run(lab) {
        const device = await served(lab, useCase);
        const found = await descriptionsOf(device);
        given(found.length > 0, 'The car describes no such limit.');
        await demandPhases(device, found);
      },
    },
    {
      id: `${id}-PERMITTED`,
      rule: 'Each limit has a permitted range, whose minimum is not above its maximum.',
      source: 'eebus-go; some wallboxes give none',
      fault: 'elli-no-permitted-values',
      disputed: true,
      async run(lab) {
        const device = await served(lab, useCase);
        const ranges = [];
        for (const { measurementId } of (await descriptionsOf(device)).slice(0, 3))
          ranges.push(await rangeOf(device, measurementId));
        demandOfEach(ranges, 'a range', ({ min, max }) => min >= 0 && min <= max);
      },
    },
    {
      id: `${id}-CHANGEABLE`,
      rule: 'Each limit is changeable, and says whether it is active.',
      source: 'eebus-go; some wallboxes fill these in later',
      fault: 'bender-bare-limits',
      disputed: true,
      async run(lab) {
        const device = await served(lab, useCase);
        const limits = await entriesAt(device, LIMITS);
        const own = (await descriptionsOf(device)).map(
          ({ limitId }) => limits.find((each) => each.limitId === limitId) ?? { limitId },
        );
        demandOfEach(
          own,
          'isLimitChangeable true, and isLimitActive',
          (limit) => limit.isLimitChangeable && limit.isLimitActive !== undefined,
        );
      },
    },
    followsCase(HEARTBEAT, 'heartbeat', 2),
    followsCase(STATE, 'state', 3),
    {
      id: `${id}-WRITE`,
      rule: 'It takes a limit at its least current.',
      source: USE_CASE_SOURCE,
      fault: 'feigns-active-limits',
      async run(lab) {
        const [limit, amperes] = await firstPhase(lab);
        demandSuccess(await limit.write(limit.active(amperes)));
        await limit.demandActive(amperes);
      },
    },
    {
      id: `${id}-NOTIFIED`,
      rule: 'It notifies a subscriber of the new limit.',
      source: USE_CASE_SOURCE,
      fault: 'no-limit-notifications',
      async run(lab) {
        const [limit, amperes] = await firstPhase(lab);
        const present = await limit.read();
        given(
          !present?.isLimitActive || amount(present.value) !== amperes,
          'The limit is at its least already, and the lab raises none.',
        );
        await limit.demandNotified(limit.active(amperes));
      },
    },
    {
      id: `${id}-NEGATIVE`,
      rule: 'It refuses a negative current.',
      source: 'The permitted values of a limit, by eebus-go',
      fault: 'accepts-any-sign',
      disputed: true,
      async run(lab) {
        const [limit] = await firstPhase(lab);
        demandRefusal(await limit.write(limit.active(-6)));
      },
    },
    {
      id: `${id}-NEEDS-BINDING`,
      rule: 'It refuses a limit from a partner that is not bound.',
      source: 'TC_SPINE_BIND_002',
      fault: 'accepts-unbound-writes',
      async run(lab) {
        const [limit, amperes] = await firstPhase(lab);
        demandRefusal(await limit.writeUnbound(limit.active(amperes)));
      },
    },
    ...(useCase === OPEV ? [fallback] : []),
  ]);
}
