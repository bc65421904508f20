import { and, assign, setup } from 'xstate';
import { controlFrame } from '../frames';
import { TIMES } from '../limits';
import { problem } from '../problems';
import { CLOSE, timedOut, unexpected, type Ending, type PhaseContext, type PhaseEvent, type Verdict } from './port';

export interface HelloContext extends PhaseContext {
  /** When the Wait-For-Ready timer expires, in elapsed time. */
  readonly deadline: number;
  /** The last `waiting` that the peer sent. */
  readonly peerWaiting: number;
  readonly peerPhase?: 'ready' | 'pending';
  /** Our prolongation request has no answer yet. */
  readonly answerOwed: boolean;
}

const REFUSED: Ending = { code: CLOSE.normal, problem: problem('refused') };
const NOT_APPROVED_BY_PEER: Ending = { code: CLOSE.normal, problem: problem('notApprovedByPeer') };
const NOT_APPROVED_BY_US: Ending = { code: CLOSE.rejected, problem: problem('notApprovedByUs') };
const REJECTED: Ending = { code: CLOSE.rejected, problem: problem('rejectedByUs') };

const timeLeft = ({ deadline, port }: HelloContext): number => Math.max(0, Math.round(deadline - port.clock.elapsed()));
const says = (phase: 'ready' | 'pending' | 'aborted') => ({ type: 'says', params: phase }) as const;
const verdictIs = (verdict: Verdict) => ({ type: 'verdictIs', params: verdict }) as const;
const announce = (phase: 'ready' | 'pending') => ({ type: 'announce', params: phase }) as const;
const abort = (failure: Ending) => ({ target: '#hello.aborted', actions: { type: 'fail', params: failure } }) as const;

