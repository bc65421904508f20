import { assign, setup } from 'xstate';

const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 30_000;
/** Two clients with one id throw each other out. Only a connection that lasts earns a quick retry. */
const STEADY_MS = 30_000;

/** When to dial the broker. The adapter provides `dial`. */
export const linkMachine = setup({
  types: { context: {} as { failures: number }, events: {} as { type: 'opened' | 'lost' | 'redial' } },
  actions: { dial: () => undefined },
  delays: { retry: ({ context }) => Math.min(LAST_RETRY_MS, FIRST_RETRY_MS * 2 ** (context.failures - 1)) },
}).createMachine({
  id: 'mqtt-link',
  context: { failures: 0 },
  initial: 'dialling',
  on: {
    lost: { target: '.waiting', actions: assign({ failures: ({ context }) => context.failures + 1 }) },
    redial: { target: '.dialling', actions: assign({ failures: 0 }) },
  },
  states: {
    dialling: { entry: 'dial', on: { opened: 'connected' } },
    connected: { after: { [STEADY_MS]: { actions: assign({ failures: 0 }) } } },
    waiting: { after: { retry: 'dialling' } },
  },
});
