import type { LocalEntity } from '../../../spine';
import type { UseCase } from '../../catalog';
import { ClientActor } from '../client-actor';
import type { ClientDefinition, ClientOptions } from '../client-actor';
import { MEASUREMENT_NEEDS, MeasuredPartner } from './measured-partner';
import type { Quantity, QuantityTable } from './quantities';

/** The client of a use case that has nothing but measurements. */
export class MeasurementClient<Q extends Quantity> extends ClientActor<MeasuredPartner<Q>> {
  /** @internal */
  constructor(entity: LocalEntity, useCase: UseCase, table: QuantityTable<Q>, options?: ClientOptions) {
    const create: ClientDefinition<MeasuredPartner<Q>>['create'] = (link, scenarios) =>
      new MeasuredPartner(link, scenarios, table);
    super(entity, { useCase, needs: MEASUREMENT_NEEDS, create }, options);
  }
}
