import { setup } from 'xstate';
import type { Role, Stage } from '../handshake/port';
import { TIMES } from '../limits';

/**
 * `specification` (SHIP 12.2.2): the node with the higher SKI keeps the newest connection.
 * `openedByHigherSki` (ship-go before 0.7): both keep the connection that the node with the higher SKI opened.
 */
export type DoubleConnectionRule = 'specification' | 'openedByHigherSki';

interface Contender {
  readonly role: Role;
  readonly stage: Stage;
  readonly responsive: boolean;
  probe(): void;
  close(): void;
}

export interface Contest {
  readonly rule: DoubleConnectionRule;
  readonly weAreHigher: boolean;
  /** Oldest first. */
  connections(): readonly Contender[];
}

function favouriteOf(contest: Contest): Contender | undefined {
  const connections = contest.connections();
  const ourRoleIfHigherOpened = contest.weAreHigher ? 'client' : 'server';
  const openedByHigher = connections.findLast(({ role }) => role === ourRoleIfHigherOpened);
  return (contest.rule === 'openedByHigherSki' ? openedByHigher : undefined) ?? connections.at(-1);
}

function keep(contest: Contest, winner: Contender | undefined): void {
  const kept = winner ?? contest.connections().at(-1);
  for (const connection of contest.connections().filter((other) => other !== kept)) connection.close();
}

/**
 * Brings several connections to one peer down to one.
 *
 * Peers follow different rules, and if each side closes what the other keeps, nothing is left. But every known rule
 * closes its loser as soon as it sees both. So we close ours only when our favourite has finished its handshake, which
 * shows that the peer keeps it too, or when time is up.
 */
export const doubleConnections = setup({
  types: { context: {} as Contest, input: {} as Contest, events: {} as { type: 'review' } },
  guards: {
    several: ({ context }) => context.connections().length > 1,
    single: ({ context }) => context.connections().length <= 1,
    oursToDecide: ({ context }) => context.weAreHigher || context.rule === 'openedByHigherSki',
    favouriteProven: ({ context }) => {
      const favourite = favouriteOf(context);
      return favourite?.stage === 'connected' && favourite.responsive;
    },
  },
  actions: {
    // A peer that has restarted answers on the old connection with a reset, which settles the matter at once.
    probeOlder: ({ context }) =>
      context
        .connections()
        .slice(0, -1)
        .forEach((connection) => connection.probe()),
    probeAll: ({ context }) => context.connections().forEach((connection) => connection.probe()),
    keepFavourite: ({ context }) => {
      const favourite = favouriteOf(context);
      keep(context, favourite?.responsive ? favourite : undefined);
    },
    keepNewestAlive: ({ context }) =>
      keep(
        context,
        context.connections().findLast(({ responsive }) => responsive),
      ),
  },
}).createMachine({
  id: 'double',
  context: ({ input }) => input,
  initial: 'single',
  states: {
    single: { on: { review: { guard: 'several', target: 'double' } } },
    double: {
      entry: 'probeOlder',
      on: { review: { guard: 'single', target: 'single' } },
      initial: 'seen',
      states: {
        seen: { always: [{ guard: 'oursToDecide', target: 'deciding' }, { target: 'deferring' }] },
        deciding: {
          on: { review: { guard: 'favouriteProven', target: '#double.single', actions: 'keepFavourite' } },
          after: { [TIMES.doubleDecision]: { target: '#double.single', actions: 'keepFavourite' } },
        },
        deferring: { after: { [TIMES.doubleGrace]: 'probing' } },
        probing: {
          entry: 'probeAll',
          after: { [TIMES.doubleProbe]: { target: '#double.single', actions: 'keepNewestAlive' } },
        },
      },
    },
  },
});
