import type { Clock } from '../../../ship';

interface Timer {
  due: number;
  callback: () => void;
  handle?: NodeJS.Timeout;
}

/** Real time, as other processes need it, with ways to skip a long wait and to suspend a short one on Keel's side. */
export class RealClock implements Clock {
  private skipped = 0;
  private suspended = false;
  private readonly timers = new Set<Timer>();

  elapsed(): number {
    return performance.now() + this.skipped;
  }

  setTimeout(callback: () => void, ms: number): unknown {
    const timer = { due: this.elapsed() + ms, callback };
    this.arm(timer);
    return timer;
  }

  clearTimeout(handle: unknown): void {
    const timer = handle as Timer;
    if (this.timers.delete(timer)) clearTimeout(timer.handle);
  }

  skip(ms: number): void {
    this.skipped += ms;
    for (const timer of this.timers) this.arm(timer);
  }

  /** While suspended no timer fires, so Keel waits for its peer however busy the machine is. */
  suspend(suspended = true): void {
    this.suspended = suspended;
    for (const timer of this.timers) this.arm(timer);
  }

  private arm(timer: Timer): void {
    this.timers.add(timer);
    clearTimeout(timer.handle);
    if (this.suspended) return;
    const fire = (): void => {
      this.timers.delete(timer);
      timer.callback();
    };
    timer.handle = setTimeout(fire, Math.max(0, timer.due - this.elapsed()));
  }
}
