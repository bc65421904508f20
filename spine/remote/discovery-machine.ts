import { assign, fromPromise, setup } from 'xstate';
import { LIMITS, TIMES } from '../limits';
import { Silence } from '../message/exchange';

export interface DiscoverySteps {
  readonly knowsTree: boolean;
  readonly isSubscribed: boolean;
  readTree(): Promise<void>;
  /** Subscribes if need be, and reads the use cases and the tree. Fails if a read does. */
  catchUp(): Promise<void>;
  giveUp(): void;
}

interface Context {
  readonly steps: DiscoverySteps;
  readonly silentReads: number;
}

const step = (
  run: (steps: DiscoverySteps) => Promise<unknown>,
): ReturnType<typeof fromPromise<unknown, DiscoverySteps>> => fromPromise(({ input }) => run(input));

const input = ({ context }: { context: Context }): DiscoverySteps => context.steps;

/** Learns a peer's structure and use cases, and keeps them current for as long as the connection lasts. */
export const discoveryMachine = setup({
  types: { context: {} as Context, input: {} as DiscoverySteps, events: {} as { type: 'subscriptionEnded' } },
  actors: {
    readTree: step((steps) => steps.readTree()),
    catchUp: step((steps) => steps.catchUp()),
  },
  delays: { retry: TIMES.discoveryRetry, refresh: TIMES.discoveryRefresh },
}).createMachine({
  context: ({ input: steps }) => ({ steps, silentReads: 0 }),
  initial: 'meeting',
  states: {
    // A subscription request needs the peer's device address, which only its first answer gives.
    meeting: {
      invoke: {
        src: 'readTree',
        input,
        onDone: 'subscribing',
        onError: [
          // A slow device's answer counts, though it came after its time-out.
          { guard: ({ context }) => context.steps.knowsTree, target: 'subscribing' },
          { guard: ({ event }) => !(event.error instanceof Silence), target: 'refused' },
          { guard: ({ context }) => context.silentReads + 1 >= LIMITS.silentReads, target: 'silent' },
          {
            target: 'meeting',
            reenter: true,
            actions: assign({ silentReads: ({ context }) => context.silentReads + 1 }),
          },
        ],
      },
    },
    refused: { entry: assign({ silentReads: 0 }), after: { retry: 'meeting' } },
    silent: { entry: ({ context }) => context.steps.giveUp() },
    // The tree is read again: a car may have come between the first answer and the subscription (EVCS 3.3.2).
    subscribing: {
      invoke: {
        src: 'catchUp',
        input,
        onDone: [{ guard: ({ context }) => context.steps.isSubscribed, target: 'subscribed' }, { target: 'polling' }],
        onError: 'polling',
      },
    },
    subscribed: { after: { refresh: 'subscribing' }, on: { subscriptionEnded: 'polling' } },
    polling: { after: { retry: 'subscribing' } },
  },
});
