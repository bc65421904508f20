import { allocate, NO_SURPLUS } from '../allocation/allocate';
import { bidsOf } from '../control/claims';
import { ownLimitOf } from '../control/network';
import type { Situation, Wish } from '../control/situation';
import type { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import type { Limit, LimitStep } from '../limit';
import { lowestOf, stepIndexAt, type InForce } from '../limit-book';
import type { Background } from '../meter/meter';
import type { PlanCar, PlanConstraint, PlanRequest, PlanSlot } from '../planning/planner';
import type { PowerSpan } from '../status';
import type { Tariff } from '../tariff/tariff';

/** What lies beyond so many changes of price or limit is planned when it comes nearer. */
const MAX_SLOTS = 1000;
const AS_MUCH_AS_POSSIBLE: Wish = { amperes: Infinity, cause: 'maximum' };

/** The site while one set of limits holds. */
interface Regime {
  readonly limits: InForce;
  /** What is left of each constraint after all that cannot be controlled. */
  readonly open: readonly number[];
  /** The same, after the devices that follow no plan have had their share. */
  readonly forPlans: readonly number[];
}

export interface Need {
  readonly charger: Charger;
  readonly energyWh: number;
  readonly departure: number;
}

/** Prices, limits and room from now on, if the devices stay as they are. Times are elapsed times. */
export class Outlook {
  readonly slots: readonly (PlanSlot & { readonly regime: Regime })[];

  constructor(
    private readonly situation: Situation,
    private readonly needs: readonly Need[],
    ahead: { limits: readonly Limit[]; tariff: Tariff; background: Background; ms: number },
  ) {
    const { moment } = situation;
    const end = moment.wall + ahead.ms;
    const limits = ahead.limits.filter(({ direction }) => direction === 'consume');
    const schedules = limits.map((limit) => ({ limit, steps: expectedSteps(limit, moment.wall) }));
    const prices = ahead.tariff.gridPrices(moment.wall, end);
    const changes = schedules.flatMap(({ steps }) => steps.map(({ start }) => start));
    const starts = [...new Set([...prices.map(({ start }) => start), ...changes])]
      .filter((start) => start >= moment.wall && start < end)
      .sort((a, b) => a - b);

    const regimes = new Map<string, Regime>();
    let priceIndex = 0;
    this.slots = starts.slice(0, MAX_SLOTS).map((start, index) => {
      while ((prices[priceIndex]?.end ?? Infinity) <= start) priceIndex++;
      const inForce = lowestOf(
        schedules.flatMap(({ limit, steps }) => {
          const step = steps[stepIndexAt(steps, start)];
          return step ? [[limit, step] as const] : [];
        }),
      );
      const key = JSON.stringify([inForce.site, [...inForce.circuits], [...inForce.devices]]);
      const regime = regimes.get(key) ?? this.regimeUnder(inForce, ahead.background);
      regimes.set(key, regime);
      const price = prices[priceIndex]?.price ?? 0;
      return { start: moment.toElapsed(start), end: moment.toElapsed(starts[index + 1] ?? end), price, regime };
    });
  }

  get prices(): PlanSlot[] {
    return this.slots.map(({ start, end, price }) => ({ start, end, price }));
  }

  request(): PlanRequest {
    const { slots, needs, situation } = this;
    const weightsOf = new Map<number, Map<string, number>>();
    const constraints: PlanConstraint[] = [];
    const cars = needs.map(({ charger, energyWh, departure }): PlanCar => {
      const { name: id, wattsPerUnit, priority } = charger;
      for (const { constraint, weight } of situation.network.usesOf(charger)) {
        weightsOf.set(
          constraint,
          (weightsOf.get(constraint) ?? new Map<string, number>()).set(id, weight / wattsPerUnit),
        );
      }
      const own = slots.map(({ regime }) => (ownLimitOf(charger, regime.limits)?.amperes ?? Infinity) * wattsPerUnit);
      if (own.some(Number.isFinite)) constraints.push({ weights: new Map([[id, 1]]), capacities: own });
      const most = Math.min(charger.max, Math.max(charger.min, charger.appetite.measuredNeed ?? Infinity));
      return { id, energyWh, departure, priority, minWatts: charger.min * wattsPerUnit, maxWatts: most * wattsPerUnit };
    });
    for (const [constraint, weights] of weightsOf) {
      const capacities = slots.map(({ regime }) => regime.forPlans[constraint] ?? 0);
      if (capacities.some(Number.isFinite)) constraints.push({ weights, capacities });
    }
    return { slots: this.prices, constraints, cars };
  }

  /** The most that the limits ahead let this car draw. */
  ceilingOf(charger: Charger): PowerSpan[] {
    const uses = this.situation.network.usesOf(charger);
    return this.slots.map(({ start, end, regime }) => {
      const shared = uses.map(({ constraint, weight }) => (regime.open[constraint] ?? 0) / weight);
      const level = charger.levelFor(
        Math.min(charger.max, ownLimitOf(charger, regime.limits)?.amperes ?? Infinity, ...shared),
      );
      return { start, end, watts: level < charger.min ? 0 : level * charger.wattsPerUnit };
    });
  }

  /** The others are taken to keep the share that they would have if every planned car charged. */
  private regimeUnder(limits: InForce, background: Background): Regime {
    const { situation } = this;
    const { network } = situation;
    const planned = new Set<Device>(this.needs.map(({ charger }) => charger));
    const open = network.capacities(limits, background);
    const isFixed = (device: Device): boolean => device.fixed && !planned.has(device);
    for (const device of situation.devices) if (isFixed(device)) network.charge(open, device, device.counted);
    const forPlans = [...open];
    if (planned.size === 0) return { limits, open, forPlans };

    const plannedFor = (charger: Charger): Wish =>
      planned.has(charger) ? AS_MUCH_AS_POSSIBLE : situation.plannedFor(charger);
    const claims = bidsOf({ ...situation, limits, plannedFor })
      .filter(({ device }) => !isFixed(device))
      .map((bid) => {
        const { device, priority } = bid;
        if (!planned.has(device)) return bid;
        return { device, priority, min: device.min, want: device.max, max: device.max, uses: network.usesOf(device) };
      })
      // Turns are fair over a night, so one that is not the car's now must not read as no room at all.
      .sort((a, b) => b.priority - a.priority || Number(planned.has(b.device)) - Number(planned.has(a.device)));
    const grants = allocate(open, NO_SURPLUS, claims);
    claims.forEach(({ device }, index) => {
      if (!planned.has(device)) network.charge(forPlans, device, (grants[index]?.share ?? 0) / device.amperesPerUnit);
    });
    return { limits, open, forPlans };
  }
}

/** A limit that has outlasted its expected end is taken to go on. */
function expectedSteps({ steps, expectedEnd }: Limit, wall: number): readonly LimitStep[] {
  if (expectedEnd === undefined || expectedEnd <= wall) return steps;
  return [...steps.filter(({ start }) => start < expectedEnd), { start: expectedEnd }];
}
