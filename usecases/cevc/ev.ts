import { Subject, merge } from 'rxjs';
import type { Observable } from 'rxjs';
import { setup } from 'xstate';
import type { Data, LocalEntity, LocalFeature, Peer, WriteRequest } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import { rejection } from '../../spine/errors';
import { CEVC, announce } from '../catalog';
import { derived, runMachine } from '../shared/machines';
import type { RunningMachine } from '../shared/machines';
import { Supervisor } from '../shared/supervision';
import type { Supervision } from '../shared/supervision';
import {
  INCENTIVES,
  INCENTIVE_CONSTRAINTS,
  INCENTIVE_DESCRIPTIONS,
  SERIES,
  SERIES_CONSTRAINTS,
  SERIES_DESCRIPTIONS,
  fromIncentiveTable,
  fromPowerSeries,
  toDemandSeries,
  toPowerSeries,
} from './series';
import type { EnergyDemand, PowerSlot, PriceSlot, Series } from './series';

export interface CevcEvOptions {
  /** The most slots in a limit curve or a price table. Default: 96. */
  readonly maxSlots?: number;
  /** Which peers may write. Default: the first that binds. */
  readonly accept?: (peer: Peer) => boolean;
}

export interface Prices {
  readonly currency: string | undefined;
  readonly slots: readonly PriceSlot[];
}

type Tiers = NonNullable<Data<typeof INCENTIVE_DESCRIPTIONS>['incentiveTableDescription']>[number]['tier'];

const [LIMIT_ID, PLAN_ID, DEMAND_ID] = [1, 2, 3];
const TARIFF_ID = 0;
const HEARTBEAT_TIMEOUT_MS = 120_000;

const requestMachine = setup({
  types: { events: {} as { type: 'request' } | { type: 'limitsWritten' } | { type: 'pricesWritten' } },
}).createMachine({
  id: 'coordinatedCharging',
  type: 'parallel',
  states: {
    limits: {
      initial: 'idle',
      states: { idle: { on: { request: 'asked' } }, asked: { on: { limitsWritten: 'idle' } } },
    },
    prices: {
      initial: 'idle',
      states: { idle: { on: { request: 'asked' } }, asked: { on: { pricesWritten: 'idle' } } },
    },
  },
});

/** Coordinated EV Charging, the car's side: it tells its demand, gets limits and prices, and answers with its plan. */
export class CevcEv {
  private readonly limits = new Subject<readonly PowerSlot[]>();
  /** Each curve of the most that the car may plan for. */
  readonly limits$: Observable<readonly PowerSlot[]> = this.limits.asObservable();
  private readonly prices = new Subject<Prices>();
  readonly prices$: Observable<Prices> = this.prices.asObservable();
  /** Whether the writer of the limits, and the writer of the prices, can be relied on. */
  readonly supervision$: Observable<{ readonly guard: Supervision; readonly broker: Supervision }>;

  private readonly series: LocalFeature;
  private readonly incentives: LocalFeature;
  private readonly machine: RunningMachine<typeof requestMachine>;
  private readonly maxSlots: number;
  private tiers: Tiers;

  constructor(
    private readonly entity: LocalEntity,
    { maxSlots = 96, accept }: CevcEvOptions = {},
  ) {
    this.maxSlots = maxSlots;
    this.series = entity.server('TimeSeries');
    this.incentives = entity.server('IncentiveTable');
    if (accept) this.series.mayBind = this.incentives.mayBind = accept;
    const slotCounts = { slotCountMin: 1, slotCountMax: maxSlots };
    this.series.provide(SERIES_DESCRIPTIONS);
    this.series.provide(SERIES_CONSTRAINTS, {
      data: { timeSeriesConstraintsData: [{ timeSeriesId: LIMIT_ID, ...slotCounts }] },
    });
    this.series.provide(SERIES, {
      data: { timeSeriesData: [LIMIT_ID, PLAN_ID, DEMAND_ID].map((timeSeriesId) => ({ timeSeriesId })) },
      onWrite: (request) => this.takeLimits(request),
    });
    const tariffConstraints = { maxTiersPerTariff: 3, maxBoundariesPerTier: 1, maxIncentivesPerTier: 3 };
    const constraints = { tariff: { tariffId: TARIFF_ID }, tariffConstraints, incentiveSlotConstraints: slotCounts };
    this.incentives.provide(INCENTIVE_DESCRIPTIONS, { onWrite: (request) => this.takeTiers(request) });
    this.incentives.provide(INCENTIVE_CONSTRAINTS, { data: { incentiveTableConstraints: [constraints] } });
    this.incentives.provide(INCENTIVES, { onWrite: (request) => this.takePrices(request) });

    this.machine = runMachine(entity, requestMachine, undefined);
    this.machine.snapshot$.subscribe({
      next: () => this.describe(),
      complete: () => {
        this.limits.complete();
        this.prices.complete();
      },
    });
    const guard = new Supervisor(this.series, CEVC, HEARTBEAT_TIMEOUT_MS);
    const broker = new Supervisor(this.incentives, CEVC, HEARTBEAT_TIMEOUT_MS);
    this.supervision$ = derived(merge(guard.changes$, broker.changes$), () => ({
      guard: guard.state,
      broker: broker.state,
    }));
    announce(entity, CEVC, 'server');
  }

