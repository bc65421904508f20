import type { LocalEntity } from '../../../spine';
import type { ClientDefinition, ClientOptions } from '../client-actor';
import { SupervisedClient } from '../supervised-client';
import type { CurrentLimitKind } from './kind';
import { CURRENT_LIMIT_NEEDS, LimitedCar } from './limited-car';

/** The manager's side of OPEV or OSCEV. */
export class CurrentLimitClient extends SupervisedClient<LimitedCar> {
  /** @internal */
  constructor(entity: LocalEntity, kind: CurrentLimitKind, options?: ClientOptions) {
    const create: ClientDefinition<LimitedCar>['create'] = (link, scenarios) => new LimitedCar(link, scenarios, kind);
    super(entity, { useCase: kind.useCase, needs: CURRENT_LIMIT_NEEDS, create }, options);
  }
}
