import type { Clock } from '../../site/clock';
import type { SitePort, StateStore } from '../../site/port';
import type { Renamed } from '../../site/settings';
import { despiteDiskFault } from '../../site/stored-state';
import { storeLimits } from './manual-limits';

/** Other sources set their limits again under a device's new name. */
const OWNER_SOURCES = ['manual', 'api', 'mqtt'];

/** A limit that the owner has set for a device follows it to its new name. Returns the way to store that. */
export function renameInLimits(site: SitePort, store: StateStore, clock: Clock, renamed: Renamed): () => void {
  const sources = new Set<string>();
  for (const limit of site.limits()) {
    const device = renamed.get(limit.device ?? '');
    if (device === undefined || !OWNER_SOURCES.includes(limit.source)) continue;
    site.handle({ type: 'limitSet', limit: { ...limit, device } });
    sources.add(limit.source);
  }
  return () => sources.forEach((source) => despiteDiskFault(() => storeLimits(site, store, clock, source)));
}
