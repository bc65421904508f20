import type { Entry } from '../../../../spine';
import type { KeyValue } from '../../../../spine/model/device';
import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { errorOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { HEARTBEAT } from '../peer/persona';
import type { Session } from '../peer/session';
import type { Feature } from '../peer/tree';
import { amount, scaled, seconds } from '../values';
import { demand, given } from '../verdict';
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
import type { LimitUnderTest, PowerKind } from './limit-under-test';
import { demandRefusal, demandSuccess, follows, functionsCase, inScenario, scenariosCase, served } from './support';

const SOURCE = 'eebus-go; WWCP_EEBus';
const DURATION_KEY = 'failsafeDurationMinimum';
const HOUR = 3600;
/** The 120 s of the use case, and some to spare. */
const SILENCE_MS = 125_000;

/** The requirements behind the transitions that a heartbeat and a limit make. */
const REQUIREMENTS: Readonly<Record<number, string>> = { 1: '021', 2: '020', 8: '033', 9: '032', 11: '033', 12: '032' };

const failsafeKeyOf = ({ word }: PowerKind): string => `failsafe${word}ActivePowerLimit`;

export async function demandHeartbeatTimeout(session: Session, feature: Feature, mostSeconds: number): Promise<void> {
  const heartbeat = await session.read(feature, HEARTBEAT);
  const timeout = seconds(heartbeat.heartbeatTimeout);
  demand(
    heartbeat.heartbeatCounter !== undefined && timeout > 0 && timeout <= mostSeconds,
    `a counter and a timeout of at most ${mostSeconds} s`,
    heartbeat,
  );
}

export async function demandHeartbeats(
  lab: Lab,
  session: Session,
  feature: Feature,
  mostSeconds: number,
): Promise<void> {
  await session.subscribe(feature);
  for (const beat of ['a heartbeat', 'the next heartbeat']) {
    const from = session.messages.length;
    const heard = await lab.waiter.until(() => session.heard('notify', HEARTBEAT, from), mostSeconds * 1000 + 250);
    demand(heard, `${beat} within ${mostSeconds} s`, 'none');
  }
}

async function writeKey(
  lab: Lab,
  { device }: LimitUnderTest,
  keyName: string,
  value: KeyValue,
): Promise<Datagram | undefined> {
  const key = await keyValue(device, keyName);
  given(key, `The device describes no ${keyName}.`);
  await device.session.bind(device.server(KEYS));
  return lab.changes.write(device.session, device.server(KEYS), KEYS, [{ keyId: key.keyId, value }]);
}

/** In the state unlimited/controlled, or with `watts` in the state limited. */
async function controlled(lab: Lab, kind: PowerKind, watts?: number): Promise<LimitUnderTest> {
  const limit = await (await powerLimit(lab, kind)).control();
  await limit.prepare(watts === undefined ? limit.inactive : limit.active(watts, 'PT1H'));
  return limit;
}

function dataCases(kind: PowerKind): LabCase[] {
  const { useCase, word } = kind;
  const id = useCase.short;
  const described = async (lab: Lab): Promise<Entry<typeof LIMIT_DESCRIPTIONS> | undefined> =>
    powerDescription(await served(lab, useCase), kind);
  return [
    scenariosCase(useCase, [1, 2, 3], 'eebus-go'),
    functionsCase(useCase, [LIMIT_DESCRIPTIONS, LIMITS, KEY_DESCRIPTIONS, KEYS, HEARTBEAT], [LIMITS, KEYS], SOURCE),
    {
      id: `${id}-DESCRIPTION`,
      rule: `It describes an obligation in W of the type signDependentAbsValueLimit, to ${kind.direction}.`,
      source: SOURCE,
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
      source: SOURCE,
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
      source: SOURCE,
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

function transitionCases(kind: PowerKind): LabCase[] {
  const id = kind.useCase.short;
  const silenced = async (lab: Lab, watts?: number): Promise<LimitUnderTest> => {
    const limit = await controlled(lab, kind, watts);
    limit.device.session.isBeating = false;
    await lab.waiter.sleep(SILENCE_MS);
    return limit;
  };
  const inFailsafe = async (lab: Lab): Promise<LimitUnderTest> => (await silenced(lab)).control();
  const autonomous = async (lab: Lab): Promise<LimitUnderTest> => {
    const limit = await inFailsafe(lab);
    await lab.waiter.sleep(SILENCE_MS);
    return limit;
  };
  const restart = async (lab: Lab): Promise<void> => {
    await served(lab, kind.useCase);
    await lab.hangUp();
    given(
      await lab.ask('restart', 'Restart the device, and answer as soon as it is back on the network.'),
      'The device was not restarted.',
    );
  };
  const restarted = async (lab: Lab): Promise<LimitUnderTest> => {
    await restart(lab);
    return (await powerLimit(lab, kind)).control();
  };
  const takes = (
    number: number,
    state: string,
    isActive: boolean,
    from: (lab: Lab) => Promise<LimitUnderTest>,
    fault: string,
  ): LabCase => ({
    id: `${id}-T${number}`,
    rule: `In ${state}, it takes a heartbeat followed by ${isActive ? 'an active' : 'an inactive'} limit.`,
    source: `${id}-TS-${REQUIREMENTS[number] ?? ''}`,
    fault,
    long: true,
    person: state === 'init',
    async run(lab) {
      const limit = await from(lab);
      demandSuccess(await limit.write(isActive ? limit.active(WATTS, 'PT1H') : limit.inactive));
      await (isActive ? limit.demandActive(WATTS) : limit.demandInactive());
    },
  });
  const demandUnlimited = async (lab: Lab): Promise<void> =>
    demand(!(await lab.ask('isInFailsafe', 'Does the device still keep to its failsafe limit?')), 'no', 'yes');
  return [
    {
      id: `${id}-STAYS-LIMITED`,
      rule: 'While heartbeats come, a limit stays in force beyond 120 s.',
      source: `${id}-TS-009/1`,
      fault: 'misses-heartbeats',
      long: true,
      async run(lab) {
        const limit = await controlled(lab, kind, WATTS);
        await lab.waiter.sleep(SILENCE_MS);
        await limit.demandActive(WATTS);
      },
    },
    {
      id: `${id}-T5`,
      rule: 'Unlimited, it goes to failsafe after 120 s without a heartbeat, and then takes no limit without one.',
      source: `${id}-TS-028`,
      fault: 'never-fails-safe',
      long: true,
      async run(lab) {
        const limit = await silenced(lab);
        demandRefusal(await limit.write(limit.active(WATTS, 'PT1H')));
      },
    },
    {
      id: `${id}-T7`,
      rule: "Limited, it goes to failsafe after 120 s without a heartbeat, and reports the guard's limit as inactive.",
      source: `${id}-TS-029`,
      fault: 'never-fails-safe',
      long: true,
      run: async (lab) => (await silenced(lab, WATTS)).demandInactive(),
    },
    {
      id: `${id}-HEARTBEAT-ALONE`,
      rule: 'In failsafe, a heartbeat without a limit does not let the guard change the failsafe values.',
      source: `${id}-TS-037`,
      fault: 'accepts-any-failsafe-value',
      long: true,
      run: async (lab) =>
        demandRefusal(
          await writeKey(lab, await inFailsafe(lab), failsafeKeyOf(kind), { scaledNumber: scaled(OTHER_WATTS) }),
        ),
    },
    {
      id: `${id}-T8-REFUSED`,
      rule: 'In failsafe, a heartbeat and a limit that it must refuse also bring it under control.',
      source: `${id}-TS-031`,
      fault: 'stuck-in-failsafe',
      long: true,
      async run(lab) {
        const limit = await inFailsafe(lab);
        given(errorOf(await limit.write(limit.active(-WATTS, 'PT1H'))), 'A limit of the wrong sign was not refused.');
        demandSuccess(await writeKey(lab, limit, failsafeKeyOf(kind), { scaledNumber: scaled(WATTS) }));
      },
    },
    takes(8, 'failsafe', false, inFailsafe, 'stuck-in-failsafe'),
    takes(9, 'failsafe', true, inFailsafe, 'stuck-in-failsafe'),
    {
      id: `${id}-T10`,
      rule: 'It leaves failsafe 120 s after a heartbeat that no limit follows.',
      source: `${id}-TS-022/2, which leaves it to the device`,
      fault: 'failsafe-for-ever',
      long: true,
      person: true,
      disputed: true,
      async run(lab) {
        await served(lab, kind.useCase);
        given(lab.options.ask, 'This needs a person who can see what the device does.');
        await autonomous(lab);
        await demandUnlimited(lab);
      },
    },
    takes(11, 'unlimited/autonomous', false, autonomous, 'stuck-in-failsafe'),
    takes(12, 'unlimited/autonomous', true, autonomous, 'stuck-in-failsafe'),
    {
      id: `${id}-INIT`,
      rule: "After a restart it reports the guard's limit as inactive.",
      source: `${id}-TS-009/2`,
      fault: 'limit-always-active',
      long: true,
      person: true,
      async run(lab) {
        await served(lab, kind.useCase);
        given(lab.options.ask, 'This needs a person who can restart the device.');
        await controlled(lab, kind, WATTS);
        await (await restarted(lab)).demandInactive();
      },
    },
    takes(1, 'init', false, restarted, 'refuses-first-limit'),
    takes(2, 'init', true, restarted, 'refuses-first-limit'),
    {
      id: `${id}-T3`,
      rule: 'It leaves init after 120 s without a guard.',
      source: `${id}-TS-022/1, which leaves it to the device`,
      fault: 'failsafe-for-ever',
      long: true,
      person: true,
      disputed: true,
      async run(lab) {
        await restart(lab);
        await lab.waiter.sleep(SILENCE_MS);
        await demandUnlimited(lab);
      },
    },
  ];
}

export const controllableSystem = (kind: PowerKind): Section => ({
  title: `${kind.useCase.short}: Controllable System`,
  applies: `The device announces ${kind.useCase.name} as ControllableSystem. The lab plays the Energy Guard.`,
  cases: [...dataCases(kind), ...writeCases(kind), ...transitionCases(kind)],
});
