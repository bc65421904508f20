import { assign, enqueueActions, setup } from 'xstate';
import { controlFrame, type Message } from '../frames';
import { problem } from '../problems';
import { printable } from '../text';
import { close, confirmClose, type CloseReason } from './close';
import { cmi } from './cmi';
import { hello } from './hello';
import { pin } from './pin';
import { CLOSE, unexpected, type Ending, type Port } from './port';
import { protocol } from './protocol';

interface HandshakeContext {
  readonly port: Port;
  readonly ending: Ending;
  readonly reason: CloseReason;
  readonly helloOwed: boolean;
  /** The peer asked for our access methods before we were done with the PIN. */
  readonly accessRequested: boolean;
}

export type HandshakeEvent =
  | { type: 'received'; message: Message }
  | { type: 'review' }
  | { type: 'close'; reason: CloseReason; ending: Ending }
  | { type: 'pinVerified' };

function endingAnnouncedWith(reason = 'unspecific'): Ending {
  if (reason === 'removedConnection') return { code: CLOSE.normal, problem: problem('removedByPeer') };
  return {
    code: CLOSE.normal,
    problem: problem('closedByPeer', reason === 'unspecific' ? undefined : printable(reason)),
  };
}

const messageOf = (event: HandshakeEvent): Message => (event.type === 'received' ? event.message : { type: 'unknown' });
const isOneOf = (...types: Message['type'][]) => ({ type: 'isOneOf', params: types }) as const;
const forwardTo = (phase: string) => ({ actions: { type: 'forward', params: phase } }) as const;
const failed = ({ event }: { event: { output: { failure?: Ending } } }): boolean => event.output.failure !== undefined;
const FAIL = {
  guard: failed,
  target: '#handshake.closed',
  actions: { type: 'end', params: ({ event }: { event: { output: { failure?: Ending } } }) => event.output.failure },
} as const;
const CLOSE_ANNOUNCED = { guard: 'announcesClose', target: '#handshake.closed', actions: 'acceptClose' } as const;
const violationOf = (phase: string) =>
  ({ target: '#handshake.closed', actions: { type: 'endAsViolation', params: phase } }) as const;
const PIN_MESSAGE = {
  guard: isOneOf('connectionPinState', 'connectionPinInput', 'connectionPinError'),
  ...forwardTo('pin'),
} as const;

