import { assign, setup } from 'xstate';

export type Registration = 'Accepted' | 'Pending' | 'Rejected';

/** Where the CSMS names no interval, or a useless one. */
const RETRY_SECONDS = 60;
const HEARTBEAT_SECONDS = 300;
export const MAX_INTERVAL_SECONDS = 86_400;

export type LinkEvent =
  | { readonly type: 'opened' }
  | { readonly type: 'closed' }
  /** With no status, the BootNotification got no usable answer. */
  | { readonly type: 'bootAnswered'; readonly status?: Registration; readonly interval?: number }
  | { readonly type: 'bootTriggered' }
  | { readonly type: 'heartbeatSet'; readonly interval: number };

interface LinkContext {
  readonly registration: Registration | undefined;
  /** Between heartbeats once accepted, and between attempts until then. */
  readonly seconds: number;
}

/** The connection and the boot (B01 to B04). An accepted boot outlasts the connection. */
export const linkMachine = setup({
  types: { context: {} as LinkContext, events: {} as LinkEvent },
  actions: { sendBoot: () => undefined, sendHeartbeat: () => undefined },
  guards: { isAccepted: ({ context }) => context.registration === 'Accepted' },
  delays: { interval: ({ context }) => 1000 * context.seconds },
}).createMachine({
  id: 'ocpp-link',
  context: { registration: undefined, seconds: RETRY_SECONDS },
  initial: 'offline',
  on: { closed: '.offline' },
  states: {
    offline: { on: { opened: [{ guard: 'isAccepted', target: 'online' }, 'booting'] } },
    booting: {
      entry: 'sendBoot',
      on: {
        bootAnswered: {
          target: 'waiting',
          actions: assign(({ context, event: { status, interval = 0 } }) => ({
            registration: status ?? context.registration,
            seconds: Math.min(
              MAX_INTERVAL_SECONDS,
              interval >= 1 ? interval : status === 'Accepted' ? HEARTBEAT_SECONDS : RETRY_SECONDS,
            ),
          })),
        },
      },
    },
    waiting: {
      always: { guard: 'isAccepted', target: 'online' },
      on: { bootTriggered: 'booting' },
      after: { interval: 'booting' },
    },
    online: {
      after: { interval: { target: 'online', reenter: true, actions: 'sendHeartbeat' } },
      on: {
        heartbeatSet: { target: 'online', reenter: true, actions: assign({ seconds: ({ event }) => event.interval }) },
      },
    },
  },
});
