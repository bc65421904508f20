import type { SitePort, StateStore } from '../../site/port';
import type { ChargerSettings } from '../../site/settings';
import type { RateUnit } from '../profiles';
import type { Admission, CsmsSettings, Dial, RpcEnvironment } from '../rpc';
import type { StationQuirk } from './quirks';

export interface StationQuirks extends Partial<Readonly<Record<StationQuirk, boolean>>> {
  readonly stackLevel?: number;
  readonly rateUnit?: RateUnit;
  readonly measurands?: readonly string[];
}

/** Who may charge while the node answers in the CSMS's place, beside the listed tokens. */
export type AuthorizePolicy = 'known' | 'all' | 'listed';

export interface StationSettings extends Admission {
  /** The charger's name in the site. */
  readonly name: string;
  readonly identity: string;
  /** Absent: stand-alone. */
  readonly csms?: CsmsSettings;
  readonly quirks: StationQuirks;
  /** The node removes its profiles and sets none. */
  readonly relayOnly: boolean;
  readonly authorize: AuthorizePolicy;
  readonly tokens: readonly string[];
  /** How long a station keeps a setpoint that is not renewed. */
  readonly fallbackAfterMs: number;
}

/** The node's own connection to the CSMS. */
export interface IdentitySettings {
  readonly identity: string;
  readonly csms: CsmsSettings;
  /** Per cent. */
  readonly limitChangeSignificance: number;
}

export interface ControllerSettings {
  readonly stations: readonly StationSettings[];
  readonly own?: IdentitySettings;
}

export interface ControllerEnvironment extends RpcEnvironment {
  readonly site: SitePort;
  readonly store: StateStore;
  /** For tests without sockets. */
  readonly dial?: Dial;
}

/** What the site knows of a charger's supply. */
export interface Supply extends ChargerSettings {
  readonly voltage: number;
}
