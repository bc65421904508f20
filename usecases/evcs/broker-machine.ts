import { assign, fromPromise, setup } from 'xstate';
import { messageOf } from '../../spine/message-of';

export interface BrokerSteps {
  /** Resolves to whether there was a summary to write. */
  write(): Promise<boolean>;
  /** Whether the charger, as far as we know, still asks. */
  isRequested(): boolean;
}

interface Context {
  readonly steps: BrokerSteps;
  /** The charger's `updateRequired` has not been answered. */
  readonly isRequested: boolean;
  /** Its `updateRequired` as last seen. Polling sees one request many times. */
  readonly wasRequired: boolean;
  /** We have a summary for it that it did not ask for. */
  readonly isOffered: boolean;
  readonly failures: number;
  readonly problem: string | undefined;
}

type Event = { type: 'updateRequired'; value: boolean } | { type: 'offer' } | { type: 'writable'; value: boolean };

/** A summary that nobody asked for is not pressed on a charger for ever. */
const MAX_OFFER_ATTEMPTS = 3;

/** The Energy Broker's dealings with one charger. */
export const brokerMachine = setup({
  types: { context: {} as Context, input: {} as BrokerSteps, events: {} as Event },
  actors: { write: fromPromise<boolean, BrokerSteps>(({ input }) => input.write()) },
  guards: {
    isDue: ({ context }) => context.isRequested || context.isOffered,
    isNewRequest: ({ context, event }) => event.type === 'updateRequired' && event.value && !context.wasRequired,
  },
  actions: {
    takeNewRequest: assign({ isRequested: true, wasRequired: true, failures: 0 }),
    takeOffer: assign({ isOffered: true, failures: 0 }),
  },
  delays: {
    // Bounds the rate at a charger that asks again after every answer.
    rest: 1000,
    retry: ({ context }) => Math.min(1000 * 2 ** (context.failures - 1), 300_000),
  },
}).createMachine({
  id: 'energyBroker',
  context: ({ input }) => ({
    steps: input,
    isRequested: false,
    wasRequired: false,
    isOffered: false,
    failures: 0,
    problem: undefined,
  }),
  initial: 'unwritable',
  on: {
    updateRequired: [
      { guard: 'isNewRequest', actions: 'takeNewRequest' },
      { actions: assign(({ event }) => ({ isRequested: event.value, wasRequired: event.value })) },
    ],
    offer: { actions: 'takeOffer' },
    writable: { guard: ({ event }) => !event.value, target: '.unwritable' },
  },
  states: {
    unwritable: { on: { writable: { guard: ({ event }) => event.value, target: 'idle' } } },
    idle: { always: { guard: 'isDue', target: 'writing' } },
    writing: {
      entry: assign({ isRequested: false, isOffered: false }),
      invoke: {
        src: 'write',
        input: ({ context }) => context.steps,
        onDone: [
          {
            guard: ({ event }) => event.output,
            target: 'resting',
            actions: assign({ failures: 0, problem: undefined }),
          },
          { target: 'resting', actions: assign({ isRequested: ({ context }) => context.steps.isRequested() }) },
        ],
        onError: {
          target: 'failed',
          actions: assign(({ context, event }) => ({
            isRequested: context.steps.isRequested(),
            isOffered: context.isOffered || context.failures + 1 < MAX_OFFER_ATTEMPTS,
            failures: context.failures + 1,
            problem: messageOf(event.error),
          })),
        },
      },
    },
    resting: { after: { rest: 'idle' } },
    failed: {
      after: { retry: 'idle' },
      // The end of a charge must not wait out a long back-off: the car may be gone in a minute.
      on: {
        offer: { target: 'idle', actions: 'takeOffer' },
        updateRequired: { guard: 'isNewRequest', target: 'resting', actions: 'takeNewRequest' },
      },
    },
  },
});
