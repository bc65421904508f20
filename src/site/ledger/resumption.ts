import type { DeviceSettings } from '../settings';
import type { SessionRecord } from './records';

/**
 * The stored sessions that go on after a start, each with its charger: the one with its identity, or else with its
 * name. `records` are in the order in which they began.
 */
export function sessionsGoingOn<Charger extends DeviceSettings>(
  records: readonly SessionRecord[],
  chargers: readonly Charger[],
): Map<SessionRecord, Charger> {
  const latest = new Map(records.map((record) => [record.charger, record]));
  const open = records.filter((record) => mayGoOn(record, latest.get(record.charger)));
  const byIdentity = new Map(open.map((record) => [record.progress?.identity, record]));
  byIdentity.delete(undefined);
  const byName = new Map(open.map((record) => [record.charger, record]));
  const goingOn = new Map<SessionRecord, Charger>();
  for (const charger of chargers) {
    const record = byIdentity.get(charger.identity);
    if (record) goingOn.set(record, charger);
  }
  for (const charger of chargers.filter(({ identity }) => !byIdentity.has(identity))) {
    const record = byName.get(charger.name);
    if (record && !goingOn.has(record)) goingOn.set(record, charger);
  }
  return goingOn;
}

/** A later session under its name has replaced it, unless that began beside it, at a charger that had the name then. */
function mayGoOn(record: SessionRecord, latest = record): boolean {
  const { start, progress } = record;
  if (!progress) return false;
  return latest === record || (!latest.progress && latest.start >= start && latest.start < start + progress.knownMs);
}
