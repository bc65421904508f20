import { Subject } from 'rxjs';
import type { LocalDevice, LocalEntity, RemoteEntity } from '../../spine';
import { isWithin } from '../../spine/message/address';
import {
  EvccCem,
  EvcemCem,
  EvcsBroker,
  EvseccCem,
  EvsocMonitor,
  LpcEnergyGuard,
  LppEnergyGuard,
  MgcpMonitor,
  MpcMonitor,
  OpevCem,
  OscevCem,
} from '../../usecases';
import type { ChargeTotals, LimitedCar } from '../../usecases';

export interface SimulatedPrices {
  /** EUR per kWh. */
  readonly grid: number;
  readonly selfProduced: number;
  /** The part of each charge that counts as self-produced, 0 to 1. */
  readonly selfProducedShare: number;
}

interface Charge {
  readonly start: number;
  end?: number;
  wh: number;
}

/** An energy manager that decides nothing: it writes what it is told to, to every device, and reads all that they offer. */
export class SimulatedManager {
  readonly entity: LocalEntity;
  readonly chargers: EvseccCem;
  readonly cars: EvccCem;
  readonly measurements: EvcemCem;
  readonly batteries: EvsocMonitor;
  readonly obligation: OpevCem;
  readonly recommendation: OscevCem;
  readonly broker: EvcsBroker;
  readonly consumption: LpcEnergyGuard;
  readonly production: LppEnergyGuard;
  readonly appliances: MpcMonitor;
  readonly meters: MgcpMonitor;
  /** Why a car that came later did not take the held current. */
  readonly problems$ = new Subject<string>();
  prices: SimulatedPrices = { grid: 0.32, selfProduced: 0.08, selfProducedShare: 0 };
  deliveredSummaries = 0;
  private readonly held = new Map<OpevCem | OscevCem, number | undefined>();
  private readonly charges = new WeakMap<RemoteEntity, Charge>();

  constructor(device: LocalDevice) {
    const entity = device.addEntity('CEM');
    this.entity = entity;
    this.chargers = new EvseccCem(entity);
    this.cars = new EvccCem(entity);
    this.measurements = new EvcemCem(entity);
    this.batteries = new EvsocMonitor(entity);
    this.obligation = new OpevCem(entity);
    this.recommendation = new OscevCem(entity);
    this.broker = new EvcsBroker(entity, { totalsFor: (charger) => this.totalsFor(charger) });
    this.consumption = new LpcEnergyGuard(entity);
    this.production = new LppEnergyGuard(entity);
    this.appliances = new MpcMonitor(entity);
    this.meters = new MgcpMonitor(entity);
    for (const client of [this.obligation, this.recommendation])
      client.partners$.subscribe((car) => this.keepHeld(client, car));
    this.broker.partners$.subscribe(({ delivered$ }) => delivered$.subscribe(() => this.deliveredSummaries++));
    this.followCharges();
  }

  /** Writes a current to the cars that are there, and to each that comes. Rejects if one of the former refuses. */
  async hold(client: OpevCem | OscevCem, amperes: number | undefined): Promise<void> {
    this.held.set(client, amperes);
    await Promise.all(client.partners.filter(({ limits }) => limits.isWritable).map((car) => car.write(amperes)));
  }

  private keepHeld(client: OpevCem | OscevCem, car: LimitedCar): void {
    car.limits$.subscribe(({ isWritable }) => {
      if (!isWritable || !this.held.has(client)) return;
      car.write(this.held.get(client)).catch((error: unknown) => this.problems$.next((error as Error).message));
    });
  }

  private followCharges(): void {
    const { clock } = this.entity.device;
    const chargerOf = ({ peer, path }: RemoteEntity): RemoteEntity | undefined =>
      peer.entities.find((entity) => entity.type === 'EVSE' && isWithin(path, entity.path));
    this.cars.partners$.subscribe(({ entity, gone$ }) => {
      const charge: Charge = { start: clock.now(), wh: 0 };
      const charger = chargerOf(entity);
      if (charger) this.charges.set(charger, charge);
      gone$.subscribe(() => (charge.end = clock.now()));
    });
    this.measurements.partners$.subscribe(({ entity, measurements$ }) =>
      measurements$.subscribe(({ consumedWh }) => {
        const charge = this.charges.get(chargerOf(entity) ?? entity);
        if (charge && consumedWh !== undefined) charge.wh = consumedWh;
      }),
    );
  }

  private totalsFor(charger: RemoteEntity): ChargeTotals | undefined {
    const charge = this.charges.get(charger);
    if (!charge) return undefined;
    const { grid, selfProduced, selfProducedShare } = this.prices;
    const selfProducedWh = Math.round(charge.wh * selfProducedShare);
    const gridWh = charge.wh - selfProducedWh;
    const costs = { gridCost: (gridWh / 1000) * grid, selfProducedCost: (selfProducedWh / 1000) * selfProduced };
    return { start: charge.start, end: charge.end, currency: 'EUR', gridWh, selfProducedWh, ...costs };
  }
}
