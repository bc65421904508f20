import type { Section } from '../case';
import type { Lab } from '../lab';
import { HEARTBEAT } from '../peer/persona';
import { CONSUMPTION_LIMIT_ID, PRODUCTION_LIMIT_ID } from '../peer/personas';
import type { Session } from '../peer/session';
import { amount } from '../values';
import { demand, demandOfEach, given, onlyIf } from '../verdict';
import { demandHeartbeatTimeout, demandHeartbeats } from './heartbeats';
import { LIMITS } from './limit-under-test';
import type { Limit, PowerKind } from './limit-under-test';
import { demandRelation, diagnosis, givenUptake, writtenLimits } from './manager';
import { USE_CASE_SOURCE, announcedAsClient } from './support';

export function energyGuard({ useCase, sign }: PowerKind): Section {
  const id = `GUARD-${useCase.short}`;
  const ids = [sign > 0 ? CONSUMPTION_LIMIT_ID : PRODUCTION_LIMIT_ID];
  const guarded = async (lab: Lab): Promise<Session> => {
    await announcedAsClient(lab, useCase);
    const session = await lab.session('appliance');
    await givenUptake(lab, session, 'appliance');
    return session;
  };
  const firstLimits = async (lab: Lab): Promise<Limit[]> => {
    const session = await guarded(lab);
    given(await session.awaiting(() => session.holds('Binding', [1], LIMITS) || undefined), 'The device did not bind.');
    await session.subscribe((await diagnosis(lab, useCase, HEARTBEAT, 'appliance'))[1]);
    await lab.once(`${id} limit`, () => lab.waiter.until(() => writtenLimits(session, ids).length > 0, 60_000));
    return writtenLimits(session, ids);
  };
  return {
    title: `${useCase.short}: Energy Guard`,
    applies: `The device announces ${useCase.name} as EnergyGuard. The lab plays a Controllable System.`,
    cases: [
      {
        id: `${id}-SCENARIOS`,
        rule: 'It announces the scenarios 1 to 3. Without 3 some devices drop the connection.',
        source: 'eebus-go; field reports',
        fault: 'no-scenarios',
        async run(lab) {
          const { scenarios } = await announcedAsClient(lab, useCase);
          demand(
            [1, 2, 3].every((each) => scenarios.includes(each)),
            'scenarios 1, 2, 3',
            scenarios,
          );
        },
      },
      {
        id: `${id}-HEARTBEAT`,
        rule: 'It offers a heartbeat with a timeout of at most 60 s.',
        source: USE_CASE_SOURCE,
        fault: 'long-heartbeat-timeout',
        run: async (lab) => demandHeartbeatTimeout(...(await diagnosis(lab, useCase, HEARTBEAT, 'appliance')), 60),
      },
      {
        id: `${id}-HEARTBEAT-SENT`,
        rule: 'It notifies its heartbeat at least every 60 s.',
        source: USE_CASE_SOURCE,
        fault: 'no-heartbeats',
        long: true,
        run: async (lab) => demandHeartbeats(lab, ...(await diagnosis(lab, useCase, HEARTBEAT, 'appliance')), 60),
      },
      {
        id: `${id}-BINDS`,
        rule: 'It binds to LoadControl.',
        source: USE_CASE_SOURCE,
        fault: 'never-binds',
        run: async (lab) => demandRelation(await guarded(lab), 'Binding', [1], LIMITS),
      },
      {
        id: `${id}-FIRST-LIMIT`,
        rule: 'It writes a limit, active or not, within 60 s of connecting.',
        source: `${useCase.short}-TS-030`,
        fault: 'writes-no-limits',
        long: true,
        run: async (lab) => demand((await firstLimits(lab)).length > 0, 'a limit', 'none'),
      },
      {
        id: `${id}-SIGN`,
        rule: `No limit that it writes is ${sign > 0 ? 'negative' : 'positive'}.`,
        source: USE_CASE_SOURCE,
        fault: 'writes-wrong-sign',
        long: true,
        async run(lab) {
          const valued = (await firstLimits(lab)).filter(({ value }) => value);
          onlyIf(valued.length > 0, 'The device wrote no limit with a value.');
          demandOfEach(valued, sign > 0 ? '0 W or more' : '0 W or less', ({ value }) => amount(value) * sign >= 0);
        },
      },
    ],
  };
}
