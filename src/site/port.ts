import type { Observable } from 'rxjs';
import type { ChargerView } from './charger-views';
import type { SiteCommand, SiteEvent } from './events';
import type { ChargingSummary } from './ledger/ledger';
import type { Limit } from './limit';
import type { SiteSettings } from './settings';
import type { SiteStatus } from './status';
import type { Tariff } from './tariff/tariff';

/** The site as an adapter sees it. Adapters meet each other only here. */
export interface SitePort {
  /** Sends the reductions that the event calls for before it returns. Throws a `SiteError` for an invalid limit. */
  handle(event: SiteEvent): void;
  /** For the adapter that has the device. It is on the way from a limit to the wallbox: act at once, and do no more. */
  readonly commands$: Observable<SiteCommand>;
  /** What any adapter has told the site, after the site has acted on it. */
  readonly events$: Observable<SiteEvent>;
  readonly settings: SiteSettings;
  readonly tariff: Tariff;
  /** Built anew on each call, at a cost that grows with the site. */
  status(): SiteStatus;
  /** Every external limit as a schedule in wall time. */
  limits(): Limit[];
  charger(name: string): ChargerView;
  /** The name of each charger whose view has changed. */
  readonly chargerChanges$: Observable<string>;
  /** The running totals of the car at a charger, or of the last one until the next comes. */
  summary(charger: string): ChargingSummary | undefined;
  /** The same for every charger, by name, at far less cost than asking for each. */
  summaries(): ReadonlyMap<string, ChargingSummary>;
  /** Brings the stored charging sessions up to date, which otherwise happens in batches. */
  storeSessions(): void;
}

/** Whether a stored value has the shape that its reader needs. */
export type StateCheck = (value: unknown) => boolean;

/**
 * Small JSON values that outlast a restart. A change is on disk when its call returns. If the disk fails the call
 * throws, so that nothing is acknowledged; the node's store then holds the change in memory, and stores it when it can.
 */
export interface StateStore {
  /** Undefined if there is none. A value that fails `isSound` is damage, which the node's store reports and leaves out. */
  getState(key: string, isSound?: StateCheck): unknown;
  putState(key: string, value: unknown): void;
  deleteState(key: string): void;
}
