import { and, assign, enqueueActions, sendParent, setup, stateIn } from 'xstate';
import { controlFrame } from '../frames';
import { TIMES } from '../limits';
import { problem, type Problem } from '../problems';
import { CLOSE, timedOut, type PhaseContext, type PhaseEvent, type Stage } from './port';

export interface PinContext extends PhaseContext {
  readonly peerState?: 'none' | 'optional' | 'required' | 'pinOk';
  readonly peerBusy: boolean;
  /** The PIN that we sent last. It is not sent again once it was refused. */
  readonly sent?: string;
  readonly refused?: string;
  readonly peerTriedWrongly: boolean;
  readonly verified: boolean;
}

const WRONG_PIN = 1;

const demandsOurPin = ({ port }: PinContext): boolean => port.peer.pinGate?.passed === false;
const offersInput = ({ peerState }: PinContext): boolean => peerState === 'required' || peerState === 'optional';

function usablePin({ port, refused }: PinContext): string | undefined {
  const pin = port.peer.pin();
  return pin === refused ? undefined : pin;
}

/** What the phase waits for. What our own user can mend comes first. */
function hindranceOf(context: PinContext): [Stage, Problem?] {
  if (context.peerState === 'required' && usablePin(context) === undefined) {
    return ['awaitingOurPin', problem(context.refused === undefined ? 'pinNeeded' : 'pinWrong')];
  }
  if (!demandsOurPin(context)) return ['connecting'];
  return ['awaitingTheirPin', problem(context.peerTriedWrongly ? 'peerPinWrong' : 'peerPinNeeded')];
}

const announce = (inputPermission: 'ok' | 'busy') => ({ type: 'announce', params: inputPermission }) as const;

/**
 * PIN verification in both directions (SHIP 13.4.4.3). It tells its parent `pinVerified` when data may flow, and runs on
 * after that, since a peer whose PIN is optional takes it at any time. It ends only by failing.
 */
export const pin = setup({
  types: { context: {} as PinContext, input: {} as PhaseContext, output: {} as PhaseContext, events: {} as PhaseEvent },
  delays: { penalty: ({ context }) => context.port.peer.pinGate?.penalty ?? 0 },
  guards: {
    satisfied: ({ context }) => !demandsOurPin(context),
    penalised: ({ context }) => (context.port.peer.pinGate?.penalty ?? 0) > 0,
    admitted: ({ context }) => context.peerState !== undefined && context.peerState !== 'required',
    maySend: ({ context }) => offersInput(context) && !context.peerBusy && usablePin(context) !== undefined,
  },
  actions: {
    announce: ({ context }, inputPermission: string) => {
      context.port.send(controlFrame({ connectionPinState: { pinState: 'required', inputPermission } }));
    },
    announceSatisfied: ({ context: { port } }) => {
      port.send(controlFrame({ connectionPinState: { pinState: port.peer.pinGate ? 'pinOk' : 'none' } }));
    },
    evaluate: enqueueActions(({ context, event, enqueue }) => {
      if (event.type === 'connectionPinInput') context.port.peer.pinGate?.attempt(event.pin);
      if (!demandsOurPin(context)) return;
      enqueue(() => context.port.send(controlFrame({ connectionPinError: { error: WRONG_PIN } })));
      enqueue.assign({ peerTriedWrongly: true });
    }),
    notePeerState: assign(({ event }) =>
      event.type === 'connectionPinState' ? { peerState: event.pinState, peerBusy: event.busy } : {},
    ),
    report: ({ context }) => {
      if (!context.verified) context.port.report(...hindranceOf(context));
      else if (offersInput(context) && context.refused !== undefined && usablePin(context) === undefined) {
        context.port.report('connected', problem('pinWrong'));
      }
    },
  },
}).createMachine({
  id: 'pin',
  context: ({ input }) => ({ ...input, peerBusy: false, peerTriedWrongly: false, verified: false }),
  initial: 'running',
  states: {
    running: {
      type: 'parallel',
      states: {
        /** The peer gives our PIN. */
        check: {
          initial: 'deciding',
          states: {
            deciding: {
              entry: 'report',
              always: [
                { guard: 'satisfied', target: 'satisfied' },
                { guard: 'penalised', target: 'busy' },
                { target: 'listening' },
              ],
            },
            listening: {
              entry: announce('ok'),
              on: {
                // The penalty may have been earned on another connection.
                connectionPinInput: [
                  { guard: 'penalised', target: 'busy' },
                  { target: 'deciding', actions: 'evaluate' },
                ],
              },
            },
            busy: {
              entry: announce('busy'),
              after: { penalty: 'deciding' },
              on: { connectionPinInput: { actions: announce('busy') } },
            },
            satisfied: { entry: 'announceSatisfied' },
          },
        },
        /** We give the peer's PIN. */
        ask: {
          initial: 'unknown',
          on: { connectionPinState: { target: '.idle', actions: 'notePeerState' } },
          states: {
            unknown: {
              after: {
                [TIMES.answer]: { target: '#pin.failed', actions: assign({ failure: timedOut('its PIN state') }) },
              },
            },
            idle: {
              entry: 'report',
              always: { guard: 'maySend', target: 'sent' },
              on: { review: { target: 'idle', reenter: true } },
            },
            sent: {
              entry: [
                assign({ sent: ({ context }) => usablePin(context) }),
                ({ context }) => context.port.send(controlFrame({ connectionPinInput: { pin: context.sent } })),
              ],
              on: {
                connectionPinError: { target: 'idle', actions: assign({ refused: ({ context }) => context.sent }) },
                // The same state again is no answer to our input.
                connectionPinState: {
                  guard: ({ context, event }) => event.pinState === context.peerState && !event.busy,
                },
              },
            },
          },
        },
        gate: {
          initial: 'shut',
          states: {
            shut: {
              always: { guard: and([stateIn('#pin.running.check.satisfied'), 'admitted']), target: 'open' },
              after: {
                [TIMES.pinPhase]: {
                  target: '#pin.failed',
                  actions: assign({
                    failure: ({ context }) => {
                      const [, hindrance] = hindranceOf(context);
                      return hindrance
                        ? { code: CLOSE.normal, problem: hindrance }
                        : timedOut('its verdict on the PIN');
                    },
                  }),
                },
              },
            },
            open: { entry: [assign({ verified: true }), sendParent({ type: 'pinVerified' })] },
          },
        },
      },
    },
    failed: { type: 'final' },
  },
  output: ({ context }) => context,
});
