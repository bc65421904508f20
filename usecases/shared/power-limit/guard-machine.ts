import { assign, fromPromise, setup } from 'xstate';
import { messageOf } from '../../../spine/message-of';

export interface GuardSteps {
  /** Undefined when the application writes limits itself. */
  readonly writeHeldLimit: (() => Promise<void>) | undefined;
}

interface Context extends GuardSteps {
  readonly failures: number;
  readonly problem: string | undefined;
}

type Event =
  { type: 'ready' } | { type: 'notReady' } | { type: 'listening' } | { type: 'writeAgain' } | { type: 'dropped' };

/** The Energy Guard's dealings with one Controllable System: a heartbeat first, then a limit, until it is accepted. */
export const guardMachine = setup({
  types: { context: {} as Context, input: {} as GuardSteps, events: {} as Event },
  actors: { write: fromPromise<unknown, GuardSteps>(async ({ input }) => input.writeHeldLimit?.()) },
  delays: {
    // One that polls our heartbeat never subscribes to it.
    listener: 5000,
    // It may have had a good reason, such as safety.
    grace: 30_000,
    retry: ({ context }) => Math.min(1000 * 2 ** context.failures, 10_000),
  },
}).createMachine({
  id: 'energyGuard',
  context: ({ input }) => ({ ...input, failures: 0, problem: undefined }),
  initial: 'preparing',
  on: { notReady: '.preparing' },
  states: {
    preparing: { on: { ready: 'awaitingListener' } },
    awaitingListener: { on: { listening: 'controlling' }, after: { listener: 'controlling' } },
    controlling: {
      initial: 'writing',
      on: { writeAgain: { target: '.writing', actions: assign({ failures: 0 }) } },
      states: {
        writing: {
          invoke: {
            src: 'write',
            input: ({ context }) => context,
            onDone: { target: 'held', actions: assign({ failures: 0, problem: undefined }) },
            onError: {
              target: 'refused',
              actions: assign(({ context, event }) => ({
                failures: context.failures + 1,
                problem: messageOf(event.error),
              })),
            },
          },
        },
        held: {
          on: { dropped: { target: 'dropped', actions: assign({ problem: 'The device has deactivated the limit.' }) } },
        },
        dropped: { after: { grace: 'writing' } },
        refused: { after: { retry: 'writing' } },
      },
    },
  },
});
