import { HOUR, guardedSystem } from './support/controllers';
import type { Kind } from './support/controllers';

type Rig = Awaited<ReturnType<typeof guardedSystem>>;
const UNAPPLICABLE_WATTS = 13;

const WATTS = {
  init: 3000,
  unlimitedControlled: undefined,
  limited: 5000,
  failsafe: 3000,
  unlimitedAutonomous: undefined,
};
type State = keyof typeof WATTS;

/** Each leaves the system at the instant of entering the state. */
const ENTER: Record<State, (rig: Rig) => Promise<unknown>> = {
  init: async () => undefined,
  unlimitedControlled: async ({ guard, lift }) => guard.beat().then(lift),
  limited: async ({ guard, limit }) => guard.beat().then(() => limit(5000)),
  failsafe: async (rig) => ENTER.limited(rig).then(() => rig.bench.clock.advance(120_000)),
  unlimitedAutonomous: async ({ bench }) => bench.clock.advance(120_000),
};

const afterBeat = (ms: number, write: (rig: Rig) => Promise<number | undefined>) => async (rig: Rig) => {
  await rig.guard.beat();
  rig.bench.clock.advance(ms);
  return write(rig);
};

/** Each gives the result that the guard gets, if it gets one. */
const EVENTS = {
  'a heartbeat': ({ guard }: Rig) => guard.beat(),
  'an active limit': ({ limit }: Rig) => limit(4200),
  'an inactive limit': ({ lift }: Rig) => lift(),
  'an unapplicable limit': ({ limit }: Rig) => limit(UNAPPLICABLE_WATTS),
  'beat, active limit': afterBeat(0, ({ limit }) => limit(4200)),
  'beat, inactive limit': afterBeat(0, ({ lift }) => lift()),
  'beat, unapplicable limit': afterBeat(0, ({ limit }) => limit(UNAPPLICABLE_WATTS)),
  'beat, limit of the wrong sign': afterBeat(0, ({ limit }) => limit(-4200)),
  'beat, limit that lasts 0 s': afterBeat(0, ({ limit }) => limit(4200, 'PT0S')),
  'beat, 59.999 s, active limit': afterBeat(59_999, ({ limit }) => limit(4200)),
  'beat, 60 s, active limit': afterBeat(60_000, ({ limit }) => limit(4200)),
  'an exception': async ({ system }: Rig) => system.suspendLimit(),
  'a lost connection': ({ guard }: Rig) => guard.disconnect(),
};

type Row = [transition: string, from: State, event: keyof typeof EVENTS, to: State, result?: number];

const regaining = (from: State, inactive: number, active: number): Row[] => [
  ['ignored', from, 'a heartbeat', from],
  ['LPC-TS-036', from, 'an active limit', from, 7],
  ['LPC-TS-036', from, 'an inactive limit', from, 7],
  ['LPC-TS-036', from, 'an unapplicable limit', from, 7],
  [`transition ${active}`, from, 'beat, active limit', 'limited', 0],
  [`transition ${inactive}`, from, 'beat, inactive limit', 'unlimitedControlled', 0],
  [`transition ${inactive}`, from, 'beat, unapplicable limit', 'unlimitedControlled', 7],
  [`transition ${inactive}`, from, 'beat, limit of the wrong sign', 'unlimitedControlled', 7],
  [`transition ${inactive}`, from, 'beat, limit that lasts 0 s', 'unlimitedControlled', 0],
  [`transition ${active}`, from, 'beat, 59.999 s, active limit', 'limited', 0],
  ['LPC-TS-036', from, 'beat, 60 s, active limit', from, 7],
  ['ignored', from, 'an exception', from],
  ['ignored', from, 'a lost connection', from],
];

const controlled = (from: State, activation: string, deactivation: string): Row[] => [
  ['ignored', from, 'a heartbeat', from],
  [activation, from, 'an active limit', 'limited', 0],
  [deactivation, from, 'an inactive limit', 'unlimitedControlled', 0],
  ['LPC-907', from, 'an unapplicable limit', from, 7],
  [activation, from, 'beat, active limit', 'limited', 0],
  [deactivation, from, 'beat, inactive limit', 'unlimitedControlled', 0],
  ['LPC-907', from, 'beat, unapplicable limit', from, 7],
  ['LPC-907', from, 'beat, limit of the wrong sign', from, 7],
  [deactivation, from, 'beat, limit that lasts 0 s', 'unlimitedControlled', 0],
  [activation, from, 'beat, 59.999 s, active limit', 'limited', 0],
  [activation, from, 'beat, 60 s, active limit', 'limited', 0],
  [deactivation, from, 'an exception', 'unlimitedControlled'],
  ['ignored', from, 'a lost connection', from],
];

