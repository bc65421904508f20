import type { Entry } from '../../../../spine';
import type { KeyValue } from '../../../../spine/model/device';
import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { errorOf } from '../peer/datagram';
import { HEARTBEAT } from '../peer/persona';
import { amount, scaled, seconds } from '../values';
import { demand, given } from '../verdict';
import { demandHeartbeatTimeout, demandHeartbeats } from './heartbeats';
import {
  KEYS,
  KEY_DESCRIPTIONS,
  LIMITS,
  LIMIT_DESCRIPTIONS,
  OTHER_WATTS,
  WATTS,
  entriesAt,
  keyValue,
  powerDescription,
  powerLimit,
} from './limit-under-test';
import type { PowerKind } from './limit-under-test';
import { DURATION_KEY, HOUR, controlled, failsafeKeyOf, writeKey } from './power-control';
import { transitionCases } from './power-transitions';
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

function dataCases(kind: PowerKind): LabCase[] {
  const { useCase, word } = kind;
  const id = useCase.short;
  const described = async (lab: Lab): Promise<Entry<typeof LIMIT_DESCRIPTIONS> | undefined> =>
    powerDescription(await served(lab, useCase), kind);
  return [
    scenariosCase(useCase, [1, 2, 3], 'eebus-go'),
    functionsCase(
      useCase,
      [LIMIT_DESCRIPTIONS, LIMITS, KEY_DESCRIPTIONS, KEYS, HEARTBEAT],
      [LIMITS, KEYS],
      USE_CASE_SOURCE,
    ),
    {
      id: `${id}-DESCRIPTION`,
      rule: `It describes an obligation in W of the type signDependentAbsValueLimit, to ${kind.direction}.`,
      source: USE_CASE_SOURCE,
      fault: 'limit-in-wrong-unit',
      async run(lab) {
        const found = await described(lab);
        demand(
          found?.limitType === 'signDependentAbsValueLimit' &&
            found.limitCategory === 'obligation' &&
            found.unit === 'W',
          'such a description',
          found,
        );
      },
    },
    {
      id: `${id}-MEASUREMENT-ID`,
      rule: 'The description has a measurementId, without which some guards send no limit.',
      source: 'eebus-go; field reports',
      fault: 'limit-without-measurement',
      disputed: true,
      async run(lab) {
        const found = await described(lab);
        given(found, 'The device describes no such limit.');
        demand(found.measurementId !== undefined, 'a measurementId', found);
      },
    },
    {
      id: `${id}-CHANGEABLE`,
      rule: 'The limit is changeable, and says whether it is active.',
      source: USE_CASE_SOURCE,
      fault: 'bender-bare-limits',
      run: async (lab) =>
        (await powerLimit(lab, kind)).demandRead(
          'isLimitChangeable true, and isLimitActive',
          (limit) => limit.isLimitChangeable && limit.isLimitActive !== undefined,
        ),
    },
    {
      id: `${id}-FAILSAFE-LIMIT`,
      rule: `It has a ${failsafeKeyOf(kind)} of 0 W or more.`,
      source: `${id}-TS-011`,
      fault: 'negative-failsafe-limit',
      async run(lab) {
        const key = await keyValue(await served(lab, useCase), failsafeKeyOf(kind));
        demand(amount(key?.value?.scaledNumber) >= 0, '0 W or more', key);
      },
    },
    {
      id: `${id}-FAILSAFE-DURATION`,
      rule: `It has a ${DURATION_KEY} of 2 to 24 hours.`,
      source: `${id}-TS-013`,
      fault: 'short-failsafe-duration',
      async run(lab) {
        const key = await keyValue(await served(lab, useCase), DURATION_KEY);
        const length = seconds(key?.value?.duration);
        demand(length >= 2 * HOUR && length <= 24 * HOUR, '2 to 24 hours', key);
      },
    },
    {
      id: `${id}-NOMINAL`,
      rule: `With scenario 4 it tells its nominal or contractual maximum of ${word.toLowerCase()} in W.`,
      source: `${id}-TS-010`,
      fault: 'no-characteristics',
      async run(lab) {
        const all = await entriesAt(await inScenario(lab, useCase, 4), 'electricalConnectionCharacteristicListData');
        const types = [`power${word}NominalMax`, `contractual${word}NominalMax`];
        demand(
          all.some(
            ({ characteristicType = '', unit, value }) =>
              types.includes(characteristicType) && unit === 'W' && amount(value) >= 0,
          ),
          types.join(' or '),
          all,
        );
      },
    },
    {
      id: `${id}-HEARTBEAT-TIMEOUT`,
      rule: 'Its heartbeat has a counter and a timeout of at most 60 s.',
      source: `${id}-TS-007`,
      fault: 'long-heartbeat-timeout',
      async run(lab) {
        const { session, server } = await served(lab, useCase);
        await demandHeartbeatTimeout(session, server(HEARTBEAT), 60);
      },
    },
    {
      id: `${id}-HEARTBEAT-SENT`,
      rule: 'It notifies its heartbeat at least every 60 s.',
      source: `${id}-TS-007`,
      fault: 'no-heartbeats',
      long: true,
      async run(lab) {
        const { session, server } = await served(lab, useCase);
        await demandHeartbeats(lab, session, server(HEARTBEAT), 60);
      },
    },
    {
      id: `${id}-FOLLOWS-HEARTBEAT`,
      rule: 'It follows the heartbeat of the guard that has bound.',
      source: `${id}-TS-006`,
      fault: 'ignores-partner-diagnosis',
      async run(lab) {
        const { session } = (await (await powerLimit(lab, kind)).control()).device;
        demand(await session.awaiting(() => follows(session, HEARTBEAT)), 'a subscription or a read', 'neither');
      },
    },
  ];
}

