import type { Clock } from '../site/clock';
import type { SitePort } from '../site/port';
import { Pacer } from '../site/pacer';
import { readJsonPath, valueAtPath } from './json-path';
import { MAX_AMPERES, MAX_WATTS, readNumber, readPayload } from './payload';
import type { MeterTopics, MeterValue } from './settings';

const READINGS = { burst: 50, everyMs: 20 };

export interface MeterValueStatus {
  readonly topic: string;
  readonly path?: string;
  /** What came last. */
  readonly heard: 'nothing' | 'retained' | 'no-number' | 'out-of-range' | 'reading';
}

interface Input {
  readonly source: MeterValue;
  readonly keys: readonly string[];
  readonly most: number;
  heard: MeterValueStatus['heard'];
  last?: { readonly value: number; readonly at: number };
  /** The site has not had `last` yet. */
  isNew: boolean;
}

function toInput(source: MeterValue, most: number): Input {
  const keys = source.path === undefined ? [] : (readJsonPath(source.path) ?? [source.path]);
  return { source, keys, most, heard: 'nothing', isNew: false };
}

/** Turns messages on the meter's topics into readings. */
export class MeterFeed {
  private readonly power: Input[];
  private readonly currents: Input[];
  private readonly inputs: Input[];
  private readonly pacer: Pacer;
  private toldWatts = Infinity;
  private hasTold = false;
  private partsTimer: unknown;

  constructor(
    { power, currents }: MeterTopics,
    private readonly site: Pick<SitePort, 'handle' | 'settings'>,
    private readonly clock: Clock,
  ) {
    this.power = power.map((source) => toInput(source, MAX_WATTS));
    this.currents = currents.map((source) => toInput(source, MAX_AMPERES));
    this.inputs = [...this.power, ...this.currents];
    this.pacer = new Pacer(clock, READINGS, () => this.tell());
  }

  /** `retained`: the broker had it in store, so its age is unknown (rule 6). */
  hear(topic: string, payload: Buffer, retained: boolean): void {
    const inputs = this.inputs.filter(({ source }) => source.topic === topic);
    if (inputs.length === 0) return;
    if (retained) {
      for (const input of inputs) input.heard = 'retained';
      return;
    }
    const content = readPayload(payload);
    for (const input of inputs) this.take(input, readNumber(valueAtPath(content, input.keys)));
    if (inputs.some(({ isNew }) => isNew)) this.pacer.request();
  }

  /** The broker is gone, so the site need not wait for the readings to go stale. */
  lose(): void {
    this.pacer.cancel();
    this.clock.clearTimeout(this.partsTimer);
    for (const input of this.inputs) Object.assign(input, { heard: 'nothing', last: undefined, isNew: false });
    if (this.hasTold) this.site.handle({ type: 'meterLost' });
    this.hasTold = false;
  }

  status(): MeterValueStatus[] {
    return this.inputs.map(({ source: { topic, path }, heard }) => ({ topic, path, heard }));
  }

  private take(input: Input, figure: number | undefined): void {
    // Adding zero turns an inverted zero into a plain one.
    const value = (figure ?? NaN) * input.source.factor + 0;
    input.isNew = Math.abs(value) <= input.most;
    input.last = input.isNew ? { value, at: this.clock.elapsed() } : undefined;
    input.heard = input.isNew ? 'reading' : figure === undefined ? 'no-number' : 'out-of-range';
  }

  private tell(): void {
    const watts = this.takeWatts();
    const [l1, l2, l3] = this.currents.map(({ isNew, last }) => (isNew ? last?.value : undefined));
    for (const input of this.currents) input.isNew = false;
    const amperes = (l1 ?? l2 ?? l3) === undefined ? undefined : ([l1, l2, l3] as const);
    if (watts === undefined && !amperes) return;
    this.hasTold = true;
    this.site.handle({ type: 'meterReading', reading: { watts, amperes } });
    if (watts !== undefined && this.power.length > 1) this.watchParts(this.clock.elapsed());
  }

  /** The site dates a sum by its arrival, but it is only as fresh as its oldest part (rule 6). */
  private watchParts(toldAt: number): void {
    const { clock, site } = this;
    clock.clearTimeout(this.partsTimer);
    const oldest = Math.min(...this.power.map(({ last }) => last?.at ?? -Infinity));
    if (oldest >= toldAt) return;
    const leftMs = oldest + site.settings.meterStaleMs - clock.elapsed();
    if (leftMs > 0) this.partsTimer = clock.setTimeout(() => this.watchParts(toldAt), leftMs);
    else site.handle({ type: 'meterLost' });
  }

  /**
   * A sum counts when each part has come again, so that one lively part cannot keep a silent one fresh.
   * A rise does not wait for that (rule 4).
   */
  private takeWatts(): number | undefined {
    const oldest = this.clock.elapsed() - this.site.settings.meterStaleMs;
    const sum = this.power.reduce((total, { last }) => total + (last && last.at > oldest ? last.value : NaN), 0);
    const isComplete = this.power.length > 0 && this.power.every(({ isNew }) => isNew);
    if (Number.isNaN(sum) || !(isComplete || sum > this.toldWatts)) return undefined;
    if (isComplete) for (const input of this.power) input.isNew = false;
    this.toldWatts = sum;
    return sum;
  }
}
