import type { Clock } from '../site/clock';
import type { Notice } from '../site/codes';
import type { SitePort } from '../site/port';
import type { DeviceStatus, SiteStatus } from '../site/status';
import type { ChargeMode } from '../site/settings';
import type { Logger } from '../../spine';

export interface BrokerSettings {
  /** It may hold credentials. */
  readonly url: string;
  readonly username?: string;
  readonly password?: string;
  /** PEM texts. */
  readonly tls?: { readonly ca?: string; readonly cert?: string; readonly key?: string };
}

/** One figure of the meter. */
export interface MeterValue {
  readonly topic: string;
  readonly path?: string;
  /** Turns it into watts or amperes from the grid. */
  readonly factor: number;
}

export interface MeterTopics {
  /** These are added up. */
  readonly power: readonly MeterValue[];
  /** L1 to L3. */
  readonly currents: readonly MeterValue[];
}

export interface NamedDevice {
  readonly name: string;
  readonly role: 'guard' | 'meter' | 'charger' | 'load' | 'inverter';
}

export interface MqttSettings {
  readonly broker: BrokerSettings;
  /** Hexadecimal digits that tell this node from all others, for as long as it exists. */
  readonly nodeId: string;
  readonly version: string;
  readonly topic: string;
  readonly intervalMs: number;
  readonly commands: boolean;
  readonly discovery: boolean;
  readonly discoveryPrefix: string;
  readonly currency: string;
  readonly hasMeter: boolean;
  readonly devices: readonly NamedDevice[];
  /** Absent unless the site's meter is heard over MQTT. */
  readonly meter?: MeterTopics;
}

export interface DeviceReport {
  readonly name: string;
  readonly state: string;
  readonly control?: DeviceStatus;
}

export interface NodeReport extends Omit<SiteStatus, 'devices'> {
  readonly devices: readonly DeviceReport[];
  readonly problems: readonly Notice[];
}

/** The source of the limit that is set over MQTT. */
export const LIMIT_SOURCE = 'mqtt';

export interface LimitRequest {
  readonly watts?: number;
  readonly amperes?: number;
  readonly durationMs?: number;
}

/** What is absent stays as it is, except that a `target` of `null` deletes the target. */
export interface DeviceEdit {
  readonly mode?: ChargeMode;
  readonly priority?: number;
  readonly target?: { readonly energyKwh: number; readonly departure?: string } | null;
}

/** What the adapter needs of the node beyond the site. */
export interface NodeAccess {
  /** Costly. */
  report(): NodeReport;
  /** Acts before it returns, and resolves when the limit is stored. Undefined clears it. */
  setLimit(limit: LimitRequest | undefined): Promise<void>;
  /** Puts a limit in force without storing it, until the next `setLimit`. */
  holdLimit(limit: LimitRequest): void;
  /** Resolves when the site runs on the new settings. */
  editDevice(name: string, edit: DeviceEdit): Promise<void>;
}

export interface MqttEnvironment {
  readonly site: SitePort;
  readonly node: NodeAccess;
  readonly clock: Clock;
  readonly log: Logger;
  /** Called with none when the problem is over. */
  readonly onProblem: (problem: string | undefined) => void;
}
