import type { Clock } from './clock';
import { Pacer } from './pacer';

/** The burst lets a source set all the limits that it may have, one after the other. */
export const LIMIT_WRITES = { burst: 500, everyMs: 200 };

/**
 * Bounds how often one source's limits go to the disk, which on a small board is a memory card. Only the write and
 * the acknowledgement wait here: the limit is in force before (rule 4).
 */
export class WriteGate {
  private readonly pacer: Pacer;
  private readonly waiting: (() => void)[] = [];
  private isOpenForGood = false;

  constructor(clock: Clock) {
    this.pacer = new Pacer(clock, LIMIT_WRITES, () => this.release());
  }

  pass(): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.push(resolve);
      if (this.isOpenForGood) this.release();
      else this.pacer.request();
    });
  }

  /** For a stop, which leaves no timer and no write behind. */
  open(): void {
    this.isOpenForGood = true;
    this.pacer.cancel();
    this.release();
  }

  private release(): void {
    for (const resolve of this.waiting.splice(0)) resolve();
  }
}
