import type { LocalEntity } from '../../spine';
import { EVSECC } from '../catalog';
import { ClientActor } from '../shared/client-actor';
import type { ClientOptions } from '../shared/client-actor';
import { DESCRIPTION_NEEDS, DescribedPartner } from '../shared/described-partner';

/** EVSE Commissioning and Configuration, the manager's side. Its partners are chargers. */
export class EvseccCem extends ClientActor<DescribedPartner> {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(
      entity,
      { useCase: EVSECC, needs: DESCRIPTION_NEEDS, create: (link, scenarios) => new DescribedPartner(link, scenarios) },
      options,
    );
  }
}
