import type { LocalEntity } from '../../spine';
import { EVCC, announce } from '../catalog';
import type { Manufacturer } from '../shared/described-partner';
import { ElectricalServer } from '../shared/electrical-server';
import { KeyServer } from '../shared/keys';
import { OperatingStateServer } from '../shared/operating-state';
import type { OperatingState } from '../shared/operating-state';
import { ASYMMETRIC_KEY, STANDARD_KEY } from './car-description';
import type { CarDescription } from './car-description';

const IDENTIFICATIONS = 'identificationListData';

/** EV Commissioning and Configuration, the car's side. The car connects and leaves with its entity. */
export class EvccEv {
  private readonly state: OperatingStateServer;
  private readonly keys: KeyServer;
  private readonly standardKey: number;
  private readonly asymmetricKey: number;

  constructor(
    private readonly entity: LocalEntity,
    { manufacturer, ...description }: CarDescription & { readonly manufacturer?: Manufacturer } = {},
  ) {
    this.state = entity.shared(OperatingStateServer);
    this.keys = entity.shared(KeyServer);
    this.standardKey = this.keys.add({ keyName: STANDARD_KEY, valueType: 'string' }, undefined);
    this.asymmetricKey = this.keys.add({ keyName: ASYMMETRIC_KEY, valueType: 'boolean' }, { boolean: false });
    entity.server('Identification').provide(IDENTIFICATIONS);
    entity.server('DeviceClassification').provide('deviceClassificationManufacturerData', { data: manufacturer });
    entity.shared(ElectricalServer).parameter('acPowerTotal');
    announce(entity, EVCC, 'server');
    this.describe(description);
  }

  /** Changes what is given and keeps the rest. */
  describe({ standard, asymmetric, identifications, watts }: CarDescription): void {
    if (standard !== undefined) this.keys.set(this.standardKey, { string: standard });
    if (asymmetric !== undefined) this.keys.set(this.asymmetricKey, { boolean: asymmetric });
    if (identifications) {
      const identificationData = identifications.map(({ type, value }, identificationId) => ({
        identificationId,
        identificationType: type,
        identificationValue: value,
      }));
      this.entity.server('Identification').set(IDENTIFICATIONS, { identificationData });
    }
    if (watts) {
      const electrical = this.entity.shared(ElectricalServer);
      electrical.permit([electrical.parameter('acPowerTotal')], watts);
    }
  }

  /** `standby` is the sleep mode. */
  setState(state: OperatingState, errorCode?: string): void {
    if (state === 'failure') return this.state.send({ type: 'fail', errorCode });
    this.state.send({ type: 'enter', state });
    this.state.send({ type: 'recover' });
  }
}
