import type { CarDetails } from '../../site/details';
import type { Car, Demand } from '../../site/events';
import { toSeconds } from '../profiles';
import type { Payload } from '../rpc';
import type { CarAt } from './connectors';
import { integerIn, numberIn, objectIn, textIn } from './read';
import type { StationState } from './station-state';

const PHASE_COUNTS = new Map<unknown, number>([
  ['AC_single_phase', 1],
  ['AC_two_phase', 2],
  ['AC_three_phase', 3],
]);
/** Ten times the battery of a lorry. */
const MOST_WH = 10_000_000;
/** The end of low voltage, which is also above any AC car's current. */
const MOST_STATED = 1000;

/** What a car has said in NotifyEVChargingNeeds. What is absent, it has not said or cannot mean. */
export interface Needs {
  readonly connector: number;
  readonly car: Pick<Car, 'minCurrent' | 'maxCurrent' | 'phaseCount' | 'stateOfCharge' | 'capacityWh'>;
  /** As it has said them, which may be more than the station can give. */
  readonly stated: Pick<CarDetails, 'minCurrent' | 'maxCurrent' | 'maxVolts'>;
  /** What its charging session should reach. */
  readonly totalWh: number | undefined;
  /** An elapsed time. */
  readonly departure: number | undefined;
}

/** The needs of a station's car. A station is one charger of the site, so they count only while the car is alone. */
export class ChargingNeeds {
  current: Needs | undefined;
  private transactionId: string | undefined;

  constructor(private readonly station: StationState) {}

  /** What is left of them now. */
  get demand(): Demand | undefined {
    const { totalWh, departure } = this.current ?? {};
    if (totalWh === undefined) return undefined;
    const left = (departure ?? -Infinity) - this.station.environment.clock.elapsed();
    return { energyWh: Math.max(0, totalWh - this.chargedWh), ...(left > 0 && { departureInMs: left }) };
  }

  private get chargedWh(): number {
    const summary = this.station.environment.site.summary(this.station.settings.name);
    return summary && summary.end === undefined ? summary.energyWh : 0;
  }

  take({ evseId, chargingNeeds }: Payload): void {
    const { environment, time, supply } = this.station;
    const needs = objectIn(chargingNeeds);
    const [ac, dc] = [objectIn(needs.acChargingParameters), objectIn(needs.dcChargingParameters)];
    const [stateOfCharge, capacityWh] = [within(dc.stateOfCharge, 0, 100), within(dc.evEnergyCapacity, 1, MOST_WH)];
    const toFill = ((capacityWh ?? NaN) * ((within(dc.fullSoC, 1, 100) ?? 100) - (stateOfCharge ?? NaN))) / 100;
    // Zero may be a figure that was not filled in, and a car that is full stops by itself.
    const energyWh = within(ac.energyAmount ?? dc.energyAmount, 1, MOST_WH) ?? within(toFill, 1, MOST_WH);
    const inMs = 1000 * toSeconds(textIn(needs.departureTime) ?? '') - time.now();
    // A range that leaves the car no current is not believed. That of a DC car says nothing of the grid side.
    const most = Math.min(supply.maxCurrent, numberIn(ac.evMaxCurrent) ?? 0);
    const least = within(ac.evMinCurrent, 0, most);
    const hasRange = least !== undefined && most >= Math.max(1, supply.minCurrent);
    const phaseCount = PHASE_COUNTS.get(needs.requestedEnergyTransfer);
    this.transactionId = undefined;
    this.current = {
      connector: integerIn(evseId) ?? -1,
      car: { ...(hasRange && { minCurrent: least, maxCurrent: most }), phaseCount, stateOfCharge, capacityWh },
      stated: {
        ...(hasRange && { minCurrent: least, maxCurrent: within(ac.evMaxCurrent, 1, MOST_STATED) }),
        maxVolts: within(ac.evMaxVoltage, 1, MOST_STATED),
      },
      totalWh: energyWh === undefined ? undefined : this.chargedWh + energyWh,
      departure: inMs > 0 ? environment.clock.elapsed() + inMs : undefined,
    };
  }

  /** Forgets the needs of a car that has left, or has company. */
  review(cars: readonly CarAt[]): void {
    const [car] = cars;
    this.transactionId ??= car?.transaction?.id;
    const isSame = car?.connector === this.current?.connector && car?.transaction?.id === this.transactionId;
    if (cars.length !== 1 || !isSame) this.current = undefined;
  }
}

function within(value: unknown, least: number, most: number): number | undefined {
  const number = numberIn(value);
  return number !== undefined && number >= least && number <= most ? number : undefined;
}
