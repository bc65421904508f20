import { assign, enqueueActions, setup } from 'xstate';
import { controlFrame } from '../frames';
import { TIMES } from '../limits';
import { problem } from '../problems';
import { CLOSE, timedOut, unexpected, type Ending, type PhaseContext, type PhaseEvent } from './port';

export interface ProtocolContext extends PhaseContext {
  /** The answer to a prolongation request may cross our `ready` and arrive in this phase. */
  readonly helloOwed: boolean;
}

const FORMAT = 'JSON-UTF8';
const ERROR = { timeout: 1, unexpectedMessage: 2, selectionMismatch: 3 } as const;
const ERROR_NAMES = ['an unknown error', 'a timeout', 'an unexpected message', 'a selection mismatch'] as const;

const incompatible = (detail: string): Ending => ({ code: CLOSE.normal, problem: problem('incompatible', detail) });
const send = (handshakeType: 'announceMax' | 'select') => ({ type: 'send', params: handshakeType }) as const;
const abort = (error: number, failure?: Ending) =>
  ({ target: '#protocol.done', actions: { type: 'abort', params: { error, failure } } }) as const;

const TIMEOUT = { [TIMES.answer]: abort(ERROR.timeout, timedOut('its protocol handshake')) };
const MISMATCH = abort(ERROR.selectionMismatch, incompatible(`it does not take version 1.0 in ${FORMAT}`));

/** The choice of version and format (SHIP 13.4.4.2). */
export const protocol = setup({
  types: {
    context: {} as ProtocolContext,
    input: {} as ProtocolContext,
    output: {} as PhaseContext,
    events: {} as PhaseEvent,
  },
  guards: {
    isNot: ({ event }, handshakeType: string) =>
      event.type !== 'messageProtocolHandshake' || event.handshakeType !== handshakeType,
    // The announced version is the peer's highest, so any from 1.0 up includes ours.
    includesOurs: ({ event }) =>
      event.type === 'messageProtocolHandshake' && (event.major ?? 0) >= 1 && event.formats.includes(FORMAT),
    selectsOurs: ({ event }) =>
      event.type === 'messageProtocolHandshake' &&
      event.major === 1 &&
      event.minor === 0 &&
      event.formats.length === 1 &&
      event.formats[0] === FORMAT,
  },
  actions: {
    send: ({ context }, handshakeType: string) => {
      const choice = { handshakeType, version: { major: 1, minor: 0 }, formats: { format: [FORMAT] } };
      context.port.send(controlFrame({ messageProtocolHandshake: choice }));
    },
    abort: enqueueActions(({ context, event, enqueue }, { error, failure }: { error: number; failure?: Ending }) => {
      enqueue(() => context.port.send(controlFrame({ messageProtocolHandshakeError: { error } })));
      enqueue.assign({ failure: failure ?? unexpected(event, 'the protocol handshake') });
    }),
  },
}).createMachine({
  id: 'protocol',
  context: ({ input }) => input,
  initial: 'starting',
  on: {
    review: {},
    connectionHello: [
      {
        guard: ({ context, event }) => context.helloOwed && event.phase === 'ready',
        actions: assign({ helloOwed: false }),
      },
      abort(ERROR.unexpectedMessage),
    ],
    messageProtocolHandshakeError: {
      target: '.done',
      actions: assign({
        failure: ({ event }) => incompatible(`it reported ${ERROR_NAMES[event.error ?? 0] ?? ERROR_NAMES[0]}`),
      }),
    },
    '*': abort(ERROR.unexpectedMessage),
  },
  states: {
    starting: {
      always: [
        { guard: ({ context }) => context.port.role === 'server', target: 'awaitingProposal' },
        { target: 'awaitingSelection', actions: send('announceMax') },
      ],
    },
    awaitingProposal: {
      after: TIMEOUT,
      on: {
        messageProtocolHandshake: [
          { guard: { type: 'isNot', params: 'announceMax' }, ...abort(ERROR.unexpectedMessage) },
          { guard: 'includesOurs', target: 'awaitingSelection', actions: send('select') },
          MISMATCH,
        ],
      },
    },
    /** The client waits for the server's choice; the server for the client to repeat it. */
    awaitingSelection: {
      after: TIMEOUT,
      on: {
        messageProtocolHandshake: [
          { guard: { type: 'isNot', params: 'select' }, ...abort(ERROR.unexpectedMessage) },
          { guard: 'selectsOurs', target: 'selected' },
          MISMATCH,
        ],
      },
    },
    selected: {
      always: [
        { guard: ({ context }) => context.port.role === 'client', target: 'done', actions: send('select') },
        { target: 'done' },
      ],
    },
    done: { type: 'final' },
  },
  output: ({ context }) => context,
});
