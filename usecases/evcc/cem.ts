import type { Observable } from 'rxjs';
import type { LocalEntity } from '../../spine';
import { EVCC } from '../catalog';
import { ClientActor } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { DESCRIPTION_NEEDS, DescribedPartner } from '../shared/described-partner';
import { KEYS, KEY_DESCRIPTIONS, keyOf } from '../shared/keys';
import type { Need } from '../shared/partnership';
import { PARAMETERS, PERMITTED, permittedRangeOf } from '../shared/permitted-values';
import { ASYMMETRIC_KEY, COMMUNICATION_STANDARDS, STANDARD_KEY } from './car-description';
import type { CarDescription } from './car-description';

const IDENTIFICATIONS = 'identificationListData';

const NEEDS: readonly Need[] = [
  { type: 'DeviceConfiguration', optional: [KEY_DESCRIPTIONS, KEYS] },
  { type: 'ElectricalConnection', optional: [PARAMETERS, PERMITTED] },
  { type: 'Identification', optional: [IDENTIFICATIONS] },
  ...DESCRIPTION_NEEDS,
];

/** A car that is plugged in. */
export class ConnectedCar extends DescribedPartner {
  readonly description$: Observable<CarDescription> = this.link.watch(
    [KEY_DESCRIPTIONS, KEYS, PARAMETERS, PERMITTED, IDENTIFICATIONS],
    () => this.description,
  );

  get description(): CarDescription {
    const { link } = this;
    // The standard spells this key in two ways.
    const standard = keyOf(link, STANDARD_KEY, 'communicationStandard')?.value?.string;
    const powers = link.entries(PARAMETERS).filter(({ scopeType }) => scopeType === 'acPowerTotal');
    const identifications = link
      .entries(IDENTIFICATIONS)
      .flatMap(({ identificationType: type = '', identificationValue: value }) => (value ? { type, value } : []));
    return {
      standard: COMMUNICATION_STANDARDS.find((known) => known === standard),
      asymmetric: keyOf(link, ASYMMETRIC_KEY)?.value?.boolean,
      identifications: identifications.length > 0 ? identifications : undefined,
      watts: powers.map((power) => permittedRangeOf(link, power)).find((range) => range),
    };
  }
}

/** EV Commissioning and Configuration, the manager's side. A partner appears with each car and goes with it. */
export class EvccCem extends ClientActor<ConnectedCar> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(
      entity,
      { useCase: EVCC, needs: NEEDS, create: (link, scenarios) => new ConnectedCar(link, scenarios) },
      options,
    );
  }
}
