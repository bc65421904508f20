import { assign, fromCallback, not, sendTo, setup } from 'xstate';
import type { Clock } from '../environment';
import { BACK_OFF, LIMITS, TIMES } from '../limits';
import type { Problem } from '../problems';
import type { Dial } from '../transport/dialler';
import type { Endpoint } from '../transport/endpoint';

/** The peer, as dialling sees it. */
export interface DialTarget {
  readonly clock: Pick<Clock, 'elapsed'>;
  random(): number;
  /** Where to dial, the likeliest first. Empty if the peer is not to be dialled. */
  endpoints(): readonly Endpoint[];
  hasConnection(): boolean;
  hasLink(): boolean;
  /** `ended` gets no problem if the connection was opened. */
  dial(endpoint: Endpoint, ended: (why?: Problem) => void): Dial;
  /** Every address has failed. */
  failed(why: Problem): void;
}

interface RedialContext {
  readonly target: DialTarget;
  /** Rounds since the last stable link. */
  readonly setbacks: number;
  readonly lastRound: number;
}

type RedialEvent = { type: 'review' | 'advertised' | 'readdressed' | 'roundEnded' };

/** Tries each address in turn, also those that become known meanwhile. */
const round = fromCallback<{ type: 'yield' }, DialTarget>(({ input: target, sendBack, receive }) => {
  const tried = new Set<string>();
  const keyOf = ({ host, port, path }: Endpoint): string => [host, port, path].join(' ');
  let current: Dial | undefined;
  let mostTelling: Problem | undefined;

  const tryNext = (): void => {
    const endpoint = target.endpoints().find((candidate) => !tried.has(keyOf(candidate)));
    if (endpoint === undefined || tried.size > 2 * LIMITS.advertisedAddresses || target.hasConnection()) {
      if (mostTelling && !target.hasConnection()) target.failed(mostTelling);
      sendBack({ type: 'roundEnded' });
      return;
    }
    tried.add(keyOf(endpoint));
    current = target.dial(endpoint, (why) => {
      // An address that answered says more than one that did not.
      if (!mostTelling || (mostTelling.code === 'unreachable' && why?.code !== 'unreachable')) mostTelling = why;
      if (why) tryNext();
      else sendBack({ type: 'roundEnded' });
    });
  };

  // The peer has dialled us. Once it has seen our dial it may prefer that one, so only an unseen dial is taken back.
  receive(() => {
    if (!current?.reachedPeer) sendBack({ type: 'roundEnded' });
  });
  tryNext();
  return () => current?.cancel();
});

/** Keeps dialling a peer for as long as it is wanted and has no connection. */
export const redial = setup({
  types: { context: {} as RedialContext, input: {} as DialTarget, events: {} as RedialEvent },
  actors: { round },
  delays: {
    backOff: ({ context: { target, setbacks } }) => {
      const [least, most] = BACK_OFF[Math.min(setbacks, BACK_OFF.length - 1)] ?? BACK_OFF[0];
      return Math.round(least + target.random() * (most - least));
    },
    gap: ({ context }) => context.lastRound + TIMES.dialGap - context.target.clock.elapsed(),
  },
  guards: {
    wanted: ({ context }) => context.target.endpoints().length > 0,
    connected: ({ context }) => context.target.hasConnection(),
    linked: ({ context }) => context.target.hasLink(),
    rested: ({ context }) => context.target.clock.elapsed() - context.lastRound >= TIMES.dialGap,
  },
}).createMachine({
  id: 'redial',
  context: ({ input }) => ({ target: input, setbacks: 0, lastRound: -Infinity }),
  initial: 'idle',
  states: {
    idle: {
      entry: assign({ setbacks: 0 }),
      on: {
        review: [
          { guard: 'connected', target: 'engaged' },
          { guard: 'wanted', target: 'due' },
        ],
        readdressed: { guard: 'wanted', target: 'due', actions: assign({ lastRound: -Infinity }) },
      },
    },
    due: {
      always: [
        { guard: 'connected', target: 'engaged' },
        { guard: not('wanted'), target: 'idle' },
        { guard: 'rested', target: 'dialling' },
      ],
      after: { gap: 'dialling' },
      on: { review: {}, readdressed: { actions: assign({ lastRound: -Infinity }) } },
    },
    dialling: {
      entry: assign({ lastRound: ({ context }) => context.target.clock.elapsed() }),
      invoke: { id: 'round', src: 'round', input: ({ context }) => context.target },
      on: {
        review: [
          { guard: 'linked', target: 'engaged' },
          { guard: 'connected', actions: sendTo('round', { type: 'yield' }) },
          { guard: not('wanted'), target: 'idle' },
        ],
        readdressed: { target: 'due', actions: assign({ lastRound: -Infinity, setbacks: 0 }) },
        roundEnded: [{ guard: 'connected', target: 'engaged' }, { target: 'waiting' }],
      },
    },
    waiting: {
      exit: assign({ setbacks: ({ context }) => context.setbacks + 1 }),
      after: { backOff: 'due' },
      on: {
        review: [
          { guard: 'connected', target: 'engaged' },
          { guard: not('wanted'), target: 'idle' },
        ],
        advertised: 'due',
        readdressed: { target: 'due', actions: assign({ lastRound: -Infinity, setbacks: 0 }) },
      },
    },
    engaged: {
      always: [
        {
          guard: ({ context }) => !context.target.hasConnection() && context.target.endpoints().length > 0,
          target: 'waiting',
        },
        { guard: not('connected'), target: 'idle' },
      ],
      on: { review: {} },
      initial: 'shakingHands',
      states: {
        shakingHands: { always: { guard: 'linked', target: 'linked' } },
        linked: {
          always: { guard: not('linked'), target: 'shakingHands' },
          after: { [TIMES.stableLink]: { actions: assign({ setbacks: 0 }) } },
        },
      },
    },
  },
});
