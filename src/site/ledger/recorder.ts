import type { Reading } from '../events';
import type { SiteSettings } from '../settings';
import { deviceRules, meterRules } from './device-rules';
import { isRealTime, type LedgerTime } from './ledger-time';
import { PowerGauge, type GaugeRules } from './power-gauge';
import { READING_MS, type ReadingRecord } from './records';

/** One device's energy in the current stretch. */
class Series {
  private readonly gauge = new PowerGauge();
  private mwh = 0;
  private knownMs = 0;

  constructor(
    public rules: GaugeRules,
    private at: number,
  ) {}

  read(reading: Reading | undefined, now: number): void {
    this.advance(now);
    if (reading) this.gauge.read(reading, now, this.rules);
    else this.gauge.clear();
  }

  /** The mean over the time for which the power was known. A new stretch begins. */
  takeMean(now: number): number | undefined {
    this.advance(now);
    const watts = this.knownMs > 0 ? Math.round((3600 * this.mwh) / this.knownMs) + 0 : undefined;
    this.mwh = this.knownMs = 0;
    return watts;
  }

  private advance(now: number): void {
    const { mwh, knownMs } = this.gauge.integrate(this.at, now, this.rules);
    this.mwh += mwh;
    this.knownMs += knownMs;
    this.at = now;
  }
}

/** Condenses the grid's and each device's power to one mean for every `READING_MS` of the wall clock. */
export class Recorder {
  private readonly grid: Series;
  private devices = new Map<string, Series>();
  private at: number;
  private end: number;

  constructor(
    settings: SiteSettings,
    private readonly time: LedgerTime,
    private readonly emit: (record: ReadingRecord) => void,
  ) {
    this.at = time.now();
    this.end = time.nextMultiple(this.at, READING_MS);
    this.grid = new Series(meterRules(settings), this.at);
    this.configure(settings);
  }

  configure(settings: SiteSettings): void {
    this.grid.rules = meterRules(settings);
    this.devices = new Map(
      [...deviceRules(settings)].map(([name, rules]) => {
        const series = this.devices.get(name) ?? new Series(rules, this.at);
        series.rules = rules;
        return [name, series];
      }),
    );
  }

  advance(now: number): void {
    while (this.end <= now) {
      this.at = this.end;
      this.emitStretch();
      this.end += READING_MS;
    }
    this.at = now;
  }

  /** Without a reading, the meter is lost. */
  readMeter(reading: Reading | undefined): void {
    this.grid.read(reading, this.at);
  }

  /** Without a reading, the device's power is unknown from now on. */
  readDevice(name: string, reading: Reading | undefined): void {
    this.devices.get(name)?.read(reading, this.at);
  }

  /** Emits what there is of the current stretch. */
  emitStretch(): void {
    const start = this.time.wallAt(this.end) - READING_MS;
    const gridWatts = this.grid.takeMean(this.at);
    const devices = [...this.devices].flatMap(([name, series]) => {
      const watts = series.takeMean(this.at);
      return watts === undefined ? [] : [{ name, watts }];
    });
    if (isRealTime(start) && (gridWatts !== undefined || devices.length > 0)) this.emit({ start, gridWatts, devices });
  }

  wallJumped(): void {
    this.end = this.time.nextMultiple(this.at, READING_MS);
  }
}
