import { Subject, merge } from 'rxjs';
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
  /** Whether the connection counts production as positive. */
  readonly isReversed: boolean;
  value?: number;
  /** It has had a value or an error, so the device uses it. */
  isInUse?: boolean;
  arrivedAt?: number;
  timestamp?: string;
  /** Until it is notified, changes or carries a new timestamp, a value that is only read again is not passed on. */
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
    this.refreshLater();
    merge(link.updatesOf(DESCRIPTIONS, PARAMETERS, CONNECTIONS), link.status$).subscribe(() => this.describe());
    link.updatesOf(VALUES).subscribe({
      next: (update) => this.takeValues(update),
      complete: () => {
        link.local.device.clock.clearTimeout(this.timer);
        this.arrivals.complete();
      },
    });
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
    const source = quantity === 'watts' && this.totalOfPhases() !== undefined ? 'phaseWatts' : quantity;
    const times = [...this.slots.values()].flatMap((slot) => (slot.quantity === source ? (slot.arrivedAt ?? []) : []));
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
    // They give a value its phase and its sign.
    if (this.link.isAwaiting(PARAMETERS) || this.link.isAwaiting(CONNECTIONS)) return;
    const before = this.slots;
    this.slots = new Map();
    for (const description of this.link.entries(DESCRIPTIONS)) {
      const { measurementId } = description;
      const slot = measurementId === undefined ? undefined : this.slotFor(description);
      if (measurementId === undefined || !slot) continue;
      const old = before.get(measurementId);
      const isSame =
        old?.quantity === slot.quantity &&
        old.phase === slot.phase &&
        old.factor === slot.factor &&
        old.isReversed === slot.isReversed;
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
    return { quantity, phase, factor, isReversed: connection?.positiveEnergyDirection === 'produce' };
  }

  private takeValues({ classifier, change: { data, partial, deletes } }: Update<typeof VALUES>): void {
    if (deletes ?? !partial) {
      const present = idsOf(this.link.entries(VALUES).filter(({ value }) => value));
      for (const [id, slot] of this.slots) if (!present.has(id)) slot.value = undefined;
    }
    this.take(idsOf(partial?.selectors ?? data.measurementData ?? []), classifier === 'notify');
  }

  private take(ids: ReadonlySet<number>, isNotified: boolean): void {
    const now = this.link.local.device.clock.elapsed();
    const arrived: Slot[] = [];
    for (const { measurementId = -1, valueType = 'value', value, valueState, timestamp } of this.link.entries(VALUES)) {
      const slot = ids.has(measurementId) && valueType === 'value' ? this.slots.get(measurementId) : undefined;
      if (!slot) continue;
      const isError = valueState === 'error' || valueState === 'outOfRange';
      const reading = isError ? undefined : readingOf(slot, fromScaled(value));
      if (slot.isDoubted && !isNotified && timestamp === slot.timestamp && reading === slot.value) continue;
      slot.value = reading;
      slot.isDoubted = false;
      slot.timestamp = timestamp;
      if (isError || reading !== undefined) slot.isInUse = true;
      if (reading === undefined) continue;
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
        ? perPhase(
            (phase) =>
              slots.find((slot) => slot.quantity === quantity && slot.phase === phase && slot.value !== undefined)
                ?.value,
          )
        : value;
    }
    if (result.phaseWatts && result.watts === undefined) {
      const total = this.totalOfPhases();
      if (total !== undefined) result.watts = total;
    }
    return result as Pick<Measurements, Q>;
  }

  /** For a device that gives no total. Undefined unless every phase in use has a value. */
  private totalOfPhases(): number | undefined {
    const slots = [...this.slots.values()].filter(({ isInUse }) => isInUse);
    if (slots.some(({ quantity, value }) => quantity === 'watts' && value !== undefined)) return undefined;
    // By phase, because some devices describe a measurement twice.
    const phases = new Map<number, number | undefined>();
    for (const { quantity, phase, value } of slots) {
      if (quantity === 'phaseWatts') phases.set(phase, phases.get(phase) ?? value);
    }
    const values = [...phases.values()].filter((value) => value !== undefined);
    return values.length > 0 && values.length === phases.size ? values.reduce((sum, value) => sum + value) : undefined;
  }

  private refreshLater(): void {
    const { clock } = this.link.local.device;
    this.timer = clock.setTimeout(() => {
      this.refreshLater();
      const oldest = clock.elapsed() - REFRESH_MS / 2;
      const slots = [...this.slots.values()];
      if (slots.some(({ arrivedAt = -Infinity }) => arrivedAt <= oldest)) this.link.client(VALUES)?.refresh(VALUES);
    }, REFRESH_MS);
  }
}

/** Of present values only: an average or a peak says nothing about them. */
function idsOf(entries: readonly Entry<typeof VALUES>[]): Set<number> {
  const ids = new Set<number>();
  for (const { measurementId, valueType = 'value' } of entries) {
    if (valueType === 'value' && measurementId !== undefined) ids.add(measurementId);
  }
  return ids;
}

/** In our unit and with our sign. Devices disagree on the sign of the register that counts against their direction. */
function readingOf({ quantity, factor, isReversed }: Slot, number: number | undefined): number | undefined {
  if (number === undefined) return undefined;
  // As in a scaled number, dividing gives the nearest double and multiplying by 0.001 does not.
  const value = factor < 1 ? number / (1 / factor) : number * factor;
  if (!Number.isFinite(value)) return undefined;
  if (KINDS[quantity].isDirected) return isReversed ? 0 - value : value;
  if (quantity === 'producedWh' || (quantity === 'consumedWh' && isReversed)) return Math.abs(value);
  const most = KINDS[quantity].unit === 'pct' ? 100 : Infinity;
  return value >= 0 && value <= most ? value : undefined;
}
