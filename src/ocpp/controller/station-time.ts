import type { Clock } from '../../site/clock';
import { toSeconds } from '../profiles';
import { textIn } from './read';

const TOLERANCE_MS = 20_000;

/** A station sets its clock by the time that it is told, and runs our schedules by it, however ours may differ. */
export class StationTime {
  /** Counts the times that it was set to something new. */
  jumps = 0;
  private offset: number | undefined;

  constructor(private readonly clock: Clock) {}

  get isKnown(): boolean {
    return this.offset !== undefined;
  }

  now(): number {
    return this.offset === undefined ? this.clock.now() : this.clock.elapsed() + this.offset;
  }

  told(currentTime: unknown): void {
    const time = toSeconds(textIn(currentTime) ?? '') * 1000;
    if (!(time > 0 && time < Date.UTC(9000, 0))) return;
    if (Math.abs(time - this.now()) > TOLERANCE_MS) this.jumps++;
    this.offset = time - this.clock.elapsed();
  }
}
