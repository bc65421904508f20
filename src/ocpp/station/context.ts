import type { Logger } from '../../../spine';
import type { ChargerView } from '../../site/charger-views';
import type { SitePort } from '../../site/port';
import type { ChargerSettings } from '../../site/settings';
import type { CsmsSettings } from '../rpc';
import type { Journal } from './journal';
import type { StationClock } from './station-clock';
import type { Uplink } from './uplink';

/** Each station has one EVSE with one connector. */
export const EVSE_ID = 1;
export const CONNECTOR_ID = 1;

/** The source of every limit that a CSMS sets. */
export const CSMS_SOURCE = 'csms';

export interface StationSettings {
  /** The charger's name in the site. */
  readonly charger: string;
  readonly identity: string;
  readonly csms: CsmsSettings;
  /** `remote`: a car is paused until the CSMS starts it. */
  readonly start: 'plug-in' | 'remote';
  /** What a transaction that starts on plug-in is booked to. */
  readonly idToken?: string;
}

/** What the parts of one station share. */
export interface Context {
  readonly settings: StationSettings;
  readonly site: SitePort;
  readonly clock: StationClock;
  readonly journal: Journal;
  readonly uplink: Uplink;
  readonly log: Logger;
  readonly charger: () => ChargerSettings;
  readonly view: () => ChargerView;
  /** Brings the limit, the store and the CSMS up to date with whatever has changed. */
  readonly review: () => void;
}

/** How many phases the car that is there can draw on; with none, how many the charger has. */
export function phasesInUse({ charger, view }: Context): number {
  const { kind, phases } = charger();
  const ofCar = kind === 'ac' ? view().car?.value.phaseCount : undefined;
  return Math.min(phases.length, ofCar !== undefined && ofCar >= 1 ? ofCar : Infinity);
}

/** The most that the charger can do, as a total. */
export function maxWatts({ charger, site }: Context): number {
  return charger().maxCurrent * site.settings.voltage * charger().phases.length;
}

/** SC.03. A change from or to zero, or no limit, always counts. */
export function differs(before: number, after: number, percent: number): boolean {
  if (before === after) return false;
  return Math.min(before, after) === 0 || !Number.isFinite(before + after)
    ? true
    : Math.abs(after - before) > (before * percent) / 100;
}

/** Within one of OCPP's length limits, with no character cut in half. */
export function cut(text: string, length: number): string {
  return Array.from(text).slice(0, length).join('');
}
