import type { DeviceSettings } from '../settings';
import type { SessionRecord } from './records';

/**
 * Each charger's last session after a start: the last with its identity, or else the last under its name that is no
 * other charger's. `records` are in the order in which they began.
 */
export function lastSessions<Charger extends DeviceSettings>(
  records: readonly SessionRecord[],
  chargers: readonly Charger[],
): Map<SessionRecord, Charger> {
  const identities = new Set(chargers.map(({ identity }) => identity));
  identities.delete(undefined);
  const byIdentity = new Map<string | undefined, SessionRecord>();
  const byName = new Map<string, SessionRecord>();
  for (const record of records) {
    if (identities.has(record.identity)) byIdentity.set(record.identity, record);
    else byName.set(record.charger, record);
  }
  const last = new Map<SessionRecord, Charger>();
  for (const charger of chargers) {
    const record = byIdentity.get(charger.identity) ?? byName.get(charger.name);
    if (record) last.set(record, charger);
  }
  return last;
}
