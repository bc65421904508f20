import type { Clock } from '../../site/clock';
import { restedAfterRun, waitAtPace } from '../../site/pacer';

const GUESSES = { burst: 10, everyMs: 10_000 };
const REMEMBERED = 4096;

/** Rations wrong passwords for each pair of address and station, so that a guesser locks out nobody but itself. */
export class Guesses {
  /** The elapsed time at which a caller's wrong tries are forgotten. The one that tried last comes last. */
  private readonly clearAt = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  areUsedUp(caller: string): boolean {
    return waitAtPace(GUESSES, this.clearAt.get(caller), this.clock.elapsed()) > 0;
  }

  noteWrong(caller: string): void {
    const at = restedAfterRun(GUESSES, this.clearAt.get(caller), this.clock.elapsed());
    this.clearAt.delete(caller);
    this.clearAt.set(caller, at);
    const [oldest = caller] = this.clearAt.keys();
    if (this.clearAt.size > REMEMBERED) this.clearAt.delete(oldest);
  }
}
