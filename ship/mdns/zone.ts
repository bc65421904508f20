import { familyOf } from './addresses';
import { isAddress, nameBytes, nameKey, recordKey, typeCode } from './dns';
import type { DnsRecord, Name, Question } from './dns';

export interface OwnService {
  /** The instance label, then the type. */
  readonly name: Name;
  readonly port: number;
  readonly txt: readonly Buffer[];
}

/** RFC 6762 §10: short for records that name a host, long for the rest. */
const HOST_TTL = 120;
const OTHER_TTL = 4500;
const NSEC = 'UNKNOWN_47';
const SERVICE_TYPES: Name = ['_services', '_dns-sd', '_udp', 'local'];

export function listsServiceType(record: DnsRecord): boolean {
  return nameKey(record.name) === nameKey(SERVICE_TYPES);
}

/** Says that a name has no other types than those of these records (RFC 6762 §6.1). */
function denial(name: Name, records: readonly DnsRecord[]): DnsRecord {
  const codes = records.map(({ type }) => typeCode(type));
  const bitmap = Buffer.alloc((Math.max(0, ...codes) >> 3) + 1);
  for (const code of codes) bitmap[code >> 3] = bitmap.readUInt8(code >> 3) | (0x80 >> (code & 7));
  const data = Buffer.concat([nameBytes(name), Buffer.of(0, bitmap.length), bitmap]);
  return { name, type: NSEC, ttl: HOST_TTL, flush: true, data };
}

/** Our records on one link. Without a service there are none. */
export class Zone {
  /** The records that are ours alone, by the key of their name. */
  readonly claims = new Map<string, { readonly name: Name; readonly records: readonly DnsRecord[] }>();
  /** What an announcement holds. */
  readonly records: DnsRecord[] = [];
  private readonly denials = new Map<string, DnsRecord>();
  private readonly byName = new Map<string, DnsRecord[]>();
  private readonly byKey = new Map<string, DnsRecord>();
  private readonly companions = new Map<DnsRecord, readonly DnsRecord[]>();

  constructor(host: Name, addresses: readonly string[], services: readonly OwnService[]) {
    if (services.length === 0) return;
    const addressRecords = addresses.map((address): DnsRecord => {
      return { name: host, type: familyOf(address) === 'IPv4' ? 'A' : 'AAAA', ttl: HOST_TTL, flush: true, address };
    });
    const hostDenial = this.claim(host, addressRecords);
    // RFC 6762 §6.2: every address, or word that one family has none.
    const hasBothFamilies = new Set(addresses.map(familyOf)).size === 2;
    const hostGroup = hasBothFamilies ? addressRecords : [...addressRecords, hostDenial];

    for (const { name, port, txt } of services) {
      const type = name.slice(1);
      const unique: DnsRecord[] = [
        { name, type: 'SRV', ttl: HOST_TTL, flush: true, priority: 0, weight: 0, port, target: host },
        { name, type: 'TXT', ttl: OTHER_TTL, flush: true, strings: txt },
      ];
      this.claim(name, unique);
      // More than RFC 6763 §12 asks: ship-go takes each packet for the whole truth about a service.
      const group = [...unique, ...hostGroup];
      this.add({ name: type, type: 'PTR', ttl: OTHER_TTL, flush: false, target: name }, group);
      for (const record of unique) this.add(record, group);
      this.add({ name: SERVICE_TYPES, type: 'PTR', ttl: OTHER_TTL, flush: false, target: type }, []);
    }
    for (const record of addressRecords) this.add(record, hostGroup);
  }

  get keys(): Iterable<string> {
    return this.byKey.keys();
  }

  find(key: string): DnsRecord | undefined {
    return this.byKey.get(key);
  }

  answersTo({ name, type }: Question): readonly DnsRecord[] {
    const key = nameKey(name);
    const answers = (this.byName.get(key) ?? []).filter((record) => type === 'ANY' || record.type === type);
    const none = this.denials.get(key);
    return answers.length === 0 && none ? [none] : answers;
  }

  /** The additional records of an answer. */
  companionsOf(answer: DnsRecord): readonly DnsRecord[] {
    return this.companions.get(answer) ?? [];
  }

  get addresses(): DnsRecord[] {
    return this.records.filter(isAddress);
  }

  private claim(name: Name, records: readonly DnsRecord[]): DnsRecord {
    const none = denial(name, records);
    this.claims.set(nameKey(name), { name, records });
    this.denials.set(nameKey(name), none);
    this.byKey.set(recordKey(none), none);
    return none;
  }

  private add(record: DnsRecord, group: readonly DnsRecord[]): void {
    const key = recordKey(record);
    if (this.byKey.has(key)) return;
    this.byKey.set(key, record);
    this.records.push(record);
    this.byName.set(nameKey(record.name), [...(this.byName.get(nameKey(record.name)) ?? []), record]);
    this.companions.set(
      record,
      group.filter((other) => other !== record),
    );
  }
}
