import type { Clock } from '../../site/clock';
import { isRealTime } from '../../site/ledger/ledger-time';
import { toSeconds } from '../profiles';
import type { ProfileSet } from '../profiles';
import { Progress } from '../profiles/progress';
import { textIn } from './read';
import type { Stored } from './stored';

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

  /** The earliest that the time can be, less elapsed time. */
  private earliest: number;
  /** Whose time it was last told. The station's own is told back once, since it may be local time. */
  private source: 'node' | 'station' | 'csms' = 'node';
  private isFromStamp = false;
  private lastOffered = NaN;
  private readonly progress = new Progress();

  /** `reached` is the last time at which the CSMS's profiles were seen to move on. Absent when there is no CSMS. */
  constructor(
    private readonly clock: Clock,
    private readonly reached?: Stored<number>,
  ) {
    this.earliest = (reached?.value ?? 0) - clock.elapsed();
  }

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
    const time = toSeconds(textIn(timestamp) ?? '') * 1000;
    if (this.source === 'node' && this.isSystemWrong && isRealTime(time) && time > this.now() + TOLERANCE_MS)
      this.adopt(time);
    const age = this.now() - time;
    if (age > -MINUTE_MS) this.behindMs = Math.min(age, this.behindMs ?? Infinity);
  }

  /** For when its clock may have been set. */
  forgetLag(): void {
    this.behindMs = undefined;
  }

  now(): number {
    return this.offset === undefined ? this.own() : this.clock.elapsed() + this.offset;
  }

  /** What to tell it in the CSMS's place. The CSMS's time stays the station's while the CSMS is away. */
  offer(): number {
    if (!this.reached && isRealTime(this.clock.now())) this.earliest = this.clock.now() - this.clock.elapsed();
    return (this.lastOffered = this.source === 'csms' ? this.now() : this.own());
  }

  /** Rule 7. `isNews` is for what else depends on the time, such as the start of a transaction. */
  keep(profiles: ProfileSet, isNews: boolean): void {
    const now = this.now();
    if (!this.progress.hasMoved(profiles, now) && !(isNews && profiles.length > 0)) return;
    this.earliest = now - this.clock.elapsed();
    this.reached?.note(now);
  }

  told(currentTime: unknown): void {
    const time = toSeconds(textIn(currentTime) ?? '') * 1000;
    const isOurs = Math.abs(time - this.lastOffered) < 1000;
    if (!isOurs && !(time > 0 && time < Date.UTC(9000, 0))) return;
    if (Math.abs(time - this.now()) > TOLERANCE_MS) {
      this.jumps++;
      this.forgetLag();
    }
    this.offset = time - this.clock.elapsed();
    if (!isOurs) this.source = 'csms';
    else if (this.source === 'node' && this.isFromStamp) this.source = 'station';
  }

  private own(): number {
    return Math.max(this.clock.now(), Math.floor(this.earliest + this.clock.elapsed()));
  }

  private get isSystemWrong(): boolean {
    return !isRealTime(this.clock.now()) || this.clock.now() < this.own() - TOLERANCE_MS;
  }

  /** A station that has kept its time knows better than a board that has lost it. */
  private adopt(time: number): void {
    this.earliest = time - this.clock.elapsed();
    if (this.offset !== undefined) this.offset = this.earliest;
    this.isFromStamp = true;
    this.jumps++;
    this.forgetLag();
  }
}
