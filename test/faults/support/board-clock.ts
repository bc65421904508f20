import type { VirtualClock } from '../../../src/sim/virtual-clock';

/** The clock of one machine since its boot. It runs with the world's, and only its wall time can be wrong. */
export class BoardClock {
  private readonly timers = new Set<unknown>();
  private readonly bootedAt: number;
  /** How far its wall time is ahead of the truth. */
  errorMs = 0;

  constructor(private readonly world: VirtualClock) {
    this.bootedAt = world.elapsed();
  }

  now() {
    return this.world.now() + this.errorMs;
  }

  elapsed() {
    return this.world.elapsed() - this.bootedAt;
  }

  setWallTime(epochMs: number) {
    this.errorMs = epochMs - this.world.now();
  }

  /** In whole milliseconds, as the system's. A remainder of rounding would otherwise be waited for without end. */
  setTimeout(callback: () => void, ms: number) {
    const timer = this.world.setTimeout(() => (this.timers.delete(timer), callback()), Math.ceil(ms));
    this.timers.add(timer);
    return timer;
  }

  clearTimeout(timer: unknown) {
    if (this.timers.delete(timer)) this.world.clearTimeout(timer);
  }

  get pendingTimers() {
    return this.timers.size;
  }
}
