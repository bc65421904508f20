import { assign, fromPromise, setup } from 'xstate';
import { messageOf } from '../../spine/message-of';

export interface PartnershipSteps {
  /** Subscribes, binds and reads whatever is still missing. Fails if something required is not to be had. */
  prepare(): Promise<void>;
  needsPreparing(): boolean;
  poll(): void;
  needsPolling(): boolean;
  readonly pollMs: number;
}

interface Context {
  readonly steps: PartnershipSteps;
  readonly isReady: boolean;
  readonly problem: string | undefined;
  readonly failures: number;
  /** A change came while an attempt was under way, so the attempt may have missed it. */
  readonly changedMeanwhile: boolean;
}

const FIRST_RETRY_MS = 2000;
const LONGEST_RETRY_MS = 60_000;

/** The communication that comes before and beside every scenario of a client actor (EVCS 3.3). */
export const partnershipMachine = setup({
  types: {
    context: {} as Context,
    input: {} as PartnershipSteps,
    events: {} as { type: 'start' } | { type: 'discoveryChanged' } | { type: 'notNotified' },
  },
  actors: { prepare: fromPromise<unknown, PartnershipSteps>(({ input }) => input.prepare()) },
  guards: {
    needsPreparing: ({ context }) => context.steps.needsPreparing(),
    missedChange: ({ context }) => context.changedMeanwhile && context.steps.needsPreparing(),
    needsPolling: ({ context }) => context.steps.needsPolling(),
  },
  delays: {
    retry: ({ context }) => Math.min(FIRST_RETRY_MS * 2 ** (context.failures - 1), LONGEST_RETRY_MS),
    poll: ({ context }) => context.steps.pollMs,
  },
}).createMachine({
  id: 'partnership',
  context: ({ input }) => ({ steps: input, isReady: false, problem: undefined, failures: 0, changedMeanwhile: false }),
  type: 'parallel',
  states: {
    relations: {
      initial: 'new',
      states: {
        new: { on: { start: 'preparing' } },
        preparing: {
          entry: assign({ changedMeanwhile: false }),
          on: { discoveryChanged: { actions: assign({ changedMeanwhile: true }) } },
          invoke: {
            src: 'prepare',
            input: ({ context }) => context.steps,
            onDone: { target: 'complete', actions: assign({ isReady: true, problem: undefined, failures: 0 }) },
            onError: {
              target: 'incomplete',
              actions: assign(({ context, event }) => ({
                isReady: false,
                problem: messageOf(event.error),
                failures: context.failures + 1,
              })),
            },
          },
        },
        complete: {
          always: { guard: 'missedChange', target: 'preparing' },
          on: { discoveryChanged: { guard: 'needsPreparing', target: 'preparing' } },
        },
        incomplete: {
          always: { guard: 'missedChange', target: 'preparing' },
          on: { discoveryChanged: 'preparing' },
          after: { retry: 'preparing' },
        },
      },
    },
    data: {
      initial: 'notified',
      states: {
        notified: { on: { notNotified: 'polling' } },
        polling: {
          after: {
            poll: [
              {
                guard: 'needsPolling',
                target: 'polling',
                reenter: true,
                actions: ({ context }) => context.steps.poll(),
              },
              { target: 'notified' },
            ],
          },
        },
      },
    },
  },
});
