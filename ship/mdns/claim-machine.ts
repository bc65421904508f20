import { assign, createActor, setup } from 'xstate';
import type { Clock } from '../environment';

export type ClaimEvent =
  /** Starts over, after a delay. */
  | { readonly type: 'probe'; readonly delayMs: number }
  /** Records have changed under names that are ours already. */
  | { readonly type: 'announce' };

export interface ClaimSteps {
  probe(isFirst: boolean): void;
  /** Nobody objected to the probes. */
  won(): void;
  announce(): void;
}

export interface ClaimActor {
  send(event: ClaimEvent): void;
  stop(): void;
}

interface Context {
  readonly steps: ClaimSteps;
  readonly delayMs: number;
  readonly sent: number;
}

const PROBES = 3;
const PROBE_GAP_MS = 250;
const ANNOUNCEMENTS = 3;

/** RFC 6762 §8: three probes 250 ms apart, then announcements at doubling intervals. */
const machine = setup({
  types: { context: {} as Context, events: {} as ClaimEvent, input: {} as ClaimSteps },
  actions: {
    count: assign({ sent: ({ context }) => context.sent + 1 }),
    resetCount: assign({ sent: 0 }),
  },
  delays: {
    beforeProbing: ({ context }) => context.delayMs,
    announcementGap: ({ context }) => 1000 * 2 ** (context.sent - 1),
  },
}).createMachine({
  context: ({ input }) => ({ steps: input, delayMs: 0, sent: 0 }),
  initial: 'quiet',
  on: {
    probe: { target: '.waiting', actions: assign({ delayMs: ({ event }) => event.delayMs, sent: 0 }) },
  },
  states: {
    quiet: { on: { announce: { target: 'announcing', actions: 'resetCount' } } },
    waiting: { after: { beforeProbing: 'probing' } },
    probing: {
      entry: [({ context }) => context.steps.probe(context.sent === 0), 'count'],
      after: {
        [PROBE_GAP_MS]: [
          { guard: ({ context }) => context.sent < PROBES, target: 'probing', reenter: true },
          { target: 'announcing', actions: [({ context }) => context.steps.won(), 'resetCount'] },
        ],
      },
    },
    announcing: {
      entry: [({ context }) => context.steps.announce(), 'count'],
      always: { guard: ({ context }) => context.sent === ANNOUNCEMENTS, target: 'quiet' },
      after: { announcementGap: { target: 'announcing', reenter: true } },
      on: { announce: { target: 'announcing', reenter: true, actions: 'resetCount' } },
    },
  },
});

export function startClaimMachine(steps: ClaimSteps, clock: Clock): ClaimActor {
  return createActor(machine, { input: steps, clock }).start();
}
