import type { Clock } from '../../site/clock';

export const GUESSES = { burst: 10, everyMs: 10_000 };
const REMEMBERED = 4096;

/** Rations wrong passwords for each pair of address and station, so that a guesser locks out nobody but itself. */
export class Guesses {
  /** The elapsed time at which a caller's wrong tries are forgotten. The one that tried last comes last. */
  private readonly clearAt = new Map<string, number>();

  constructor(private readonly clock: Clock) {}

  areUsedUp(caller: string): boolean {
    return (this.clearAt.get(caller) ?? -Infinity) - this.clock.elapsed() > (GUESSES.burst - 1) * GUESSES.everyMs;
  }

  noteWrong(caller: string): void {
    const from = Math.max(this.clearAt.get(caller) ?? -Infinity, this.clock.elapsed());
    this.clearAt.delete(caller);
    this.clearAt.set(caller, from + GUESSES.everyMs);
    const [oldest = caller] = this.clearAt.keys();
    if (this.clearAt.size > REMEMBERED) this.clearAt.delete(oldest);
  }
}