  /** Tells the manager what the car needs, and asks for limits and prices to plan it with. */
  setDemand(demand: EnergyDemand | undefined): void {
    this.replace(toDemandSeries(DEMAND_ID, demand));
    this.requestUpdate();
  }

  /** Asks for a new limit curve and new prices (CEVC-015, CEVC-030). */
  requestUpdate(): void {
    this.machine.send({ type: 'request' });
  }

  setPlan(plan: readonly PowerSlot[]): void {
    const slots = plan.map(({ durationMs, watts }) => ({ durationMs, value: watts }));
    this.replace(slots.length > 0 ? toPowerSeries(PLAN_ID, slots, 'value') : { timeSeriesId: PLAN_ID });
  }

  /** Alone where it can be: the times in the other series count from when they were sent. */
  private replace(series: Series): void {
    if (series.timeSeriesSlot) return this.series.merge(SERIES, [series]);
    const all = this.series.entries(SERIES).map((old) => (old.timeSeriesId === series.timeSeriesId ? series : old));
    this.series.set(SERIES, { timeSeriesData: all });
  }

  private describe(): void {
    const { limits, prices } = this.machine.snapshot().value;
    const readOnly = { timeSeriesWriteable: false, updateRequired: false };
    const asking = { timeSeriesWriteable: true, updateRequired: limits === 'asked' };
    this.series.set(SERIES_DESCRIPTIONS, {
      timeSeriesDescriptionData: [
        { timeSeriesId: LIMIT_ID, timeSeriesType: 'constraints', ...asking, unit: 'W' },
        { timeSeriesId: PLAN_ID, timeSeriesType: 'plan', ...readOnly, unit: 'W' },
        { timeSeriesId: DEMAND_ID, timeSeriesType: 'singleDemand', ...readOnly, unit: 'Wh' },
      ],
    });
    const tariffDescription = {
      tariffId: TARIFF_ID,
      tariffWriteable: true,
      updateRequired: prices === 'asked',
      scopeType: 'simpleIncentiveTable',
    };
    this.incentives.set(INCENTIVE_DESCRIPTIONS, {
      incentiveTableDescription: [{ tariffDescription, tier: this.tiers }],
    });
  }

  private takeLimits({ change, current, proposed }: WriteRequest<typeof SERIES>): void {
    const written = proposed.timeSeriesData ?? [];
    const isForeign = (series: Series): boolean =>
      series.timeSeriesId !== LIMIT_ID && !current.timeSeriesData?.some((own) => deepEqual(own, series));
    // A full write repeats the other series as the client last saw them, which may be outdated.
    if (change.partial && written.some(isForeign)) throw rejection('Only the series of type constraints is writeable.');
    const curve = written.find(({ timeSeriesId }) => timeSeriesId === LIMIT_ID);
    const slots = fromPowerSeries(curve, this.entity.device.clock.now());
    this.checkCount(curve?.timeSeriesSlot?.length ?? 0, slots.length);
    if (!curve || slots.some(({ watts }) => watts < 0)) throw rejection('A power limit must not be negative.');
    this.replace(curve);
    this.machine.send({ type: 'limitsWritten' });
    this.limits.next(slots);
  }

  private takeTiers({ proposed }: WriteRequest<typeof INCENTIVE_DESCRIPTIONS>): void {
    const [description, ...others] = proposed.incentiveTableDescription ?? [];
    if (others.length > 0 || description?.tariffDescription?.tariffId !== TARIFF_ID) {
      throw rejection(`The only tariffId is ${TARIFF_ID}.`);
    }
    if (!description.tier?.length || description.tier.length > 3) throw rejection('A tariff has 1 to 3 tiers.');
    this.tiers = description.tier;
    this.machine.send({ type: 'pricesWritten' });
    this.describe();
  }

  private takePrices({ proposed }: WriteRequest<typeof INCENTIVES>): void {
    const [table, ...others] = proposed.incentiveTable ?? [];
    if (others.length > 0 || table?.tariff?.tariffId !== TARIFF_ID)
      throw rejection(`The only tariffId is ${TARIFF_ID}.`);
    const price = this.tiers?.[0]?.incentiveDescription?.find(({ incentiveType }) => incentiveType === 'absoluteCost');
    const slots = fromIncentiveTable(table, price?.incentiveId, this.entity.device.clock.now());
    this.checkCount(table.incentiveSlot?.length ?? 0, slots.length);
    this.incentives.set(INCENTIVES, proposed);
    this.machine.send({ type: 'pricesWritten' });
    this.prices.next({ currency: price?.currency, slots });
  }

  private checkCount(sent: number, understood: number): void {
    if (sent > this.maxSlots) throw rejection(`There may be at most ${this.maxSlots} slots.`);
    if (understood === 0) throw rejection('There must be a slot with a time and a value.');
  }
}
