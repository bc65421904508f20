import { assign, fromPromise, setup } from 'xstate';
import { SpineError } from '../errors';

export interface DiscoverySteps {
  readTree(): Promise<void>;
  subscribe(): Promise<void>;
  readUseCases(): Promise<void>;
  giveUp(): void;
}

interface Context {
  readonly steps: DiscoverySteps;
  readonly silentReads: number;
}

const MAX_SILENT_READS = 3;

const isSilence = (error: unknown): boolean => error instanceof SpineError && error.code === 'unanswered';

const step = (
  run: (steps: DiscoverySteps) => Promise<unknown>,
): ReturnType<typeof fromPromise<unknown, DiscoverySteps>> => fromPromise(({ input }) => run(input));

const input = ({ context }: { context: Context }): DiscoverySteps => context.steps;

/** Learns a peer's structure and use cases, and keeps them current for as long as the connection lasts. */
export const discoveryMachine = setup({
  types: { context: {} as Context, input: {} as DiscoverySteps },
  actors: {
    readTree: step((steps) => steps.readTree()),
    subscribe: step((steps) => steps.subscribe()),
    readAll: step((steps) => Promise.all([steps.readTree(), steps.readUseCases()])),
  },
  delays: {
    retry: 10_000,
    // Also keeps chargers connected that hang up after ten minutes without a SPINE message.
    refresh: 300_000,
  },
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
          { guard: ({ event }) => !isSilence(event.error), target: 'refused' },
          { guard: ({ context }) => context.silentReads + 1 >= MAX_SILENT_READS, target: 'silent' },
          {
            target: 'meeting',
            reenter: true,
            actions: assign({ silentReads: ({ context }) => context.silentReads + 1 }),
          },
        ],
      },
    },
    refused: { after: { retry: 'meeting' } },
    silent: { type: 'final', entry: ({ context }) => context.steps.giveUp() },
    subscribing: { invoke: { src: 'subscribe', input, onDone: 'reading', onError: 'polling' } },
    // The tree is read again: a car may have come between the first answer and the subscription (EVCS 3.3.2).
    reading: { invoke: { src: 'readAll', input, onDone: 'subscribed', onError: 'waiting' } },
    subscribed: { after: { refresh: 'subscribing' } },
    polling: { invoke: { src: 'readAll', input, onDone: 'waiting', onError: 'waiting' } },
    waiting: { after: { retry: 'subscribing' } },
  },
});
