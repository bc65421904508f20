import type { LabCase } from '../case';
import type { Lab } from '../lab';
import { errorOf } from '../peer/datagram';
import { scaled } from '../values';
import { demand, given } from '../verdict';
import { OTHER_WATTS, WATTS, powerLimit } from './limit-under-test';
import type { LimitUnderTest, PowerKind } from './limit-under-test';
import { controlled, failsafeKeyOf, writeKey } from './power-control';
import { demandRefusal, demandSuccess, served } from './support';

/** The 120 s of the use case, and some to spare. */
const SILENCE_MS = 125_000;

/** The requirements behind the transitions that a heartbeat and a limit make. */
const REQUIREMENTS: Readonly<Record<number, string>> = { 1: '021', 2: '020', 8: '033', 9: '032', 11: '033', 12: '032' };

export function transitionCases(kind: PowerKind): LabCase[] {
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
