import { Subject } from 'rxjs';
import type { Observable } from 'rxjs';
import { fromScaled } from '../../../spine';
import type { Entry, Update } from '../../../spine';
import { Partner } from '../client-actor';
import type { Need, Partnership } from '../partnership';
import { PARAMETERS } from '../permitted-values';
import { perPhase, phaseIndex } from '../phases';
import { KINDS, unitFactor } from './quantities';
import type { Measurements, Quantity, QuantityTable } from './quantities';

const VALUES = 'measurementListData';
const DESCRIPTIONS = 'measurementDescriptionListData';
const CONNECTIONS = 'electricalConnectionDescriptionListData';

/** Devices notify only what changes, so silence proves nothing. After this long we ask. */
const REFRESH_MS = 10_000;

/** @internal */
export const MEASUREMENT_NEEDS: readonly Need[] = [
  { type: 'ElectricalConnection', optional: [PARAMETERS, CONNECTIONS] },
  { type: 'Measurement', required: [DESCRIPTIONS], optional: [VALUES] },
];

/** One described measurement. */
interface Slot {
  readonly quantity: Quantity;
  readonly phase: number;
  readonly factor: number;
  value?: number;
  arrivedAt?: number;
  timestamp?: string;
  /** Until it is notified or carries a new timestamp, a value that is only read again is not passed on. */
  isDoubted?: boolean;
}

/** The side of a measuring use case that holds the values, as its client sees it. */
export class MeasuredPartner<Q extends Quantity> extends Partner {
  private readonly arrivals = new Subject<Pick<Measurements, Q>>();
  /** The values that have just arrived, and only those. A value that does not change arrives again about every 10 s. */
  readonly measurements$: Observable<Pick<Measurements, Q>> = this.arrivals.asObservable();
  private slots = new Map<number, Slot>();
  private timer: unknown;

  /** @internal */
  constructor(
    link: Partnership,
    scenarios: readonly number[],
    private readonly table: QuantityTable<Q>,
  ) {
    super(link, scenarios);
    link.updates$.subscribe({
      next: (update) => {
        if (update.name === VALUES) this.takeValues(update as Update<typeof VALUES>);
        else if (update.name === DESCRIPTIONS || update.name === PARAMETERS || update.name === CONNECTIONS)
          this.describe();
      },
      complete: () => {
        link.local.device.clock.clearTimeout(this.timer);
        this.arrivals.complete();
      },
    });
    this.refreshLater();
  }

  /** The last valid value of everything that has one. */
  get latest(): Pick<Measurements, Q> {
    return this.collect([...this.slots.values()]);
  }

  /** Whether the device describes a quantity. It may still never send a value. */
  supports(quantity: Q): boolean {
    const wanted = quantity === 'watts' ? ['watts', 'phaseWatts'] : [quantity];
    return [...this.slots.values()].some((slot) => wanted.includes(slot.quantity));
  }

  /** Milliseconds since the quantity arrived, by our own clock; undefined if it never has. */
  ageOf(quantity: Q): number | undefined {
    const times = [...this.slots.values()].flatMap((slot) =>
      slot.quantity === quantity ? (slot.arrivedAt ?? []) : [],
    );
    return times.length > 0 ? this.link.local.device.clock.elapsed() - Math.min(...times) : undefined;
  }

  /**
   * Says that current and power should now change, as after a new limit. Some chargers stop measuring and go on
   * answering with their last values; those then no longer count as arriving.
   */
  expectChange(): void {
    for (const slot of this.slots.values()) slot.isDoubted = KINDS[slot.quantity].isDirected;
  }

  private describe(): void {
    const before = this.slots;
    this.slots = new Map();
    for (const description of this.link.entries(DESCRIPTIONS)) {
      const { measurementId } = description;
      const slot = measurementId === undefined ? undefined : this.slotFor(description);
      if (measurementId === undefined || !slot) continue;
      const old = before.get(measurementId);
      const isSame = old?.quantity === slot.quantity && old.phase === slot.phase && old.factor === slot.factor;
      this.slots.set(measurementId, isSame ? old : slot);
    }
    // Values can come before the descriptions that explain them.
    const unread = new Set([...this.slots].flatMap(([id, slot]) => (slot === before.get(id) ? [] : id)));
    this.take(unread, false);
  }

