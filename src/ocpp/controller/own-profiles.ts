import { floorToTenth, toTimestamp } from '../profiles';
import type { ChargingProfile, InstalledProfile, Purpose, RateUnit, SchedulePeriod } from '../profiles';
import type { Ceiling } from './ceilings';
import type { CarAt } from './connectors';
import { MAX_PURPOSE } from './profile-forms';
import type { StationSettings, Supply } from './settings';

/** Low enough for a station that keeps ids in 16 bits. */
const FIRST_ID = 31_000;
const IDS = 1000;
/** A TxProfile with a longer one is invalid, so such a transaction is limited by the default profile. */
const MAX_TRANSACTION_ID = 36;
/** A station whose clock is slow must not find our schedule in its future (field report 17). */
const BACKDATE_SECONDS = 3600;
/** An idle station may wait longer for its fallback, which spares its flash memory (field report 19). */
const IDLE_LEASE_FACTOR = 6;
/** A lease is renewed when this much of it is left, or half: more than it takes to notice a lost station. */
const RENEWAL_MARGIN_MS = 150_000;

/**
 * The purposes that the node takes for itself. A station charges at the lower of the two layers, so while the node has
 * one and the CSMS the other, neither can lift the other's limit.
 */
export type Layer = 'station' | 'transaction' | 'default';

/** How to write a limit so that this station takes it. */
export interface Way {
  readonly layer: Layer;
  readonly stackLevel: number;
  readonly unit: RateUnit;
}

/** A profile that we want on the station: `amperes` while we renew it, `fallback` once we do not. */
export interface Slot {
  readonly id: number;
  readonly connector: number;
  readonly purpose: Purpose;
  readonly transactionId?: string;
  readonly amperes: number;
  readonly fallback: number;
  readonly leaseMs: number;
  readonly renewAfterMs: number;
}

/** What limits one connector, or the whole station. The first slot rules, and the others wait beneath it. */
export type Lane = readonly [Slot, ...Slot[]];

export function isOwnId(id: number | undefined): boolean {
  return id !== undefined && id >= FIRST_ID && id < FIRST_ID + IDS;
}

/** The id of the profile that stands on top of a slot while an external limit holds. */
export function externalIdOf({ id }: Pick<Slot, 'id'>): number {
  return id + 1;
}

export function isOwnPurpose(layer: Layer, purpose: Purpose | undefined): boolean {
  return purpose !== undefined && (layer === 'station') === (purpose === MAX_PURPOSE);
}

/** The id of every slot of a layer. */
export function idsOf(layer: Layer, connectors: readonly number[]): number[] {
  return layer === 'station' ? [FIRST_ID] : connectors.flatMap((each) => [transactionId(each), defaultId(each)]);
}

const transactionId = (connector: number): number => FIRST_ID + 4 * connector;
const defaultId = (connector: number): number => transactionId(connector) + 2;

export interface Situation {
  readonly layer: Layer;
  /** For the whole station. */
  readonly amperes: number;
  readonly cars: readonly CarAt[];
  readonly connectors: readonly number[];
  readonly supply: Supply;
  readonly settings: Pick<StationSettings, 'fallbackAfterMs' | 'quirks'>;
}

export function lanesFor({ layer, amperes, cars, connectors, supply, settings }: Situation): Lane[] {
  const fallback = floorToTenth(supply.fallbackCurrent / (layer === 'station' ? 1 : connectors.length));
  const { fallbackAfterMs } = settings;
  const leased = (level: number, wantedMs: number): Omit<Slot, 'id' | 'connector' | 'purpose'> => {
    // One connector may rise to its fallback only after the others have come down to theirs.
    const waitMs = layer !== 'station' && connectors.length > 1 && level < fallback ? fallbackAfterMs : 0;
    const renewAfterMs = wantedMs - Math.min(RENEWAL_MARGIN_MS, wantedMs / 2);
    return { amperes: floorToTenth(level), fallback, leaseMs: wantedMs + waitMs, renewAfterMs };
  };
  const busy = (level: number): ReturnType<typeof leased> => leased(level, fallbackAfterMs);
  // Field report 13. Beside a car that charges, the site has no reserve for another.
  const startsAt = settings.quirks.noZeroDefault && cars.length === 0 ? fallback : 0;
  const idle = leased(startsAt, IDLE_LEASE_FACTOR * fallbackAfterMs);
  if (layer === 'station')
    return [[{ id: FIRST_ID, connector: 0, purpose: MAX_PURPOSE, ...(cars.length > 0 ? busy(amperes) : idle) }]];

  const shares = divide(amperes, cars, supply.minCurrent);
  return connectors.map((connector): Lane => {
    const share = shares.get(connector);
    const id = layer === 'transaction' ? cars.find((car) => car.connector === connector)?.transaction?.id : undefined;
    const resting: Slot = { id: defaultId(connector), connector, purpose: 'TxDefaultProfile', ...idle };
    if (share === undefined) return [resting];
    if (id === undefined || id.length > MAX_TRANSACTION_ID) return [{ ...resting, ...busy(share) }];
    // Field reports 10 and 11.
    return [
      { id: transactionId(connector), connector, purpose: 'TxProfile', transactionId: id, ...busy(share) },
      resting,
    ];
  });
}

/** Equal shares for as many cars as can have their minimum, by priority and then by who has a transaction. */
function divide(amperes: number, cars: readonly CarAt[], min: number): Map<number, number> {
  const inOrder = cars.toSorted((a, b) => b.priority - a.priority || Number(a.isWaiting) - Number(b.isWaiting));
  const served = Math.min(cars.length, min > 0 ? Math.floor(amperes / min + 1e-9) : Infinity);
  return new Map(inOrder.map(({ connector }, index) => [connector, index < served ? amperes / served : 0]));
}

/** The steps as an Absolute profile (field reports 7 and 18), rounded down (field report 15). */
export function profileOf(
  slot: Slot,
  { id, stackLevel, unit }: { id: number; stackLevel: number; unit: RateUnit },
  steps: readonly Ceiling[],
  { kind, voltage }: Supply,
): InstalledProfile {
  const start = (steps[0]?.start ?? 0) - BACKDATE_SECONDS;
  const periods = steps.map(({ start: from, amperes, phases }, index): SchedulePeriod => {
    // K01.FR.49, K01.FR.50
    const limit = unit === 'A' ? floorToTenth(amperes) : Math.floor(amperes * voltage * phases + 1e-6);
    return {
      startPeriod: index === 0 ? 0 : from - start,
      limit,
      numberPhases: kind === 'ac' && phases < 3 ? phases : undefined,
    };
  });
  const chargingProfile: ChargingProfile = {
    id,
    stackLevel,
    chargingProfilePurpose: slot.purpose,
    chargingProfileKind: 'Absolute',
    transactionId: slot.transactionId,
    chargingSchedule: [
      { id, startSchedule: toTimestamp(start * 1000), chargingRateUnit: unit, chargingSchedulePeriod: periods },
    ],
  };
  return { evseId: slot.connector, chargingProfile };
}
