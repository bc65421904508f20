import type { Moment } from '../moment';
import { TIMING } from '../timing';

/** Behind every group that a turn gives. */
export const LAST_GROUP = 3;

export interface Place {
  readonly group: number;
  readonly order: number;
}

/** A device's standing among equals when their minimums do not all fit. */
export class Turn {
  private state: 'out' | 'waiting' | 'running' = 'out';
  private since = 0;
  /** When it began to wait. It keeps this for one turn, so that only who has waited longer can cut that short. */
  private ticket = 0;

  get running(): boolean {
    return this.state === 'running';
  }

  /** First whoever is in their turn or has waited for one, then whoever runs beyond it, then newcomers. */
  place(moment: Moment): Place {
    if (this.state === 'out') return { group: 2, order: moment.now };
    const over = moment.reached(this.since + TIMING.turn);
    if (this.state === 'waiting') return { group: over ? 0 : 2, order: this.ticket };
    return over ? { group: 1, order: -this.since } : { group: 0, order: this.ticket };
  }

  become(state: 'out' | 'waiting' | 'running', moment: Moment): void {
    if (state === this.state) return;
    if (state === 'waiting' || this.state === 'out') this.ticket = moment.now;
    this.state = state;
    this.since = moment.now;
    if (state !== 'out') moment.wakeAt(moment.now + TIMING.turn);
  }
}