/** The life of one connection, from its first message to the moment to close the socket. Data does not pass here. */
export const handshake = setup({
  types: { context: {} as HandshakeContext, input: {} as Port, output: {} as Ending, events: {} as HandshakeEvent },
  actors: { cmi, hello, protocol, pin, close },
  guards: {
    isOneOf: ({ event }, types: readonly Message['type'][]) => types.includes(messageOf(event).type),
    announcesClose: ({ event }) => {
      const message = messageOf(event);
      return message.type === 'connectionClose' && message.phase === 'announce';
    },
    namesAnotherShipId: ({ context, event }) => {
      const message = messageOf(event);
      const expected = context.port.peer.expectedShipId();
      return message.type === 'accessMethods' && expected !== undefined && (message.id ?? expected) !== expected;
    },
  },
  actions: {
    forward: enqueueActions(({ event, enqueue }, phase: string) => {
      enqueue.sendTo(phase, event.type === 'received' ? event.message : event);
    }),
    end: assign(({ context }, ending: Ending | undefined) => ({ ending: ending ?? context.ending })),
    endAsAsked: assign(({ event }) => (event.type === 'close' ? { ending: event.ending, reason: event.reason } : {})),
    endAsViolation: assign(({ event }, phase: string) => ({ ending: unexpected(messageOf(event), phase) })),
    endAsMismatch: assign(({ context, event }) => {
      const message = messageOf(event);
      const reported = message.type === 'accessMethods' ? (message.id ?? '') : '';
      const detail = `"${printable(reported)}" instead of "${printable(context.port.peer.expectedShipId() ?? '')}"`;
      return { ending: { code: CLOSE.shipIdMismatch, problem: problem('shipIdMismatch', detail) } };
    }),
    acceptClose: enqueueActions(({ context, event, enqueue }) => {
      const message = messageOf(event);
      enqueue(() => confirmClose(context.port));
      enqueue.assign({ ending: endingAnnouncedWith(message.type === 'connectionClose' ? message.reason : undefined) });
    }),
    sendAccessMethods: ({ context: { port } }) => port.send(controlFrame({ accessMethods: { id: port.ownShipId } })),
    noteShipId: ({ context, event }) => {
      const message = messageOf(event);
      if (message.type === 'accessMethods' && message.id !== undefined) context.port.identified(message.id);
    },
  },
}).createMachine({
  id: 'handshake',
  context: ({ input }) => ({
    port: input,
    ending: { code: CLOSE.normal },
    reason: 'unspecific',
    helloOwed: false,
    accessRequested: false,
  }),
  initial: 'cmi',
  // The close exchange belongs to data exchange. Before that, the socket is simply closed.
  on: { close: { target: '.closed', actions: 'endAsAsked' } },
  states: {
    cmi: {
      invoke: {
        id: 'cmi',
        src: 'cmi',
        input: ({ context: { port } }) => ({ port }),
        onDone: [FAIL, { target: 'hello' }],
      },
      on: { received: forwardTo('cmi') },
    },
    hello: {
      invoke: {
        id: 'hello',
        src: 'hello',
        input: ({ context: { port } }) => ({ port }),
        onDone: [FAIL, { target: 'protocol', actions: assign({ helloOwed: ({ event }) => event.output.answerOwed }) }],
      },
      on: { received: [CLOSE_ANNOUNCED, forwardTo('hello')], review: forwardTo('hello') },
    },
    protocol: {
      entry: ({ context }) => context.port.agreed(),
      invoke: {
        id: 'protocol',
        src: 'protocol',
        input: ({ context: { port, helloOwed } }) => ({ port, helloOwed }),
        onDone: [FAIL, { target: 'negotiated' }],
      },
      on: { received: [CLOSE_ANNOUNCED, forwardTo('protocol')] },
    },
    negotiated: {
      invoke: { id: 'pin', src: 'pin', input: ({ context: { port } }) => ({ port }), onDone: FAIL },
      on: { review: forwardTo('pin') },
      initial: 'verifyingPin',
      states: {
        verifyingPin: {
          on: {
            pinVerified: 'exchangingData',
            received: [
              CLOSE_ANNOUNCED,
              PIN_MESSAGE,
              { guard: isOneOf('accessMethodsRequest'), actions: assign({ accessRequested: true }) },
              { guard: isOneOf('unknown') },
              violationOf('PIN verification'),
            ],
          },
        },
        // Access methods (SHIP 13.4.6) run beside the data and never hold it up.
        exchangingData: {
          entry: enqueueActions(({ context: { port, accessRequested }, enqueue }) => {
            if (accessRequested) enqueue('sendAccessMethods');
            enqueue(() => port.send(controlFrame({ accessMethodsRequest: {} })));
            enqueue(() => port.report('connected'));
          }),
          on: {
            close: { target: '#handshake.closing', actions: 'endAsAsked' },
            received: [
              CLOSE_ANNOUNCED,
              PIN_MESSAGE,
              { guard: isOneOf('accessMethodsRequest'), actions: 'sendAccessMethods' },
              { guard: 'namesAnotherShipId', target: '#handshake.closing', actions: 'endAsMismatch' },
              { guard: isOneOf('accessMethods'), actions: 'noteShipId' },
              { guard: isOneOf('malformed'), ...violationOf('data exchange') },
            ],
          },
        },
      },
    },
    closing: {
      entry: ({ context }) => context.port.ending(context.ending),
      invoke: {
        id: 'close',
        src: 'close',
        input: ({ context: { port, reason } }) => ({ port, reason }),
        onDone: 'closed',
      },
      on: { received: forwardTo('close'), close: {} },
    },
    closed: { type: 'final' },
  },
  output: ({ context }) => context.ending,
});
