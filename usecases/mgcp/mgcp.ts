import type { Observable } from 'rxjs';
import { fromScaled, toScaled } from '../../spine';
import type { LocalEntity } from '../../spine';
import { MGCP } from '../catalog';
import { ClientActor } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { KEYS, KEY_DESCRIPTIONS, KeyServer, keyOf } from '../shared/keys';
import { MEASUREMENT_NEEDS, MeasuredPartner } from '../shared/measurement/measured-partner';
import { MeasurementServer } from '../shared/measurement/measurement-server';
import type { MeasuringOptions } from '../shared/measurement/measurement-server';
import type { QuantityTable } from '../shared/measurement/quantities';
import type { Need } from '../shared/partnership';

export type GridQuantity = 'watts' | 'producedWh' | 'consumedWh' | 'amperes' | 'volts' | 'hertz';

const TABLE: QuantityTable<GridQuantity> = {
  watts: { scope: 'acPowerTotal', scenario: 2 },
  producedWh: { scope: 'gridFeedIn', scenario: 3 },
  consumedWh: { scope: 'gridConsumption', scenario: 4 },
  amperes: { scope: 'acCurrent', scenario: 5 },
  volts: { scope: 'acVoltage', scenario: 6 },
  hertz: { scope: 'acFrequency', scenario: 7 },
};

const FEED_IN_KEY = 'pvCurtailmentLimitFactor';
const NEEDS: readonly Need[] = [
  ...MEASUREMENT_NEEDS,
  { type: 'DeviceConfiguration', optional: [KEY_DESCRIPTIONS, KEYS] },
];

/** Monitoring of Grid Connection Point, the meter's side. */
export class MgcpGridConnectionPoint extends MeasurementServer<GridQuantity> {
  private readonly feedInKey: number;

  constructor(entity: LocalEntity, options: MeasuringOptions<GridQuantity> = {}) {
    super(entity, { useCase: MGCP, table: TABLE, otherScenarios: [1] }, options);
    const description = { keyName: FEED_IN_KEY, valueType: 'scaledNumber', unit: 'pct' };
    this.feedInKey = entity.shared(KeyServer).add(description, { scaledNumber: toScaled(100) });
  }

  /** The share of the installed PV peak power that may be fed in. It starts at 100. */
  setFeedInPercent(percent: number): void {
    if (!(percent >= 0 && percent <= 100))
      throw new RangeError(`The feed-in limit must be 0 to 100 %, not ${percent}.`);
    this.entity.shared(KeyServer).set(this.feedInKey, { scaledNumber: toScaled(percent) });
  }
}

export class MonitoredGridConnection extends MeasuredPartner<GridQuantity> {
  /** The share of the installed PV peak power that may be fed in. */
  readonly feedInPercent$: Observable<number | undefined> = this.link.watch([KEY_DESCRIPTIONS, KEYS], () =>
    fromScaled(keyOf(this.link, FEED_IN_KEY)?.value?.scaledNumber),
  );
}

/** Monitoring of Grid Connection Point, the monitor's side. */
export class MgcpMonitor extends ClientActor<MonitoredGridConnection> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(
      entity,
      { useCase: MGCP, needs: NEEDS, create: (link, scenarios) => new MonitoredGridConnection(link, scenarios, TABLE) },
      options,
    );
  }
}
