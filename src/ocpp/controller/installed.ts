import { externalIdOf } from './own-profiles';
import type { Lane, Slot } from './own-profiles';

/** One of our profiles that is on the station, or may be. */
export interface Entry {
  /** Infinity: we do not know what it says. */
  readonly amperes: number;
  readonly transactionId?: string;
  /** All that it was made from. */
  readonly signature?: string;
  /** Elapsed time. */
  readonly renewAt: number;
}

export type Step =
  | { readonly kind: 'write'; readonly id: number; readonly slot: Slot; readonly signature: string }
  | { readonly kind: 'clear'; readonly id: number; readonly slot?: Slot };

export interface Wish {
  readonly lanes: readonly Lane[];
  /** Whether the ruling slot of each lane goes on top, under its external id. */
  readonly isExternal: boolean;
  readonly signatureOf: (slot: Slot) => string;
  readonly now: number;
}

const UNKNOWN: Entry = { amperes: Infinity, renewAt: Infinity };

/** What a station holds of ours, and the next call that brings it nearer to what we want. */
export class Installed {
  private readonly entries = new Map<number, Entry>();

  set(id: number, entry: Entry): void {
    this.entries.set(id, entry);
  }

  doubt(id: number): void {
    this.entries.set(id, UNKNOWN);
  }

  delete(id: number): void {
    this.entries.delete(id);
  }

  has(id: number): boolean {
    return this.entries.has(id);
  }

  isKnown(id: number): boolean {
    return (this.entries.get(id)?.amperes ?? Infinity) < Infinity;
  }

  /** The most that these lanes permit together. */
  total(lanes: readonly Lane[]): number {
    return lanes.reduce((sum, lane) => sum + this.permitted(lane), 0);
  }

  needsReduction(lanes: readonly Lane[]): boolean {
    return lanes.some((lane) => this.permitted(lane) > lane[0].amperes);
  }

  /** Within a station too, what goes down goes first (rule 3). */
  next(wish: Wish): Step | undefined {
    const rank = (lane: Lane): number => {
      const permitted = this.permitted(lane);
      return permitted === Infinity ? 1 : permitted > lane[0].amperes ? 0 : 2;
    };
    const lanes = wish.lanes.toSorted((a, b) => rank(a) - rank(b));
    const steps = [
      ...lanes.map(([ruling]) => this.stepFor(ruling, wish.isExternal, wish)),
      ...lanes.flatMap(([, ...beneath]) => beneath.map((slot) => this.stepFor(slot, false, wish))),
    ];
    const wanted = lanes.flat().flatMap((slot) => [slot.id, externalIdOf(slot)]);
    const id = [...this.entries.keys()].find((each) => !wanted.includes(each));
    return steps.find((step) => step) ?? (id === undefined ? undefined : { kind: 'clear', id });
  }

  /** When the first lease of a profile that counts needs renewing. */
  renewAt(lanes: readonly Lane[]): number {
    return Math.min(...lanes.flat().map((slot) => this.topOf(slot)?.renewAt ?? Infinity));
  }

  private stepFor(slot: Slot, isExternal: boolean, { signatureOf, now }: Wish): Step | undefined {
    const onTop = externalIdOf(slot);
    // The profile beneath is written first, so that clearing the one on top never leaves the station with none.
    const id = isExternal && this.isKnown(slot.id) && this.entryOf(slot.id, slot) ? onTop : slot.id;
    const entry = this.entries.get(id);
    const signature = signatureOf(slot);
    if (entry?.signature !== signature || now >= entry.renewAt) return { kind: 'write', id, slot, signature };
    return id !== onTop && this.entries.has(onTop) ? { kind: 'clear', id: onTop, slot } : undefined;
  }

  private permitted(lane: Lane): number {
    return lane.map((slot) => this.topOf(slot)).find((entry) => entry)?.amperes ?? Infinity;
  }

  private topOf(slot: Slot): Entry | undefined {
    return this.entryOf(externalIdOf(slot), slot) ?? this.entryOf(slot.id, slot);
  }

  /** The TxProfile of an earlier transaction does not count. */
  private entryOf(id: number, { transactionId }: Slot): Entry | undefined {
    const entry = this.entries.get(id);
    return entry === UNKNOWN || entry?.transactionId === transactionId ? entry : undefined;
  }
}
