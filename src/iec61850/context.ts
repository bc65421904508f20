import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';
import type { SitePort } from '../site/port';
import type { StateKeeper } from './state';

/** What the parts of the adapter share. */
export interface Context {
  readonly site: SitePort;
  readonly clock: Clock;
  readonly log: Logger;
  readonly keeper: StateKeeper;
  /** Tells the reports that a value may have changed. */
  readonly changed: () => void;
}