  private slotFor({ measurementId, scopeType, unit }: Entry<typeof DESCRIPTIONS>): Slot | undefined {
    const parameter = this.link.entries(PARAMETERS).find((entry) => entry.measurementId === measurementId);
    const { acMeasuredPhases: phases, acMeasuredInReferenceTo: reference, acMeasurementType } = parameter ?? {};
    const scope = scopeType === 'acPower' && phases === 'abc' ? 'acPowerTotal' : scopeType;
    const quantity = (Object.keys(this.table) as Q[]).find((name) => this.table[name].scope === scope);
    if (!quantity) return undefined;
    const kind = KINDS[quantity];
    const factor = unitFactor(unit, kind.unit);
    const phase = kind.isPerPhase ? phaseIndex(phases) : 0;
    const isPhaseToPhase = quantity === 'volts' && phaseIndex(reference) !== undefined;
    const isNotActive = kind.type === 'power' && (acMeasurementType ?? 'real') !== 'real';
    if (factor === undefined || phase === undefined || isPhaseToPhase || isNotActive) return undefined;
    const connection = this.link
      .entries(CONNECTIONS)
      .find(({ electricalConnectionId: id }) => id === (parameter?.electricalConnectionId ?? id));
    const isReversed = kind.isDirected && connection?.positiveEnergyDirection === 'produce';
    return { quantity, phase, factor: isReversed ? -factor : factor };
  }

  private takeValues({ classifier, change: { data, partial, deletes } }: Update<typeof VALUES>): void {
    if (deletes ?? !partial) {
      const present = new Set(this.link.entries(VALUES).flatMap((entry) => (entry.value ? entry.measurementId : [])));
      for (const [id, slot] of this.slots) if (!present.has(id)) slot.value = undefined;
    }
    const ids = new Set<number>();
    for (const { measurementId } of partial?.selectors ?? data.measurementData ?? []) {
      if (measurementId !== undefined) ids.add(measurementId);
    }
    this.take(ids, classifier === 'notify');
  }

  private take(ids: ReadonlySet<number>, isNotified: boolean): void {
    const now = this.link.local.device.clock.elapsed();
    const arrived: Slot[] = [];
    for (const { measurementId = -1, valueType = 'value', value, valueState, timestamp } of this.link.entries(VALUES)) {
      const slot = ids.has(measurementId) && valueType === 'value' ? this.slots.get(measurementId) : undefined;
      if (!slot) continue;
      const number = valueState === 'error' || valueState === 'outOfRange' ? undefined : fromScaled(value);
      slot.value = number === undefined ? undefined : number * slot.factor + 0;
      if (slot.isDoubted && !isNotified && timestamp !== undefined && timestamp === slot.timestamp) continue;
      slot.isDoubted = false;
      slot.timestamp = timestamp;
      if (slot.value === undefined) continue;
      slot.arrivedAt = now;
      arrived.push(slot);
    }
    if (arrived.length > 0) this.arrivals.next(this.collect(arrived));
  }

  private collect(slots: readonly Slot[]): Pick<Measurements, Q> {
    const result: Record<string, unknown> = {};
    for (const { quantity, value } of slots) {
      if (value === undefined || quantity in result) continue;
      result[quantity] = KINDS[quantity].isPerPhase
        ? perPhase((phase) => slots.find((slot) => slot.quantity === quantity && slot.phase === phase)?.value)
        : value;
    }
    if (result.phaseWatts && result.watts === undefined) {
      const total = this.totalOfPhases();
      if (total !== undefined) result.watts = total;
    }
    return result as Pick<Measurements, Q>;
  }

  /** For a device that gives no total. A phase that has never had a value is one that it does not use. */
  private totalOfPhases(): number | undefined {
    let total = 0;
    for (const { quantity, value, arrivedAt } of this.slots.values()) {
      if (quantity === 'watts' && value !== undefined) return undefined;
      if (quantity !== 'phaseWatts' || arrivedAt === undefined) continue;
      if (value === undefined) return undefined;
      total += value;
    }
    return total;
  }

  private refreshLater(): void {
    const { clock } = this.link.local.device;
    this.timer = clock.setTimeout(() => {
      const oldest = clock.elapsed() - REFRESH_MS / 2;
      const slots = [...this.slots.values()];
      if (slots.some(({ arrivedAt = -Infinity }) => arrivedAt <= oldest)) this.link.client(VALUES)?.refresh(VALUES);
      this.refreshLater();
    }, REFRESH_MS);
  }
}
