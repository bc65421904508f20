import { Subject, merge } from 'rxjs';
import type { Observable } from 'rxjs';
import { fromScaled, parseDuration } from '../../spine';
import type { Data, Entry, LocalEntity, Update } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import { CEVC } from '../catalog';
import { brokerMachine } from '../evcs/broker-machine';
import { Partner } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { derived, runMachine } from '../shared/machines';
import type { RunningMachine } from '../shared/machines';
import type { Need, Partnership } from '../shared/partnership';
import { SupervisedClient } from '../shared/supervised-client';
import {
  INCENTIVES,
  INCENTIVE_CONSTRAINTS,
  INCENTIVE_DESCRIPTIONS,
  SERIES,
  SERIES_CONSTRAINTS,
  SERIES_DESCRIPTIONS,
  fromDemandSeries,
  fromPowerSeries,
  toIncentiveTable,
  toPowerSeries,
} from './series';
import type { EnergyDemand, PowerSlot, PriceSlot, Series } from './series';
import { average, between, fitSlots, lowest, totalMs } from './slots';
import type { Slot, SlotLimits } from './slots';

const NEEDS: readonly Need[] = [
  { type: 'TimeSeries', required: [SERIES_DESCRIPTIONS], optional: [SERIES_CONSTRAINTS, SERIES], bind: true },
  { type: 'IncentiveTable', optional: [INCENTIVE_DESCRIPTIONS, INCENTIVE_CONSTRAINTS], bind: true },
];

/** What a car may draw and what that costs, from now on. */
export interface PlanOffer {
  readonly limits: readonly PowerSlot[];
  readonly prices: readonly PriceSlot[];
  readonly currency: string;
}

type Delivery = RunningMachine<typeof brokerMachine>;
type Tariff = NonNullable<Data<typeof INCENTIVE_DESCRIPTIONS>['incentiveTableDescription']>[number];

/** An offer that has all but run out is still sent for this long, with its last values. */
const SHORTEST_OFFER_MS = 3_600_000;

/** A car that plans its charge. */
export class PlanningCar extends Partner {
  private readonly demands = new Subject<EnergyDemand | undefined>();
  /** Each new demand, counted from the moment at which it is emitted. */
  readonly demand$: Observable<EnergyDemand | undefined> = this.demands.asObservable();
  private readonly plans = new Subject<readonly PowerSlot[]>();
  /** Each new plan, counted from the moment at which it is emitted. */
  readonly plan$: Observable<readonly PowerSlot[]> = this.plans.asObservable();
  /** Whether it has a series for limits. Chargers announce the use case for cars that cannot plan, too. */
  readonly canPlan$: Observable<boolean>;
  /** Why the last offer could not be delivered. */
  readonly problem$: Observable<string | undefined>;

  private readonly limitDelivery: Delivery;
  private readonly priceDelivery: Delivery;
  private readonly seen = new Map<string, Series>();
  private current: { offer: PlanOffer; madeAt: number } | undefined;
  private tariff: Tariff | undefined;

