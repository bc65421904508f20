import type { Observable } from 'rxjs';
import type { LocalEntity } from '../../spine';
import { OPEV } from '../catalog';
import type { ClientOptions } from '../shared/client-actor';
import { CurrentLimitClient } from '../shared/current-limit/current-limit-client';
import { CarCurrents, CurrentLimitServer } from '../shared/current-limit/current-limit-server';
import type { CurrentLimitOptions, CurrentRange } from '../shared/current-limit/current-limit-server';
import type { CurrentLimitKind } from '../shared/current-limit/kind';
import type { PerPhase } from '../shared/phases';
import type { Supervision } from '../shared/supervision';

const KIND: CurrentLimitKind = { useCase: OPEV, limitCategory: 'obligation', scopeType: 'overloadProtection' };

export interface OpevEvOptions extends CurrentLimitOptions {
  readonly amperes: CurrentRange;
  /** What the car may draw while it cannot rely on the manager. Default: 6 A. */
  readonly fallbackAmperes?: number;
}

/** What a car may draw now. */
export interface CurrentAllowance {
  /** On each phase that the car has: 0, or a value within its range. */
  readonly amperes: PerPhase;
  /** The lowest of them, for a car that draws alike on all phases. */
  readonly evenAmperes: number;
  /** Unless it is `supervised`, the fallback applies. */
  readonly supervision: Supervision;
}

/** Overload Protection by EV Charging Current Curtailment, the car's side. */
export class OpevEv {
  readonly allowance$: Observable<CurrentAllowance>;
  /** @internal Emits after each accepted write, also one that changes nothing. */
  readonly written$: Observable<void>;
  private readonly currents: CarCurrents;
  private readonly server: CurrentLimitServer;
  private readonly fallbackAmperes: number;

  constructor(entity: LocalEntity, { amperes, fallbackAmperes = 6, ...options }: OpevEvOptions) {
    if (!(fallbackAmperes >= 0)) throw new RangeError(`The fallback must be 0 A or more, not ${fallbackAmperes}.`);
    this.fallbackAmperes = fallbackAmperes;
    this.currents = entity.shared(CarCurrents);
    this.currents.parameters(options.phases);
    this.currents.setRange(amperes);
    this.server = new CurrentLimitServer(entity, KIND, options);
    this.allowance$ = this.server.watch(() => this.allowance);
    this.written$ = this.server.written$;
  }

  get allowance(): CurrentAllowance {
    const { supervision } = this.server;
    const { min = 0, max = 0 } = this.currents.range ?? {};
    const amperes = this.server.map((limit) => {
      const allowed = supervision === 'supervised' ? (limit ?? max) : this.fallbackAmperes;
      return allowed < min ? 0 : Math.min(allowed, max);
    });
    return { amperes, evenAmperes: Math.min(...amperes.filter((value) => value !== undefined)), supervision };
  }

  /** For when the range changes, as it does between IEC 61851 and ISO 15118. */
  setRange(amperes: CurrentRange): void {
    this.currents.setRange(amperes);
  }
}

/** Overload Protection by EV Charging Current Curtailment, the manager's side. */
export class OpevCem extends CurrentLimitClient {
  constructor(entity: LocalEntity, options?: ClientOptions) {
    super(entity, KIND, options);
  }
}
