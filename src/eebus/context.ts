import type { Clock, Logger } from '../../spine';
import type { SiteEvent } from '../site/events';
import type { ChargingSummary } from '../site/ledger/ledger';
import type { Memories } from './memories';
import type { Quirks } from './quirks';

export type Role = 'guard' | 'meter' | 'charger' | 'load' | 'inverter';

/** A paired device. */
export interface PairedDevice {
  readonly name: string;
  readonly role: Role;
  readonly ski: string;
  readonly address?: string;
  readonly pin?: string;
  readonly quirks?: Quirks;
  /** For a charger: what it allows when it cannot hear us. */
  readonly fallbackCurrent?: number;
  /** For a load or an inverter: what it is to hold to when it cannot hear us. */
  readonly failsafePower?: number;
}

export interface EebusSettings {
  readonly devices: readonly PairedDevice[];
  readonly currency: string;
  readonly failsafeDurationMs: number;
  readonly consumption: GridSettings;
  /** Absent: the guard is offered no production limit. */
  readonly production?: GridSettings;
}

/** What the guard is told in one direction. */
export interface GridSettings {
  readonly failsafeWatts: number;
  readonly nominalWatts: number;
}

/** What every part of the adapter works with. */
export interface Context {
  readonly emit: (event: SiteEvent) => void;
  readonly settings: () => EebusSettings;
  /** The running totals of the car at a charger, or of the last one until the next comes. */
  readonly sessionAt: (charger: string) => ChargingSummary | undefined;
  readonly memories: Memories;
  readonly clock: Clock;
  readonly log: Logger;
}