  /** @internal */
  constructor(link: Partnership, scenarios: readonly number[]) {
    super(link, scenarios);
    const wantsLimits = (): boolean => this.description('constraints')?.updateRequired === true;
    const wantsPrices = (): boolean => this.tariff?.tariffDescription?.updateRequired === true;
    const deliver = (write: () => Promise<boolean>, isRequested: () => boolean): Delivery =>
      runMachine(link.local, brokerMachine, { write, isRequested }, link.ended$);
    this.limitDelivery = deliver(() => this.writeLimits(), wantsLimits);
    this.priceDelivery = deliver(() => this.writePrices(), wantsPrices);
    const isReady = (): boolean => this.status.state === 'ready';
    this.canPlan$ = link.watch([SERIES_DESCRIPTIONS], () => isReady() && this.description('constraints') !== undefined);
    this.problem$ = derived(
      merge(this.limitDelivery.snapshot$, this.priceDelivery.snapshot$),
      () => this.limitDelivery.snapshot().context.problem ?? this.priceDelivery.snapshot().context.problem,
    );

    link.updatesOf(SERIES_DESCRIPTIONS).subscribe(() => {
      this.limitDelivery.send({ type: 'updateRequired', value: wantsLimits() });
      // A car that asks for limits plans only once it has the prices too.
      if (wantsLimits()) this.priceDelivery.send({ type: 'offer' });
    });
    link.updatesOf(INCENTIVE_DESCRIPTIONS).subscribe(() => {
      this.takeTariff();
      this.priceDelivery.send({ type: 'updateRequired', value: wantsPrices() });
    });
    link.updatesOf(SERIES, SERIES_DESCRIPTIONS).subscribe({
      next: (update) => this.takeSeries(update),
      complete: () => {
        this.demands.complete();
        this.plans.complete();
      },
    });
    // Porsche makes the series writeable only while it asks for an update.
    link
      .watch([SERIES_DESCRIPTIONS], () => isReady() && this.description('constraints')?.timeSeriesWriteable === true)
      .subscribe((value) => this.limitDelivery.send({ type: 'writable', value }));
    link
      .watch([INCENTIVE_DESCRIPTIONS], () => isReady() && this.tariff?.tariffDescription?.tariffWriteable === true)
      .subscribe((value) => this.priceDelivery.send({ type: 'writable', value }));
  }

  /** Sends limits and prices as soon as the car takes them, and what is left of them whenever it asks again. */
  offer(offer: PlanOffer): void {
    const numbers = [
      ...offer.limits.flatMap((slot) => [slot.durationMs, slot.watts]),
      ...offer.prices.flatMap((slot) => [slot.durationMs, Math.abs(slot.pricePerKwh)]),
    ];
    if (!numbers.every((number) => number >= 0 && number < Infinity)) {
      throw new RangeError('The figures of an offer must be finite, and none but its prices negative.');
    }
    this.current = { offer, madeAt: this.link.local.device.clock.elapsed() };
    this.limitDelivery.send({ type: 'offer' });
    this.priceDelivery.send({ type: 'offer' });
  }

  private description(type: string): Entry<typeof SERIES_DESCRIPTIONS> | undefined {
    return this.link
      .entries(SERIES_DESCRIPTIONS)
      .find(({ timeSeriesType, timeSeriesId }) => timeSeriesType === type && timeSeriesId !== undefined);
  }

  /** A partial notification may carry nothing but the request, so what is known is kept. */
  private takeTariff(): void {
    const tariffs = this.link.entries(INCENTIVE_DESCRIPTIONS)[0]?.incentiveTableDescription ?? [];
    const tariff = tariffs.find(
      (entry) => (entry.tariffDescription?.scopeType ?? 'simpleIncentiveTable') === 'simpleIncentiveTable',
    );
    this.tariff = tariff && {
      tariffDescription: { ...this.tariff?.tariffDescription, updateRequired: false, ...tariff.tariffDescription },
      tier: tariff.tier,
    };
  }

  /** Times in a series count from its sending. One that is only repeated beside another is no news. */
  private takeSeries({ name, classifier, change }: Update<typeof SERIES | typeof SERIES_DESCRIPTIONS>): void {
    const now = this.link.local.device.clock.now();
    const named =
      name === SERIES && classifier === 'notify' && change.partial
        ? (change.data as Data<typeof SERIES>).timeSeriesData
        : [];
    for (const type of ['singleDemand', 'plan']) {
      const id = this.description(type)?.timeSeriesId;
      if (id === undefined) continue;
      const series = this.link.entries(SERIES).find(({ timeSeriesId }) => timeSeriesId === id) ?? { timeSeriesId: id };
      const isNamed = named?.some(({ timeSeriesId }) => timeSeriesId === id);
      if (!isNamed && deepEqual(series, this.seen.get(type) ?? { timeSeriesId: id })) continue;
      this.seen.set(type, series);
      if (type === 'plan') this.plans.next(fromPowerSeries(series, now));
      else this.demands.next(fromDemandSeries(series, now));
    }
  }

