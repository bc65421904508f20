import type { LocalEntity } from '../../spine';
import { EVCEM } from '../catalog';
import type { ClientOptions } from '../shared/client-actor';
import { MeasurementClient } from '../shared/measurement/measurement-client';
import { MeasurementServer } from '../shared/measurement/measurement-server';
import type { MeasuringOptions } from '../shared/measurement/measurement-server';
import type { QuantityTable } from '../shared/measurement/quantities';

type Sent = 'amperes' | 'phaseWatts' | 'consumedWh';
export type ChargingQuantity = Sent | 'watts';

const TABLE: QuantityTable<Sent> = {
  amperes: { scope: 'acCurrent', scenario: 1 },
  phaseWatts: { scope: 'acPower', scenario: 2 },
  consumedWh: { scope: 'charge', scenario: 3 },
};

/** Measurement of Electricity During EV Charging, the car's side. */
export class EvcemEv extends MeasurementServer<Sent> {
  constructor(entity: LocalEntity, options: MeasuringOptions<Sent> = {}) {
    super(entity, { useCase: EVCEM, table: TABLE }, options);
  }
}

/** Measurement of Electricity During EV Charging, the manager's side. `watts` is the sum of the phases. */
export class EvcemCem extends MeasurementClient<ChargingQuantity> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(entity, EVCEM, { ...TABLE, watts: { scope: 'acPowerTotal', scenario: 2 } }, options);
  }
}
