import { setup } from 'xstate';
import { TIMES } from '../limits';

interface PatienceContext {
  elapsed(): void;
}

/** Both roles of the Pairing Service wait for 15 minutes in which a condition holds without a break. */
export const patience = setup({
  types: { context: {} as PatienceContext, input: {} as PatienceContext, events: {} as { type: 'holds' | 'broken' } },
}).createMachine({
  context: ({ input }) => input,
  initial: 'idle',
  on: { broken: '.idle' },
  states: {
    idle: { on: { holds: 'counting' } },
    counting: { after: { [TIMES.pairing]: 'elapsed' } },
    elapsed: { entry: ({ context }) => context.elapsed() },
  },
});