const TABLE: Row[] = [
  ...regaining('init', 1, 2),
  ...controlled('unlimitedControlled', 'transition 4', 'no transition'),
  ...controlled('limited', 'a new value', 'transition 6'),
  ...regaining('failsafe', 8, 9),
  ...regaining('unlimitedAutonomous', 11, 12),
];

const nothing = async () => undefined;
const beats = (ms: number) => (rig: Rig) => rig.beatFor(ms);
const lateBeat = async ({ bench, guard }: Rig) => {
  bench.clock.advance(30_000);
  await guard.beat();
};

/** After `lead`, the state lasts for `ms` exactly. */
const TIMERS: [title: string, from: State, lead: (rig: Rig) => Promise<unknown>, ms: number, to: State][] = [
  ['transition 3: 120 s in init', 'init', nothing, 120_000, 'unlimitedAutonomous'],
  ['transition 3: heartbeats do not prolong init', 'init', beats(90_000), 30_000, 'unlimitedAutonomous'],
  ['transition 5: 120 s without a heartbeat', 'unlimitedControlled', nothing, 120_000, 'failsafe'],
  ['transition 5: counted from the last heartbeat', 'unlimitedControlled', lateBeat, 120_000, 'failsafe'],
  ['transition 6: the limit expires', 'limited', ({ limit }) => limit(5000, 'PT45.5S'), 45_500, 'unlimitedControlled'],
  ['transition 7: 120 s without a heartbeat', 'limited', nothing, 120_000, 'failsafe'],
  ['transition 7: counted from the last heartbeat', 'limited', lateBeat, 120_000, 'failsafe'],
  [
    'transition 7: a limit is no heartbeat',
    'limited',
    async ({ bench, limit }) => {
      bench.clock.advance(100_000);
      await limit(5000, 'PT1H');
    },
    20_000,
    'failsafe',
  ],
  ['transition 10: the failsafe duration', 'failsafe', nothing, 2 * HOUR, 'unlimitedAutonomous'],
  ['transition 10: a heartbeat and no limit', 'failsafe', lateBeat, 120_000, 'unlimitedAutonomous'],
  ['transition 10: counted from the first heartbeat', 'failsafe', beats(90_000), 30_000, 'unlimitedAutonomous'],
];

const CASES: [title: string, kind: Kind, besides?: Kind][] = [
  ['LPC', 'LPC', undefined],
  ['LPP', 'LPP', undefined],
  ['LPC beside LPP', 'LPC', 'LPP'],
  ['LPP beside LPC', 'LPP', 'LPC'],
];

describe.each(CASES)('the Controllable System of %s', (_, kind, besides) => {
  const enter = async (state: State) => {
    const rig = await guardedSystem(kind, { canApply: ({ watts }) => watts !== UNAPPLICABLE_WATTS }, besides);
    await ENTER[state](rig);
    expect(rig.system.allowance).toMatchObject({ state, watts: WATTS[state] });
    return rig;
  };

  for (const [transition, from, event, to, result] of TABLE) {
    test(`${transition}: ${from} + ${event} = ${to}`, async () => {
      const rig = await enter(from);
      expect(await EVENTS[event](rig)).toBe(result);
      const watts = to === 'limited' && result === 0 ? 4200 : WATTS[to];
      expect(rig.system.allowance).toMatchObject({ state: to, watts });
      if (event !== 'a lost connection') expect((await rig.published()).isLimitActive).toBe(to === 'limited');
      if (besides)
        expect(rig.other.allowance.state).toBe(rig.bench.clock.elapsed() < 120_000 ? 'init' : 'unlimitedAutonomous');
    });
  }

  test.each(TIMERS)('%s', async (_title, from, lead, ms, to) => {
    const rig = await enter(from);
    await lead(rig);
    rig.bench.clock.advance(ms - 1);
    expect(rig.system.allowance).toMatchObject({ state: from, watts: WATTS[from] });
    rig.bench.clock.advance(1);
    expect(rig.system.allowance).toMatchObject({ state: to, watts: WATTS[to] });
    expect((await rig.published()).isLimitActive).toBe(false);
  });

  test('no transition: unlimitedAutonomous does not fall back to failsafe when heartbeats end', async () => {
    const { bench, guard, system } = await enter('unlimitedAutonomous');
    await guard.beat();
    bench.clock.advance(HOUR);
    expect(system.allowance.state).toBe('unlimitedAutonomous');
  });

  test('transitions 7 and 9: the timers of an earlier failsafe state do not end a later one', async () => {
    const { bench, guard, limit, system } = await enter('failsafe');
    bench.clock.advance(HOUR);
    await guard.beat();
    await limit(4200);
    bench.clock.advance(120_000 + 2 * HOUR - 1);
    expect(system.allowance.state).toBe('failsafe');
  });
});