function writeCases(kind: PowerKind): LabCase[] {
  const id = kind.useCase.short;
  const failsafeKey = failsafeKeyOf(kind);
  const refusedKey =
    (keyName: string, value: KeyValue): LabCase['run'] =>
    async (lab) =>
      demandRefusal(await writeKey(lab, await controlled(lab, kind), keyName, value));
  return [
    {
      id: `${id}-T4-ACTIVATE`,
      rule: 'Controlled and unlimited, it takes an active limit.',
      source: `${id}-TS-027`,
      fault: 'feigns-active-limits',
      async run(lab) {
        const limit = await controlled(lab, kind);
        demandSuccess(await limit.write(limit.active(WATTS, 'PT1H')));
        await limit.demandActive(WATTS);
      },
    },
    {
      id: `${id}-CHANGE`,
      rule: 'Limited, it takes another value.',
      source: `${id}-TS-002`,
      fault: 'keeps-first-limit',
      async run(lab) {
        const limit = await controlled(lab, kind, WATTS);
        demandSuccess(await limit.write(limit.active(OTHER_WATTS, 'PT1H')));
        await limit.demandActive(OTHER_WATTS);
      },
    },
    {
      id: `${id}-NOTIFIED`,
      rule: 'It notifies a subscriber of the new limit.',
      source: USE_CASE_SOURCE,
      fault: 'no-limit-notifications',
      async run(lab) {
        const limit = await controlled(lab, kind);
        await limit.demandNotified(limit.active(OTHER_WATTS, 'PT1H'));
      },
    },
    {
      id: `${id}-T6-DEACTIVATE`,
      rule: 'Limited, it takes an inactive limit.',
      source: `${id}-TS-026`,
      fault: 'feigns-inactive-limits',
      async run(lab) {
        const limit = await controlled(lab, kind, WATTS);
        demandSuccess(await limit.write(limit.inactive));
        await limit.demandInactive();
      },
    },
    {
      id: `${id}-T6-EXPIRE`,
      rule: 'A limit goes inactive when its duration has passed.',
      source: `${id}-TS-025`,
      fault: 'limits-never-expire',
      async run(lab) {
        const limit = await controlled(lab, kind);
        await limit.prepare(limit.active(WATTS, 'PT1S'));
        await lab.waiter.sleep(1500);
        if ((await limit.read())?.isLimitActive) await lab.waiter.sleep(2000);
        await limit.demandInactive();
      },
    },
    {
      id: `${id}-COUNTS-DOWN`,
      rule: 'The duration that it reports is what is left.',
      source: 'spine-go; WWCP_EEBus',
      fault: 'duration-stands-still',
      long: true,
      async run(lab) {
        const limit = await controlled(lab, kind, WATTS);
        await lab.waiter.sleep(10_000);
        const endTime = (await limit.read())?.timePeriod?.endTime;
        given(endTime === undefined || endTime.startsWith('P'), 'The device reports the end as a time of day.');
        demand(Math.abs(seconds(endTime) - (HOUR - 10)) <= 5, 'about PT59M50S', endTime);
      },
    },
    {
      id: `${id}-WRONG-SIGN`,
      rule: `It refuses a ${kind.sign > 0 ? 'negative' : 'positive'} limit.`,
      source: `${id}-TS-035/1`,
      fault: 'accepts-any-sign',
      async run(lab) {
        const limit = await controlled(lab, kind);
        demandRefusal(await limit.write(limit.active(-WATTS, 'PT1H')));
      },
    },
    {
      id: `${id}-REFUSAL-KEEPS-LIMIT`,
      rule: 'A refused limit leaves the one in force.',
      source: `${id}-TS-024`,
      fault: 'refusal-lifts-limit',
      async run(lab) {
        const limit = await controlled(lab, kind, WATTS);
        given(
          errorOf(await limit.write(limit.active(-OTHER_WATTS, 'PT1H'))),
          'A limit of the wrong sign was not refused.',
        );
        await limit.demandActive(WATTS);
      },
    },
    {
      id: `${id}-ZERO`,
      rule: 'It takes a limit of 0 W. A device may refuse what it cannot keep to.',
      source: 'eebus-go; field reports',
      fault: 'buderus-refuses-zero',
      disputed: true,
      async run(lab) {
        const limit = await controlled(lab, kind);
        demandSuccess(await limit.write(limit.active(0, 'PT1H')));
        await limit.demandActive(0);
      },
    },
    {
      id: `${id}-WRITE-FAILSAFE-LIMIT`,
      rule: 'It takes a new failsafe limit.',
      source: `${id}-TS-011/1`,
      fault: 'feigns-failsafe-values',
      async run(lab) {
        const limit = await controlled(lab, kind);
        const watts =
          amount((await keyValue(limit.device, failsafeKey))?.value?.scaledNumber) === WATTS ? OTHER_WATTS : WATTS;
        demandSuccess(await writeKey(lab, limit, failsafeKey, { scaledNumber: scaled(watts) }));
        const key = await keyValue(limit.device, failsafeKey);
        demand(amount(key?.value?.scaledNumber) === watts, `${watts} W`, key);
      },
    },
    {
      id: `${id}-NEGATIVE-FAILSAFE-LIMIT`,
      rule: 'It refuses a negative failsafe limit.',
      source: `${id}-TS-038`,
      fault: 'accepts-any-failsafe-value',
      run: refusedKey(failsafeKey, { scaledNumber: scaled(-WATTS) }),
    },
    {
      id: `${id}-WRITE-FAILSAFE-DURATION`,
      rule: 'It takes a new failsafe duration.',
      source: `${id}-TS-013/1`,
      fault: 'feigns-failsafe-values',
      async run(lab) {
        const limit = await controlled(lab, kind);
        const hours = seconds((await keyValue(limit.device, DURATION_KEY))?.value?.duration) === 2 * HOUR ? 3 : 2;
        const answer = await writeKey(lab, limit, DURATION_KEY, { duration: `PT${hours}H` });
        given(hours === 2 || !errorOf(answer), 'It refused 3 hours, as it may if 2 hours are its maximum.');
        demandSuccess(answer);
        const key = await keyValue(limit.device, DURATION_KEY);
        demand(seconds(key?.value?.duration) === hours * HOUR, `${hours} hours`, key);
      },
    },
    {
      id: `${id}-SHORT-FAILSAFE-DURATION`,
      rule: 'It refuses a failsafe duration below 2 hours.',
      source: `${id}-TS-015`,
      fault: 'accepts-any-failsafe-value',
      run: refusedKey(DURATION_KEY, { duration: 'PT1H' }),
    },
    {
      id: `${id}-LONG-FAILSAFE-DURATION`,
      rule: 'It refuses a failsafe duration above 24 hours.',
      source: `${id}-TS-014`,
      fault: 'accepts-any-failsafe-value',
      run: refusedKey(DURATION_KEY, { duration: 'PT25H' }),
    },
    {
      id: `${id}-KEEPS-TO-IT`,
      rule: 'It keeps to a limit that it has accepted.',
      source: `${id}-TS-035`,
      fault: 'feigns-active-limits',
      person: true,
      async run(lab) {
        await served(lab, kind.useCase);
        given(lab.options.ask, 'This needs a person who can see what the device does.');
        await controlled(lab, kind, WATTS);
        demand(
          await lab.ask(
            'isLimited',
            `Does the device show or keep to a ${kind.word.toLowerCase()} limit of ${WATTS} W?`,
          ),
          'yes',
          'no',
        );
      },
    },
  ];
}

export const controllableSystem = (kind: PowerKind): Section => ({
  title: `${kind.useCase.short}: Controllable System`,
  applies: `The device announces ${kind.useCase.name} as ControllableSystem. The lab plays the Energy Guard.`,
  cases: [...dataCases(kind), ...writeCases(kind), ...transitionCases(kind)],
});
