import { isClockStep, wallOffset } from '../../site/clock';
import type { Clock } from '../../site/clock';
import type { Limit } from '../../site/limit';
import { TIMING } from '../../site/timing';
import { WakeTimer } from '../../site/wake-timer';

/** A boot without the time repeats at most this much of a limit for so long. */
const PROGRESS_MS = 15 * 60_000;

/** Notices when stored limits are out of date: a step has begun, the clock was set, or much of a duration is over. */
export class LimitWatch {
  private readonly timer: WakeTimer;
  /** Wall time less elapsed time, when it last looked and at its highest while a limit has been running. */
  private offset = 0;
  private highestOffset = -Infinity;
  private nextStep = Infinity;
  private progressAt = Infinity;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly onOutdated: () => void,
  ) {
    this.timer = new WakeTimer(clock, () => this.look());
  }

  get setBackMs(): number {
    const offset = wallOffset(this.clock);
    return offset < this.highestOffset && isClockStep(offset, this.highestOffset)
      ? Math.round(this.highestOffset - offset)
      : 0;
  }

  /** Replaces what is watched. It costs nothing while no limit has a step to come. */
  follow(limits: readonly Limit[]): void {
    const now = this.clock.now();
    const nextOf = ({ steps }: Limit): number => steps.find(({ start }) => start > now)?.start ?? Infinity;
    const isCounting = limits.some((limit) => limit.timing === 'elapsed' && nextOf(limit) < Infinity);
    this.offset = wallOffset(this.clock);
    this.highestOffset = isCounting ? Math.max(this.highestOffset, this.offset) : -Infinity;
    this.nextStep = Math.min(...limits.map(nextOf));
    this.progressAt = isCounting ? this.clock.elapsed() + PROGRESS_MS : Infinity;
    this.lookAgain();
  }

  stop(): void {
    this.isStopped = true;
    this.timer.cancel();
  }

  private look(): void {
    const { clock } = this;
    const wasSet = isClockStep(wallOffset(clock), this.offset);
    if (wasSet || clock.now() >= this.nextStep || clock.elapsed() >= this.progressAt) this.onOutdated();
    else this.lookAgain();
  }

  private lookAgain(): void {
    if (this.nextStep < Infinity && !this.isStopped) this.timer.wakeBy(this.clock.elapsed() + TIMING.wallCheck);
    else this.timer.cancel();
  }
}
