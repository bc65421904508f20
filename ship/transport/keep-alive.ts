import { assign, setup } from 'xstate';
import { TIMES } from '../limits';

export interface Pingable {
  ping(): void;
  /** Whether anything at all has arrived since the last ping. */
  answered(): boolean;
  giveUp(): void;
}

const STEPS = 10;

/**
 * Pings, and gives up on silence (SHIP 10.4). The wait is counted in steps: after a stall of our own process one long
 * timer would fire before the pong, long since arrived, is read.
 */
export const keepAlive = setup({
  types: { context: {} as { socket: Pingable; steps: number }, input: {} as Pingable },
}).createMachine({
  context: ({ input }) => ({ socket: input, steps: 0 }),
  initial: 'resting',
  states: {
    resting: {
      after: {
        [TIMES.ping]: { target: 'pinged', actions: [assign({ steps: 0 }), ({ context }) => context.socket.ping()] },
      },
    },
    pinged: {
      entry: assign({ steps: ({ context }) => context.steps + 1 }),
      after: {
        [TIMES.pong / STEPS]: [
          { guard: ({ context }) => context.socket.answered(), target: 'resting' },
          { guard: ({ context }) => context.steps < STEPS, target: 'pinged', reenter: true },
          { target: 'dead' },
        ],
      },
    },
    dead: { type: 'final', entry: ({ context }) => context.socket.giveUp() },
  },
});
