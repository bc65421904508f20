import { Heartbeat } from '../../../spine';
import type { LocalEntity } from '../../../spine';
import { ClientActor } from '../client-actor';
import type { ClientDefinition, ClientOptions } from '../client-actor';
import { ControlledSystem, POWER_LIMIT_NEEDS } from './controlled-system';
import { requireLimit } from './kind';
import type { PowerLimit, PowerLimitKind } from './kind';

export interface EnergyGuardOptions extends ClientOptions {
  /** Write nothing unasked: the application calls `writeLimit` on each partner, within 60 s of `takesLimits`. */
  readonly manual?: boolean;
}

interface Held {
  watts?: number;
  /** In elapsed time. */
  endsAt?: number;
}

/** The Energy Guard of LPC or LPP. */
export class EnergyGuard extends ClientActor<ControlledSystem> {
  private readonly held: Held;

  /** @internal */
  constructor(entity: LocalEntity, kind: PowerLimitKind, options: EnergyGuardOptions = {}) {
    const held: Held = {};
    const heldLimit = (): PowerLimit | undefined => {
      const durationMs = held.endsAt === undefined ? undefined : held.endsAt - entity.device.clock.elapsed();
      return held.watts === undefined || (durationMs ?? 1) <= 0 ? undefined : { watts: held.watts, durationMs };
    };
    const create: ClientDefinition<ControlledSystem>['create'] = (link, scenarios) =>
      new ControlledSystem(link, scenarios, kind, options.manual ? undefined : heldLimit);
    entity.shared(Heartbeat);
    super(entity, { useCase: kind.useCase, needs: POWER_LIMIT_NEEDS, create }, options);
    this.held = held;
  }

  /**
   * Holds every partner to a limit, or with undefined to none. It is written at once, again after a refusal or
   * when a partner drops it, and with the time that is left whenever a partner connects.
   */
  hold(limit: PowerLimit | undefined): void {
    if (limit) requireLimit(limit);
    this.held.watts = limit?.watts;
    this.held.endsAt =
      limit?.durationMs === undefined ? undefined : this.entity.device.clock.elapsed() + limit.durationMs;
    for (const partner of this.partners) partner.writeHeldAgain();
  }
}