  private whatIsLeft(slots: readonly Slot[]): Slot[] {
    const age = this.link.local.device.clock.elapsed() - (this.current?.madeAt ?? 0);
    return between(slots, age, totalMs(slots) > age ? totalMs(slots) : age + SHORTEST_OFFER_MS);
  }

  private async writeLimits(): Promise<boolean> {
    const id = this.description('constraints')?.timeSeriesId;
    const wanted = this.current?.offer.limits.map(({ durationMs, watts }) => ({ durationMs, value: watts }));
    if (id === undefined || !wanted?.length) return false;
    const constraints = this.link.entries(SERIES_CONSTRAINTS).find(({ timeSeriesId }) => timeSeriesId === id) ?? {};
    const most = stated(fromScaled(constraints.slotValueMax)) ?? Infinity;
    const capped = this.whatIsLeft(wanted).map((slot) => ({ ...slot, value: Math.min(slot.value, most) }));
    const series = toPowerSeries(id, fitSlots(capped, slotLimits(constraints), lowest), 'maxValue');
    const client = this.link.writer(SERIES);
    // A full write that repeated the car's own series would set their times back.
    const partial = client.server.operations(SERIES)?.write?.partial;
    await client.write(SERIES, { data: { timeSeriesData: [series] }, partial });
    return true;
  }

  private async writePrices(): Promise<boolean> {
    const { tariffDescription, tier } = this.tariff ?? {};
    const tariffId = tariffDescription?.tariffId;
    const offer = this.current?.offer;
    if (tariffId === undefined || !offer?.prices.length) return false;
    const client = this.link.writer(INCENTIVE_DESCRIPTIONS);
    const tiers = priceTier(offer.currency);
    if (tariffDescription?.updateRequired || !deepEqual(tier, tiers)) {
      const description = { tariffDescription: { ...tariffDescription, updateRequired: undefined }, tier: tiers };
      await client.write(INCENTIVE_DESCRIPTIONS, { data: { incentiveTableDescription: [description] } });
    }
    const constraints = this.link
      .entries(INCENTIVE_CONSTRAINTS)[0]
      ?.incentiveTableConstraints?.find(({ tariff }) => (tariff?.tariffId ?? tariffId) === tariffId);
    const wanted = this.whatIsLeft(
      offer.prices.map(({ durationMs, pricePerKwh }) => ({ durationMs, value: pricePerKwh })),
    );
    const slots = fitSlots(wanted, slotLimits(constraints?.incentiveSlotConstraints ?? {}), average);
    await client.write(INCENTIVES, { data: { incentiveTable: [toIncentiveTable(tariffId, slots)] } });
    return true;
  }
}

/** Devices write 0 for "no limit". */
function stated(number: number | undefined): number | undefined {
  return number && number > 0 ? number : undefined;
}

function slotLimits(constraints: Entry<typeof SERIES_CONSTRAINTS>): SlotLimits {
  return {
    minCount: stated(constraints.slotCountMin),
    maxCount: stated(constraints.slotCountMax),
    minMs: stated(parseDuration(constraints.slotDurationMin)),
    maxMs: stated(parseDuration(constraints.slotDurationMax)),
    stepMs: stated(parseDuration(constraints.slotDurationStepSize)),
  };
}

function priceTier(currency: string): Tariff['tier'] {
  return [
    {
      tierDescription: { tierId: 0, tierType: 'dynamicCost' },
      boundaryDescription: [{ boundaryId: 0, boundaryType: 'powerBoundary', boundaryUnit: 'W' }],
      incentiveDescription: [{ incentiveId: 0, incentiveType: 'absoluteCost', currency }],
    },
  ];
}

/** Coordinated EV Charging, with Energy Guard and Energy Broker on one entity. */
export class CevcCem extends SupervisedClient<PlanningCar> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(
      entity,
      { useCase: CEVC, needs: NEEDS, create: (link, scenarios) => new PlanningCar(link, scenarios) },
      options,
    );
  }
}
