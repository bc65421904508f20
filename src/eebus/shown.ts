import type { PeerState, PeerStatus, Problem } from '../../ship';
import type { Logger } from '../../spine';
import { kebabCase, notice } from '../site/codes';
import type { KebabCase, Notice } from '../site/codes';

export type ShownPeerState = KebabCase<PeerState>;

/** A SHIP peer in the node's spelling. */
export interface ShownPeer extends Omit<PeerStatus, 'state' | 'problem'> {
  readonly state: ShownPeerState;
  readonly problems: readonly Notice[];
}

export function shownProblems(problem: Problem | undefined): Notice[] {
  return problem ? [notice(kebabCase(problem.code), `${problem.message} ${problem.nextStep}`)] : [];
}

export function shownPeer({ state, problem, ...rest }: PeerStatus): ShownPeer {
  return { ...rest, state: kebabCase(state), problems: shownProblems(problem) };
}

/** The log to give to the library, so that its states and codes read as they do in the status. */
export function libraryLog(log: Logger): Logger {
  const respelt =
    (level: keyof Logger): Logger['info'] =>
    (fields: { state?: unknown; code?: unknown }, message) => {
      const shown = { ...fields };
      if (typeof fields.state === 'string') shown.state = kebabCase(fields.state);
      if (typeof fields.code === 'string') shown.code = kebabCase(fields.code);
      log[level](shown, message);
    };
  return { debug: respelt('debug'), info: respelt('info'), warn: respelt('warn'), error: respelt('error') };
}
