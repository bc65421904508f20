import { assign, setup } from 'xstate';
import { initFrame } from '../frames';
import { TIMES } from '../limits';
import { timedOut, unexpected, type PhaseContext, type PhaseEvent, type Role } from './port';

/** Connection mode initialisation (SHIP 13.4.3). */
export const cmi = setup({
  types: {
    context: {} as PhaseContext,
    input: {} as PhaseContext,
    output: {} as PhaseContext,
    events: {} as PhaseEvent,
  },
  actions: {
    sendInitAs: ({ context: { port } }, role: Role) => {
      if (port.role === role) port.send(initFrame());
    },
  },
}).createMachine({
  context: ({ input }) => input,
  initial: 'waiting',
  states: {
    waiting: {
      entry: { type: 'sendInitAs', params: 'client' },
      after: { [TIMES.answer]: { target: 'done', actions: assign({ failure: timedOut('its first message') }) } },
      on: {
        review: {},
        init: { target: 'done', actions: { type: 'sendInitAs', params: 'server' } },
        // Even then the server says which mode it speaks.
        '*': {
          target: 'done',
          actions: [
            { type: 'sendInitAs', params: 'server' },
            assign({ failure: ({ event }) => unexpected(event, 'initialisation') }),
          ],
        },
      },
    },
    done: { type: 'final' },
  },
  output: ({ context }) => context,
});
