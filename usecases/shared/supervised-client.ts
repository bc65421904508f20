import { Heartbeat } from '../../spine';
import type { LocalEntity } from '../../spine';
import { ClientActor } from './client-actor';
import type { ClientDefinition, ClientOptions, Partner } from './client-actor';
import { OperatingStateServer } from './operating-state';

/** A manager whose cars watch its heartbeat and its error state. */
export class SupervisedClient<P extends Partner> extends ClientActor<P> {
  private readonly state: OperatingStateServer;

  /** @internal */
  constructor(entity: LocalEntity, definition: ClientDefinition<P>, options?: ClientOptions) {
    entity.shared(Heartbeat);
    super(entity, definition, options);
    this.state = entity.shared(OperatingStateServer);
  }

  /** Tells every car not to rely on this entity, in any use case, until `recover`. */
  fail(errorCode?: string): void {
    this.state.send({ type: 'fail', errorCode });
  }

  recover(): void {
    this.state.send({ type: 'recover' });
  }
}
