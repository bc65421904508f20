import { Pool, waterFill, type Tap, type Vessel } from './water-fill';

/** Each ampere of a device takes `weight` of a constraint's capacity. */
export interface Use {
  readonly constraint: number;
  readonly weight: number;
}

/** What one device asks for, in amperes per phase. */
export interface Claim {
  readonly priority: number;
  /** It gets nothing or at least this. */
  readonly min: number;
  /** What it can be expected to use. It gets more, up to `max`, only from what nobody else wants. */
  readonly want: number;
  readonly max: number;
  readonly uses: readonly Use[];
  /** It is not expected to draw at all, so even its minimum comes from what nobody else wants. */
  readonly spare?: boolean;
  /** It is told of leftovers below its minimum. */
  readonly takesAny?: boolean;
  readonly solar?: SolarClaim;
}

export interface SolarClaim {
  readonly wattsPerAmpere: number;
  /** Which surplus must cover its minimum, if any. */
  readonly needs: 'toStart' | 'toHold' | undefined;
  /** Its share goes out as a recommendation, so its binding current may be higher. */
  readonly headroom: boolean;
}

/** Watts of own generation that solar cars may share. Starting takes a lasting surplus; holding on, a recent one. */
export interface Surplus {
  readonly now: number;
  readonly toStart: number;
  readonly toHold: number;
}

export const NO_SURPLUS: Surplus = { now: 0, toStart: 0, toHold: 0 };
/** Stands for the surplus where a constraint is named. */
export const SURPLUS = -1;

export interface Grant {
  readonly amperes: number;
  /** The same without headroom. */
  readonly share: number;
  /** The constraint that kept it from its maximum. */
  readonly boundBy: number | undefined;
  /** Why its minimum did not fit: equals have the room, higher priorities have it, or there is none. */
  readonly denied: 'turn' | 'priority' | 'room' | undefined;
}

interface Seat extends Vessel {
  readonly claim: Claim;
  admitted: boolean;
  share: number;
  denied: Grant['denied'];
}

const ROUNDING = 1e-7;

/**
 * Shares the capacities among claims, which come by falling priority and, within one, in the order in which they get
 * their minimum. Returns a grant for each. No constraint is exceeded, and one that is negative admits nobody.
 */
export function allocate(capacities: readonly number[], surplus: Surplus, claims: readonly Claim[]): Grant[] {
  const pools = capacities.map((capacity, index) => (capacity < Infinity ? new Pool(index, capacity) : undefined));
  const sun = new Pool(SURPLUS, surplus.now);
  const seats = claims.map((claim) => seatFor(claim, pools, sun));
  /** The priority that last got a minimum from each constraint. */
  const takenBy: number[] = [];

  const admit = (seat: Seat): void => {
    const { min, max, priority, solar } = seat.claim;
    if (max < min || max === 0) return;
    const short = seat.taps.find(({ pool, weight }) => {
      if (pool !== sun) return weight * min > pool.left + ROUNDING;
      return solar?.needs && weight * min > pool.left - surplus.now + surplus[solar.needs] + ROUNDING;
    });
    if (short) {
      const { constraint } = short.pool;
      seat.stoppedBy = short.pool;
      if (short.weight * min > (capacities[constraint] ?? 0) + ROUNDING) seat.denied = 'room';
      else seat.denied = takenBy[constraint] === priority ? 'turn' : 'priority';
      return;
    }
    seat.admitted = true;
    seat.amperes = min;
    for (const { pool, weight } of seat.taps) {
      pool.left -= weight * min;
      if (pool !== sun) takenBy[pool.constraint] = priority;
    }
  };

  for (const tier of tiersOf(seats.filter((seat) => !seat.claim.spare))) {
    tier.forEach(admit);
    fill(tier, (seat) => (seat.admitted ? Math.min(seat.claim.want, seat.claim.max) : 0));
  }
  for (const seat of seats) if (seat.claim.spare) admit(seat);

  const modest = seats.filter(({ admitted, claim }) => admitted && (claim.spare === true || claim.want < claim.max));
  for (const tier of tiersOf(modest)) fill(tier, (seat) => seat.claim.max);
  fill(
    seats.filter(({ denied, claim }) => denied && claim.takesAny),
    (seat) => seat.claim.min,
  );

  for (const seat of seats) seat.share = seat.amperes;
  const roomy = seats.filter(({ admitted, claim }) => admitted && claim.solar?.headroom);
  const bounds = roomy.map((seat) => seat.stoppedBy);
  for (const seat of roomy) seat.taps = seat.taps.filter((tap) => tap.pool !== sun);
  fill(roomy, (seat) => seat.claim.max);
  roomy.forEach((seat, index) => (seat.stoppedBy = bounds[index]));

  return seats.map(({ amperes, share, stoppedBy, denied }) => ({
    amperes,
    share,
    boundBy: stoppedBy?.constraint,
    denied,
  }));
}

function seatFor(claim: Claim, pools: readonly (Pool | undefined)[], sun: Pool): Seat {
  const taps: Tap[] = claim.solar ? [{ pool: sun, weight: claim.solar.wattsPerAmpere }] : [];
  for (const { constraint, weight } of claim.uses) {
    const pool = pools[constraint];
    if (pool) taps.push({ pool, weight });
  }
  return {
    claim,
    taps,
    amperes: 0,
    brim: 0,
    state: 'done',
    stoppedBy: undefined,
    admitted: false,
    share: 0,
    denied: undefined,
  };
}

function fill(seats: readonly Seat[], brimOf: (seat: Seat) => number): void {
  if (seats.length === 0) return;
  for (const seat of seats) seat.brim = brimOf(seat);
  waterFill(seats);
}

function tiersOf(seats: readonly Seat[]): Seat[][] {
  const tiers: Seat[][] = [];
  let tier: Seat[] = [];
  for (const seat of seats) {
    if (tier[0]?.claim.priority !== seat.claim.priority) tiers.push((tier = []));
    tier.push(seat);
  }
  return tiers;
}
