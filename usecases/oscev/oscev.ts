import type { Observable } from 'rxjs';
import type { LocalEntity } from '../../spine';
import { OSCEV } from '../catalog';
import type { ClientOptions } from '../shared/client-actor';
import { CurrentLimitClient } from '../shared/current-limit/current-limit-client';
import { CurrentLimitServer } from '../shared/current-limit/current-limit-server';
import type { CurrentLimitOptions } from '../shared/current-limit/current-limit-server';
import type { CurrentLimitKind } from '../shared/current-limit/kind';
import type { PerPhase } from '../shared/phases';

const KIND: CurrentLimitKind = { useCase: OSCEV, limitCategory: 'recommendation', scopeType: 'selfConsumption' };

/** Optimization of Self-Consumption During EV Charging, the car's side. It takes its range from OPEV. */
export class OscevEv {
  /** The current that own generation covers on each phase. Undefined: no recommendation, or none to rely on. */
  readonly recommendation$: Observable<PerPhase | undefined>;
  private readonly server: CurrentLimitServer;

  constructor(entity: LocalEntity, options: CurrentLimitOptions = {}) {
    this.server = new CurrentLimitServer(entity, KIND, options);
    this.recommendation$ = this.server.watch(() => this.recommendation);
  }

  get recommendation(): PerPhase | undefined {
    const amperes = this.server.map((limit) => limit);
    return this.server.supervision === 'supervised' && amperes.some((value) => value !== undefined)
      ? amperes
      : undefined;
  }
}

/** Optimization of Self-Consumption During EV Charging, the manager's side. */
export class OscevCem extends CurrentLimitClient {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(entity, KIND, options);
  }
}
