import type { Clock } from '../../site/clock';
import { toSeconds } from '../profiles';
import { textIn } from './read';

const TOLERANCE_MS = 20_000;
const MINUTE_MS = 60_000;
/** As far as our schedules are backdated. */
const UNKNOWN_LAG_MS = 60 * MINUTE_MS;

/** A station sets its clock by the time that it is told, and runs our schedules by it, however ours may differ. */
export class StationTime {
  /** Counts the times that it was set to something new. */
  jumps = 0;
  private offset: number | undefined;
  /** The age of its freshest timestamp on arrival. */
  private behindMs: number | undefined;

  constructor(private readonly clock: Clock) {}

  get isKnown(): boolean {
    return this.offset !== undefined;
  }

  /** The most that its clock is behind this time, in whole minutes. It keeps a setpoint so much longer. */
  get lagMs(): number {
    if (this.behindMs === undefined) return UNKNOWN_LAG_MS;
    return Math.ceil((Math.max(0, this.behindMs) + TOLERANCE_MS) / MINUTE_MS) * MINUTE_MS;
  }

  /** A timestamp of the station's. One far ahead may be local time, and one with no zone says nothing. */
  stamped(timestamp: unknown): void {
    const age = this.now() - toSeconds(textIn(timestamp) ?? '') * 1000;
    if (age > -MINUTE_MS) this.behindMs = Math.min(age, this.behindMs ?? Infinity);
  }

  /** For when its clock may have been set. */
  forgetLag(): void {
    this.behindMs = undefined;
  }

  now(): number {
    return this.offset === undefined ? this.clock.now() : this.clock.elapsed() + this.offset;
  }

  told(currentTime: unknown): void {
    const time = toSeconds(textIn(currentTime) ?? '') * 1000;
    if (!(time > 0 && time < Date.UTC(9000, 0))) return;
    if (Math.abs(time - this.now()) > TOLERANCE_MS) {
      this.jumps++;
      this.forgetLag();
    }
    this.offset = time - this.clock.elapsed();
  }
}
