import { assign, raise, setup, stateIn } from 'xstate';
import type { PowerLimit } from './kind';

export type ControllableSystemState = 'init' | 'unlimitedControlled' | 'limited' | 'failsafe' | 'unlimitedAutonomous';

interface Input {
  readonly failsafeDurationMs: () => number;
}

interface Context extends Input {
  /** The limit in force, in `limited` only. */
  readonly limit: PowerLimit | undefined;
}

type Event =
  | { type: 'heartbeat' }
  | { type: 'heartbeatLost' }
  | { type: 'activate'; limit: PowerLimit }
  | { type: 'deactivate' }
  | { type: 'cannotApply' }
  | { type: 'exception' };

/** The ways back under control: a heartbeat, then a limit. A heartbeat alone changes nothing. */
const regainControl = {
  activate: { guard: 'afterHeartbeat', target: 'limited' },
  deactivate: { guard: 'afterHeartbeat', target: 'unlimitedControlled' },
  cannotApply: { guard: 'afterHeartbeat', target: 'unlimitedControlled' },
} as const;

/** The Controllable System of LPC and LPP. The numbers are those of the standard's transitions. */
export const controllableSystemMachine = setup({
  types: { context: {} as Context, input: {} as Input, events: {} as Event },
  guards: {
    afterHeartbeat: stateIn({ heartbeat: 'recent' }),
    expires: ({ context }) => context.limit?.durationMs !== undefined,
  },
  delays: {
    minute: 60_000,
    patience: 120_000,
    limitDuration: ({ context }) => context.limit?.durationMs ?? 0,
    failsafeDuration: ({ context }) => context.failsafeDurationMs(),
  },
}).createMachine({
  id: 'controllableSystem',
  context: ({ input }) => ({ ...input, limit: undefined }),
  type: 'parallel',
  states: {
    heartbeat: {
      initial: 'absent',
      on: { heartbeat: '.recent' },
      states: {
        absent: {},
        recent: { after: { minute: 'overdue' } },
        overdue: { after: { minute: { target: 'absent', actions: raise({ type: 'heartbeatLost' }) } } },
      },
    },
    mode: {
      initial: 'init',
      states: {
        // 1, 2 and 3.
        init: { on: regainControl, after: { patience: 'unlimitedAutonomous' } },
        // 4 and 5.
        unlimitedControlled: { on: { activate: 'limited', heartbeatLost: 'failsafe' } },
        // 6 and 7.
        limited: {
          entry: assign({ limit: ({ event }) => (event.type === 'activate' ? event.limit : undefined) }),
          exit: assign({ limit: undefined }),
          on: {
            activate: { target: 'limited', reenter: true },
            deactivate: 'unlimitedControlled',
            exception: 'unlimitedControlled',
            heartbeatLost: 'failsafe',
          },
          initial: 'lasting',
          states: {
            lasting: { always: { guard: 'expires', target: 'expiring' } },
            expiring: { after: { limitDuration: '#controllableSystem.mode.unlimitedControlled' } },
          },
        },
        // 8, 9 and 10.
        failsafe: {
          on: regainControl,
          after: { failsafeDuration: 'unlimitedAutonomous' },
          initial: 'alone',
          states: {
            alone: { on: { heartbeat: 'heard' } },
            heard: { after: { patience: '#controllableSystem.mode.unlimitedAutonomous' } },
          },
        },
        // 11 and 12.
        unlimitedAutonomous: { on: regainControl },
      },
    },
  },
});
