import { setup } from 'xstate';
import { closeFrame } from '../frames';
import { TIMES } from '../limits';
import type { PhaseEvent, Port } from './port';

export type CloseReason = 'unspecific' | 'removedConnection';

export interface CloseContext {
  readonly port: Port;
  readonly reason: CloseReason;
}

export function confirmClose(port: Port): void {
  port.send(closeFrame({ phase: 'confirm' }));
}

/** A termination that we announce (SHIP 13.4.7). */
export const close = setup({
  types: { context: {} as CloseContext, input: {} as CloseContext, events: {} as PhaseEvent },
}).createMachine({
  context: ({ input }) => input,
  initial: 'announced',
  states: {
    announced: {
      entry: ({ context: { port, reason } }) => {
        port.send(closeFrame({ phase: 'announce', maxTime: TIMES.closeConfirm, reason }));
      },
      after: { [TIMES.closeConfirm]: 'done' },
      on: {
        connectionClose: [
          { guard: ({ event }) => event.phase === 'confirm', target: 'done' },
          // Both sides announced at once.
          { target: 'done', actions: ({ context }) => confirmClose(context.port) },
        ],
      },
    },
    done: { type: 'final' },
  },
});