/** The exchange of trust (SHIP 13.4.4.1). */
export const hello = setup({
  types: {
    context: {} as HelloContext,
    input: {} as PhaseContext,
    output: {} as HelloContext,
    events: {} as PhaseEvent,
  },
  delays: {
    waitForReady: ({ context }) => timeLeft(context),
    sendProlongationRequest: ({ context }) => context.peerWaiting - TIMES.prolongationGap,
    prolongationReply: ({ context }) => context.peerWaiting,
  },
  guards: {
    verdictIs: ({ context }, verdict: Verdict) => context.port.peer.verdict() === verdict,
    says: ({ event }, phase: string) => event.type === 'connectionHello' && event.phase === phase,
    asksForTime: ({ event }) => event.type === 'connectionHello' && event.phase === 'pending' && event.prolong,
    statesItsWait: ({ event }) => event.type === 'connectionHello' && event.waiting !== undefined,
    peerIsReady: ({ context }) => context.peerPhase === 'ready',
  },
  actions: {
    startTimer: assign({ deadline: ({ context }) => context.port.clock.elapsed() + TIMES.hello }),
    // A burst of requests cannot push the deadline out without end.
    extendTimer: assign({
      deadline: ({ context }) =>
        context.deadline + (timeLeft(context) + TIMES.hello <= TIMES.longestHelloWait ? TIMES.hello : 0),
    }),
    announce: ({ context }, phase: 'ready' | 'pending') => {
      context.port.send(controlFrame({ connectionHello: { phase, waiting: timeLeft(context) } }));
    },
    notePending: assign({ peerPhase: 'pending' }),
    noteWait: assign(({ event }) =>
      event.type === 'connectionHello' && event.phase !== 'aborted'
        ? {
            peerPhase: event.phase,
            peerWaiting: Math.min(event.waiting ?? 0, TIMES.longestHelloWait),
            answerOwed: false,
          }
        : {},
    ),
    reportWhileReady: ({ context: { port, peerPhase } }) => {
      if (peerPhase === 'pending') port.report('awaitingTheirApproval', NOT_APPROVED_BY_PEER.problem);
      else port.report('connecting');
    },
    fail: assign((_, failure: Ending) => ({ failure })),
    failAsUnexpected: assign({ failure: ({ event }) => unexpected(event, 'the hello phase') }),
  },
}).createMachine({
  id: 'hello',
  context: ({ input }) => ({ ...input, deadline: 0, peerWaiting: 0, answerOwed: false }),
  initial: 'deciding',
  on: { '*': { target: '.aborted', actions: 'failAsUnexpected' } },
  states: {
    deciding: {
      always: [
        { guard: verdictIs('trusted'), target: 'ready' },
        { guard: verdictIs('rejected'), ...abort(REJECTED) },
        { target: 'pending' },
      ],
    },
    ready: {
      entry: ['startTimer', announce('ready'), 'reportWhileReady'],
      always: { guard: 'peerIsReady', target: 'done' },
      initial: 'listening',
      states: {
        listening: {
          after: {
            waitForReady: [
              { guard: ({ context }) => context.peerPhase === 'pending', ...abort(NOT_APPROVED_BY_PEER) },
              abort(timedOut('its hello')),
            ],
          },
          on: {
            review: {},
            connectionHello: [
              { guard: says('ready'), target: '#hello.done' },
              { guard: says('aborted'), target: '#hello.done', actions: { type: 'fail', params: REFUSED } },
              {
                guard: 'asksForTime',
                target: 'listening',
                reenter: true,
                actions: ['extendTimer', announce('ready'), 'notePending', 'reportWhileReady'],
              },
              { actions: ['noteWait', 'reportWhileReady'] },
            ],
          },
        },
      },
    },
    pending: {
      entry: [
        'startTimer',
        announce('pending'),
        ({ context }) => context.port.report('awaitingOurApproval', NOT_APPROVED_BY_US.problem),
      ],
      after: { [TIMES.longestPending]: abort(NOT_APPROVED_BY_US) },
      on: {
        review: [
          { guard: verdictIs('trusted'), target: 'ready' },
          { guard: verdictIs('rejected'), ...abort(REJECTED) },
          {},
        ],
        connectionHello: [
          { guard: says('aborted'), target: 'done', actions: { type: 'fail', params: NOT_APPROVED_BY_US } },
          { target: 'aborted', actions: 'failAsUnexpected' },
        ],
      },
      type: 'parallel',
      states: {
        /** Our patience with the peer. */
        waitForReady: {
          initial: 'running',
          states: {
            running: {
              always: { guard: 'peerIsReady', target: 'stopped' },
              after: { waitForReady: abort(NOT_APPROVED_BY_US) },
            },
            stopped: {},
          },
          on: {
            connectionHello: {
              guard: 'asksForTime',
              target: '.running',
              actions: ['extendTimer', announce('pending')],
            },
          },
        },
        /** The peer's patience with us. */
        prolongation: {
          initial: 'idle',
          states: {
            idle: {},
            planning: {
              always: [
                { guard: ({ context }) => context.peerWaiting >= TIMES.prolongationThreshold, target: 'planned' },
                { target: 'idle' },
              ],
            },
            planned: { after: { sendProlongationRequest: 'requested' } },
            requested: {
              entry: [
                assign({ answerOwed: true }),
                ({ context }) =>
                  context.port.send(controlFrame({ connectionHello: { phase: 'pending', prolongationRequest: true } })),
              ],
              after: { prolongationReply: abort(NOT_APPROVED_BY_US) },
            },
          },
          on: {
            connectionHello: [
              { guard: 'asksForTime' },
              { guard: and(['statesItsWait', says('ready')]), target: '.planning', actions: 'noteWait' },
              { guard: and(['statesItsWait', says('pending')]), target: '.planning', actions: 'noteWait' },
            ],
          },
        },
      },
    },
    aborted: {
      type: 'final',
      entry: ({ context }) => context.port.send(controlFrame({ connectionHello: { phase: 'aborted' } })),
    },
    done: { type: 'final' },
  },
  output: ({ context }) => context,
});
