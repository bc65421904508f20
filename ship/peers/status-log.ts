import type { Clock, Logger } from '../environment';
import type { Peer } from './peer';

/** Anyone can make up SKIs, so strangers together get one line in this time. The rest goes to `debug`. */
const STRANGER_LINE_GAP = 10_000;

/** Tells the operator of each connection, and of each problem once however often the retry meets it. */
export class StatusLog {
  private readonly told = new WeakMap<Peer, Set<string>>();
  private lastStrangerLine = -Infinity;

  constructor(private readonly environment: { readonly clock: Clock; readonly log: Logger }) {}

  note(peer: Peer): void {
    const { ski, trusted, state, problem, remoteHost } = peer.status();
    const { log } = this.environment;
    const told = this.told.get(peer) ?? new Set();
    this.told.set(peer, told);
    if (state !== 'connected') {
      told.delete('connected');
    } else if (!told.has('connected')) {
      told.clear();
      told.add('connected');
      log.info({ ski, remoteHost }, 'SHIP peer connected');
    }
    // Every peer has these two for a moment at each start; the status shows them if they last.
    if (!problem || problem.code === 'noAddress' || problem.code === 'notDialledIn' || told.has(problem.code)) return;
    told.add(problem.code);
    // Asking for our PIN is a step of each first connection, and no fault yet.
    const usualLevel = problem.code === 'peerPinNeeded' ? 'info' : 'warn';
    const level = trusted ? usualLevel : this.strangerLevel();
    log[level]({ ski, remoteHost, state, code: problem.code }, `${problem.message} ${problem.nextStep}`);
  }

  private strangerLevel(): 'info' | 'debug' {
    const now = this.environment.clock.elapsed();
    if (now - this.lastStrangerLine < STRANGER_LINE_GAP) return 'debug';
    this.lastStrangerLine = now;
    return 'info';
  }
}
