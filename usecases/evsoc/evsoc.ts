import type { Observable } from 'rxjs';
import type { LocalEntity } from '../../spine';
import { EVSOC } from '../catalog';
import { ClientActor } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { ElectricalServer } from '../shared/electrical-server';
import { MEASUREMENT_NEEDS, MeasuredPartner } from '../shared/measurement/measured-partner';
import { MeasurementServer } from '../shared/measurement/measurement-server';
import type { MeasuringOptions } from '../shared/measurement/measurement-server';
import type { QuantityTable } from '../shared/measurement/quantities';
import type { Need } from '../shared/partnership';
import { CHARACTERISTICS, characteristicOf } from '../shared/permitted-values';

export type BatteryQuantity = 'stateOfCharge' | 'stateOfHealth' | 'rangeMetres';

const TABLE: QuantityTable<BatteryQuantity> = {
  stateOfCharge: { scope: 'stateOfCharge', scenario: 1 },
  stateOfHealth: { scope: 'stateOfHealth', scenario: 3 },
  rangeMetres: { scope: 'travelRange', scenario: 4 },
};

const CAPACITY = 'energyCapacityNominalMax';
const NEEDS: readonly Need[] = [...MEASUREMENT_NEEDS, { type: 'ElectricalConnection', optional: [CHARACTERISTICS] }];

export interface BatteryOptions extends Omit<MeasuringOptions<BatteryQuantity>, 'phases'> {
  readonly capacityWh?: number;
}

/** EV State of Charge, the car's side. */
export class EvsocEv extends MeasurementServer<BatteryQuantity> {
  constructor(entity: LocalEntity, { capacityWh, ...options }: BatteryOptions = {}) {
    super(entity, { useCase: EVSOC, table: TABLE, otherScenarios: capacityWh === undefined ? [] : [2] }, options);
    if (capacityWh !== undefined) entity.shared(ElectricalServer).setCharacteristic(CAPACITY, capacityWh, 'Wh');
  }
}

export class MonitoredBattery extends MeasuredPartner<BatteryQuantity> {
  readonly capacityWh$: Observable<number | undefined> = this.link.watch([CHARACTERISTICS], () =>
    characteristicOf(this.link, [CAPACITY], 'Wh'),
  );
}

/** EV State of Charge, the monitor's side. */
export class EvsocMonitor extends ClientActor<MonitoredBattery> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(
      entity,
      { useCase: EVSOC, needs: NEEDS, create: (link, scenarios) => new MonitoredBattery(link, scenarios, TABLE) },
      options,
    );
  }
}
