import type { Reading } from '../events';
import type { PriceSpan, Tariff } from '../tariff/tariff';
import { isRealTime, type LedgerTime } from './ledger-time';
import { PowerGauge, type GaugeRules } from './power-gauge';
import { Tally, type Prices, type Sums } from './sums';

const INTERVAL_MS = 10_000;
/** Bounds the number of intervals however restless the site is. */
const MAX_CUTS_PER_INTERVAL = 2;
/** An import this close to the draw is within the meters' tolerance, and no sign of own generation. */
const METER_TOLERANCE = 0.005;

/** A few seconds with one price, in which the chargers share the site's import. Energies are mWh. */
export class Interval {
  meteredMs = 0;
  unmeteredMs = 0;
  imported = 0;
  /** By all chargers, as far as is known yet. */
  drawn = 0;
  /** How much of `drawn` may be only the rounding of registers. */
  doubt = 0;

  constructor(
    /** Elapsed time. */
    readonly start: number,
    readonly wallStart: number,
    public prices: Prices,
  ) {}

  /** The part of each charger's energy that came from the grid, if `extra` was drawn on top of what is known. */
  gridShare(extra = 0): number {
    if (this.meteredMs === 0) return 1;
    const metered = this.meteredMs / (this.meteredMs + this.unmeteredMs);
    const drawn = this.drawn + extra;
    if (this.imported > 0 && this.imported >= (drawn - this.doubt) * metered * (1 - METER_TOLERANCE)) return 1;
    return Math.min(1, 1 - metered + (drawn > 0 ? this.imported / drawn : 0));
  }
}

/** Cuts elapsed time into intervals, and gives each its prices and the site's import. */
export class Timeline {
  /** The elapsed time up to which intervals are filled in. */
  at: number;
  private open: { readonly interval: Interval; readonly end: number } | undefined;
  private cutsLeft = MAX_CUTS_PER_INTERVAL;
  private lastPrices: Prices | undefined;
  private readonly meter = new PowerGauge();

  /** `beforeClose` is the last chance to add to the current interval. */
  constructor(
    readonly time: LedgerTime,
    private tariff: Tariff,
    private meterRules: GaugeRules,
    private readonly beforeClose: () => void,
  ) {
    this.at = time.now();
  }

  get current(): Interval {
    return this.opened().interval;
  }

  configure(tariff: Tariff, meterRules: GaugeRules): void {
    this.close();
    this.tariff = tariff;
    this.meterRules = meterRules;
    if (meterRules.holdMs === 0) this.meter.clear();
  }

  advance(to: number): void {
    while (this.at < to) {
      const { interval, end } = this.opened();
      const until = Math.min(to, end);
      const { mwh, knownMs } = this.meter.integrate(this.at, until, this.meterRules);
      interval.imported += Math.max(0, mwh);
      interval.meteredMs += knownMs;
      interval.unmeteredMs += until - this.at - knownMs;
      this.at = until;
      if (until < end) return;
      this.close();
      this.cutsLeft = MAX_CUTS_PER_INTERVAL;
    }
  }

  /** Passes over time in which there was no session. */
  skip(to: number): void {
    this.open = undefined;
    this.cutsLeft = MAX_CUTS_PER_INTERVAL;
    this.at = to;
  }

  /** Without a reading, the meter is lost. */
  readMeter(reading: Reading | undefined): void {
    const before = this.meter.wattsAt(this.at, this.meterRules) ?? NaN;
    if (reading) this.meter.read(reading, this.at, this.meterRules);
    else this.meter.clear();
    const after = this.meter.wattsAt(this.at, this.meterRules) ?? NaN;
    if (Number.isNaN(before) !== Number.isNaN(after) || Math.abs(after - before) > 500) this.cut();
  }

  /** Starts a new interval at a sharp change, so that what lies before it is not netted against what follows. */
  cut(): void {
    if (this.open && this.open.interval.start < this.at && this.cutsLeft-- > 0) this.close();
  }

  close(): void {
    if (this.open) this.beforeClose();
    this.open = undefined;
  }

  /** Gives an interval from before the clock was set the price of its true time. */
  correctPrice(interval: Interval): void {
    const wall = this.time.wallAt(interval.start);
    if (!isRealTime(interval.wallStart) && isRealTime(wall)) {
      interval.prices = this.pricesOf(this.tariff.gridPrices(wall, wall + 1)[0]);
    }
  }

  /** Wall time that nobody watched, as all grid and with each millisecond as one mWh. */
  unwatched(from: number, to: number): Sums {
    const tally = new Tally();
    for (const span of this.tariff.gridPrices(from, to)) {
      tally.add(Math.round(span.end - span.start), 1, this.pricesOf(span));
    }
    return tally.sums;
  }

  private opened(): { readonly interval: Interval; readonly end: number } {
    if (this.open) return this.open;
    const wall = this.time.wallAt(this.at);
    const longest = this.time.nextMultiple(this.at, INTERVAL_MS) - this.at;
    const [span] = this.tariff.gridPrices(wall, wall + longest);
    const length = Math.max(1, Math.min(longest, Math.ceil((span?.end ?? Infinity) - wall)));
    return (this.open = { interval: new Interval(this.at, wall, this.pricesOf(span)), end: this.at + length });
  }

  /** The same object while they stay the same, which lets a `Tally` cost a run of intervals at once. */
  private pricesOf(span: PriceSpan | undefined): Prices {
    const millionths = (price: number): bigint => BigInt(Math.round(price * 1e6));
    const prices = {
      grid: millionths(span?.price ?? 0),
      self: millionths(this.tariff.selfProducedPrice),
      gap: !span || span.estimated === true,
    };
    const last = this.lastPrices;
    const isSame = last?.grid === prices.grid && last.self === prices.self && last.gap === prices.gap;
    return (this.lastPrices = isSame ? last : prices);
  }
}
