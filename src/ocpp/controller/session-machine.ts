import { assign, fromPromise, setup } from 'xstate';
import type { Abilities } from './ways';

/** A station that connects again need not boot, and need not say anything. */
const GREETING_MS = 2000;
const STATUS_MS = 2000;

export type SessionEvent = { type: 'boot' } | { type: 'bootAccepted' } | { type: 'heard' };

/** From a station's arrival until the node may limit it. Nothing is sent to one whose boot has not been accepted. */
export const sessionMachine = setup({
  types: { context: {} as { abilities: Abilities }, events: {} as SessionEvent },
  actors: { prepare: fromPromise<Abilities>(() => Promise.resolve({})) },
  actions: { startControl: () => undefined, stopControl: () => undefined },
  guards: { knowsStatus: () => true },
}).createMachine({
  id: 'station-session',
  context: { abilities: {} },
  initial: 'arrived',
  on: { boot: '.booting' },
  states: {
    arrived: { on: { heard: 'preparing' }, after: { [GREETING_MS]: 'preparing' } },
    booting: { on: { bootAccepted: 'preparing' } },
    preparing: {
      invoke: {
        src: 'prepare',
        onDone: { target: 'awaitingStatus', actions: assign({ abilities: ({ event }) => event.output }) },
        onError: 'awaitingStatus',
      },
    },
    awaitingStatus: {
      always: { guard: 'knowsStatus', target: 'controlling' },
      on: { heard: { guard: 'knowsStatus', target: 'controlling' } },
      after: { [STATUS_MS]: 'controlling' },
    },
    controlling: { entry: 'startControl', exit: 'stopControl' },
  },
});
