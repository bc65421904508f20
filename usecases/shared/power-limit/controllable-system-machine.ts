import { assign, raise, setup, stateIn } from 'xstate';
export type ControllableSystemState = 'init' | 'unlimitedControlled' | 'limited' | 'failsafe' | 'unlimitedAutonomous';

interface Input {
  readonly failsafeDurationMs: () => number;
  /** How long the limit from before a restart still lasts. */
  readonly restoredMs: number;
}

interface Context extends Input {
  readonly hasRestoredExpired: boolean;
  /** Of the limit in force. Undefined if it has no end. */
  readonly remainingMs: number | undefined;
}

type Event =
  | { type: 'heartbeat' }
  | { type: 'heartbeatLost' }
  | { type: 'activate'; durationMs: number | undefined }
  | { type: 'deactivate' }
  | { type: 'cannotApply' }
  | { type: 'exception' };

const PATIENCE_MS = 120_000;
/** A system timer set for more than 24.8 days fires at once, so a long limit is counted down in steps. */
const STEP_MS = 86_400_000;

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
    expires: ({ context }) => context.remainingMs !== undefined,
    outlastsStep: ({ context }) => (context.remainingMs ?? 0) > STEP_MS,
    restoredExpires: ({ context }) => context.restoredMs < PATIENCE_MS,
  },
  delays: {
    minute: 60_000,
    patience: PATIENCE_MS,
    restoredEnd: ({ context }) => Math.min(context.restoredMs, PATIENCE_MS),
    step: ({ context }) => Math.min(context.remainingMs ?? 0, STEP_MS),
    failsafeDuration: ({ context }) => context.failsafeDurationMs(),
  },
}).createMachine({
  id: 'controllableSystem',
  context: ({ input }) => ({ ...input, hasRestoredExpired: false, remainingMs: undefined }),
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
        init: {
          on: regainControl,
          after: {
            patience: 'unlimitedAutonomous',
            restoredEnd: { guard: 'restoredExpires', actions: assign({ hasRestoredExpired: true }) },
          },
        },
        // 4 and 5.
        unlimitedControlled: { on: { activate: 'limited', heartbeatLost: 'failsafe' } },
        // 6 and 7.
        limited: {
          entry: assign({ remainingMs: ({ event }) => (event.type === 'activate' ? event.durationMs : undefined) }),
          on: {
            activate: { target: 'limited', reenter: true },
            deactivate: 'unlimitedControlled',
            exception: 'unlimitedControlled',
            heartbeatLost: 'failsafe',
          },
          initial: 'lasting',
          states: {
            lasting: { always: { guard: 'expires', target: 'expiring' } },
            expiring: {
              after: {
                step: [
                  {
                    guard: 'outlastsStep',
                    target: 'expiring',
                    reenter: true,
                    actions: assign({ remainingMs: ({ context }) => (context.remainingMs ?? 0) - STEP_MS }),
                  },
                  { target: '#controllableSystem.mode.unlimitedControlled' },
                ],
              },
            },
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
