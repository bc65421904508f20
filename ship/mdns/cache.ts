import { isAddress, recordKey, setKey } from './dns';
import type { DnsRecord, Name, RecordOf } from './dns';
import { LIMITS } from './limits';
import type { Surroundings } from './timing';

export interface Cached<Held extends DnsRecord = DnsRecord> {
  readonly record: Held;
  readonly firstSeenAt: number;
  readonly receivedAt: number;
  expiresAt: number;
  /** Why it has only its last second left. */
  doomedBy?: 'goodbye' | 'flush';
  /** Queries sent for it since it was received or doomed. */
  queries: number;
  /** From 0 to 1. */
  readonly jitter: number;
}

/** RFC 6762 §10.1 and §10.2: time for the rest of a burst to arrive, or for another responder to object. */
const GRACE_MS = 1000;
/** An instance has one SRV and one TXT record, and more only while they change. */
const VERSIONS = 2;

/** The records heard on one link. */
export class Cache {
  /** Within a set, the one received last comes last. */
  private readonly sets = new Map<string, Map<string, Cached>>();
  private count = 0;

  constructor(private readonly surroundings: Surroundings) {}

  get size(): number {
    return this.count;
  }

  get<Type extends DnsRecord['type']>(name: Name, type: Type): Cached<RecordOf<Type>>[] {
    return [...(this.sets.get(setKey({ name, type }))?.values() ?? [])] as Cached<RecordOf<Type>>[];
  }

  all(): Cached[] {
    return [...this.sets.values()].flatMap((set) => [...set.values()]);
  }

  /** Says false if there is no room. What is known is never pushed out by other names. */
  put(record: DnsRecord): boolean {
    const now = this.surroundings.clock.elapsed();
    const key = recordKey(record);
    const set = this.sets.get(setKey(record)) ?? new Map<string, Cached>();
    const known = set.get(key);
    const doom = (entry: Cached, by: Cached['doomedBy']): void => {
      if (entry.doomedBy) return;
      Object.assign(entry, { doomedBy: by, queries: 0, expiresAt: Math.min(entry.expiresAt, now + GRACE_MS) });
    };
    if (record.ttl === 0) {
      if (known) doom(known, 'goodbye');
      return true;
    }
    // The list of instances is shared, whatever one responder says.
    if (record.flush && record.type !== 'PTR') {
      for (const entry of set.values()) if (now - entry.receivedAt > GRACE_MS) doom(entry, 'flush');
    }

    if (known) set.delete(key);
    else if (record.type === 'PTR' && set.size >= LIMITS.instancesPerType) return false;
    else if (record.type !== 'PTR' && set.size >= (isAddress(record) ? LIMITS.addressesPerHostAndFamily : VERSIONS)) {
      const [oldest = ''] = set.keys();
      set.delete(oldest);
    } else if (this.count >= LIMITS.cachedRecords) return false;
    else this.count++;

    const ttl = Math.min(record.ttl, LIMITS.cachedTtlSeconds);
    set.set(key, {
      record: { ...record, ttl },
      firstSeenAt: known?.firstSeenAt ?? now,
      receivedAt: now,
      expiresAt: now + ttl * 1000,
      queries: 0,
      jitter: this.surroundings.random(),
    });
    this.sets.set(setKey(record), set);
    return true;
  }

  remove(isUnwanted: (entry: Cached) => boolean): void {
    for (const [name, set] of this.sets) {
      for (const [key, entry] of set) if (isUnwanted(entry) && set.delete(key)) this.count--;
      if (set.size === 0) this.sets.delete(name);
    }
  }
}
