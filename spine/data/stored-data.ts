import type { Clock } from '../environment';
import type { TimePeriod } from '../model/common';
import { dataOf, definitionOf, entriesIn } from '../model/functions';
import type { Change, Data, Entry, FunctionName } from '../model/functions';
import { applyChange, isFiltered } from './filters';
import { formatDuration, parseDuration } from './time';

/** One function's data, on a server or as a client's copy. Relative end times in it count down. */
export class StoredData<F extends FunctionName> {
  private data: Data<F> | undefined;
  private storedAt = 0;
  private countsDown = false;
  private readonly mayCountDown: boolean;

  constructor(
    private readonly name: F,
    private readonly clock: Clock,
  ) {
    this.mayCountDown = definitionOf(name).countsDown ?? false;
  }

  /** Remaining times are rounded up to whole seconds, which every peer can read and which end no limit early. */
  get(): Data<F> | undefined {
    return this.aged((ms) => Math.ceil(ms / 1000) * 1000);
  }

  /** With remaining times to the millisecond, so that storing it again moves no deadline. */
  exact(): Data<F> | undefined {
    return this.aged((ms) => ms);
  }

  apply(change: Change<F>): void {
    this.replace(this.after(change));
  }

  /** The data as a change would leave it. */
  after(change: Change<F>): Data<F> {
    return isFiltered(change) ? applyChange(this.name, this.exact(), change) : change.data;
  }

  replace(data: Data<F>): void {
    this.data = data;
    this.countsDown = this.mayCountDown && this.entries.some(({ timePeriod }) => timePeriod?.endTime !== undefined);
    if (this.countsDown) this.storedAt = this.clock.elapsed();
  }

  private get entries(): readonly { timePeriod?: TimePeriod }[] {
    return entriesIn(this.name, this.data) as readonly { timePeriod?: TimePeriod }[];
  }

  private aged(round: (ms: number) => number): Data<F> | undefined {
    if (!this.countsDown) return this.data;
    const age = this.clock.elapsed() - this.storedAt;
    const entries = this.entries.map((entry) => {
      const remaining = parseDuration(entry.timePeriod?.endTime);
      if (remaining === undefined) return entry;
      const endTime = formatDuration(round(Math.max(0, Math.min(remaining, Number.MAX_SAFE_INTEGER / 2) - age)));
      return { ...entry, timePeriod: { ...entry.timePeriod, endTime } };
    });
    return dataOf(this.name, entries as Entry<F>[]);
  }
}
