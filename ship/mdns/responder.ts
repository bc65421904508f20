import type { Endpoint } from './channel';
import { isAddress, MDNS_PORT, recordKey } from './dns';
import type { DnsRecord, Message } from './dns';
import { LIMITS } from './limits';
import type { Link } from './link';
import { packLegacyResponse, packResponse } from './packing';
import { Alarm, between, RateLimit } from './timing';
import type { Surroundings } from './timing';
import { listsServiceType } from './zone';
import type { Zone } from './zone';

/** RFC 6762 §6: the least time between two multicasts of a record. */
const GAP_MS = 1000;
const DEFENCE_GAP_MS = 250;
/** However long a querier goes on sending known answers. */
const LONGEST_WAIT_MS = 3000;

interface Pending {
  readonly since: number;
  readonly due: number;
  /** Set while a single querier waits, whose further known answers may yet cancel the record. */
  readonly asker?: string;
  readonly isDefence?: boolean;
}

/** Decides what to answer on one link, when, and by multicast or unicast. */
export class Responder {
  private readonly pending = new Map<DnsRecord, Pending>();
  private multicastAt = new Map<DnsRecord, number>();
  private readonly alarm: Alarm;
  private readonly unicasts: RateLimit;

  constructor(
    private readonly link: Link,
    private zone: Zone,
    private readonly surroundings: Surroundings,
  ) {
    this.alarm = new Alarm(surroundings.clock, () => this.flush());
    this.unicasts = new RateLimit(surroundings.clock, LIMITS.unicastRepliesPerSecond, 1000);
  }

  /** Answers from this zone from now on. What waits to be sent and is not in it is dropped. */
  serve(zone: Zone): void {
    const carried = <Value>(old: Map<DnsRecord, Value>): [DnsRecord, Value][] =>
      [...old].flatMap(([record, value]) => {
        const same = zone.find(recordKey(record));
        return same ? [[same, value]] : [];
      });
    this.zone = zone;
    this.multicastAt = new Map(carried(this.multicastAt));
    const pending = carried(this.pending);
    this.pending.clear();
    for (const [record, value] of pending) this.pending.set(record, value);
  }

  announce(): void {
    for (const record of this.zone.records) this.schedule(record, 0);
    this.flush();
  }

  answer(query: Message, source: Endpoint): void {
    const { random } = this.surroundings;
    const known = this.knownAnswers(query);
    const answers = new Map<DnsRecord, boolean>();
    for (const question of query.questions) {
      for (const record of this.zone.answersTo(question)) {
        if (!known.has(record)) answers.set(record, answers.get(record) !== false && question.wantsUnicast === true);
      }
    }
    if (source.port !== MDNS_PORT) return this.answerLegacy(query, [...answers.keys()], source);
    if (query.questions.length === 0) return this.continueQuery(query, known, source);

    const isProbe = query.authorities.length > 0;
    const mayCollide = query.questions.length > 1 || [...answers.keys()].some((record) => !record.flush);
    const delay = query.truncated ? between(random, 400, 500) : mayCollide ? between(random, 20, 120) : 0;
    const direct: DnsRecord[] = [];
    for (const [record, wantsUnicast] of answers) {
      if (isProbe && record.flush) this.schedule(record, 0, { isDefence: true });
      else if (wantsUnicast && !query.truncated && this.suitsUnicast(record, source)) direct.push(record);
      else this.schedule(record, delay, query.truncated ? { asker: source.address } : {});
    }
    if (direct.length > 0 && this.unicasts.take()) {
      for (const packet of packResponse(direct, (record) => this.zone.companionsOf(record))) {
        void this.link.send(packet, source);
      }
    }
    if (answers.size > 0) this.flush();
  }

  /** Reacts to a record of ours in a response, whether from this link, another of our links, or another responder. */
  overhear(record: DnsRecord): void {
    const own = this.zone.find(recordKey(record));
    if (own && record.ttl < own.ttl / 2) {
      // §6.6: caches would drop it too early.
      this.schedule(own, 0);
    } else if (own && listsServiceType(own) && record.ttl >= own.ttl) {
      // §7.4: another host has given the same answer.
      this.pending.delete(own);
    } else if (!own && isAddress(record) && record.flush && record.ttl > 0) {
      // §10.2: two of our interfaces are on one network, and this would flush the other's addresses from caches.
      for (const address of this.zone.addresses) if (this.ageOf(address) >= GAP_MS) this.schedule(address, 0);
    }
    if (this.pending.size > 0) this.alarm.setNoLaterThan(this.surroundings.clock.elapsed());
  }

  stop(): void {
    this.alarm.cancel();
  }

  /** §7.1 */
  private knownAnswers(query: Message): Set<DnsRecord> {
    return new Set(
      query.answers.flatMap((record) => {
        const own = this.zone.find(recordKey(record));
        return own && record.ttl >= own.ttl / 2 ? [own] : [];
      }),
    );
  }

  /** §7.2 */
  private continueQuery(query: Message, known: Set<DnsRecord>, source: Endpoint): void {
    const due = this.surroundings.clock.elapsed() + between(this.surroundings.random, 400, 500);
    for (const [record, pending] of this.pending) {
      if (pending.asker !== source.address) continue;
      if (known.has(record)) this.pending.delete(record);
      else if (query.truncated) {
        this.pending.set(record, { ...pending, due: Math.min(due, pending.since + LONGEST_WAIT_MS) });
      }
    }
  }

  /** §6.7 */
  private answerLegacy(query: Message, answers: readonly DnsRecord[], source: Endpoint): void {
    if (answers.length === 0 || !this.unicasts.take()) return;
    const companions = new Set(answers.flatMap((record) => this.zone.companionsOf(record)));
    for (const answer of answers) companions.delete(answer);
    const response = packLegacyResponse(query, answers, [...companions]);
    if (response) void this.link.send(response, source);
  }

  /** §5.4. On our own machine the port is shared, and a unicast might come back to us. */
  private suitsUnicast(record: DnsRecord, source: Endpoint): boolean {
    const isLocal = this.link.networkInterface.subnets.some(({ address }) => address === source.address.split('%')[0]);
    return !isLocal && this.ageOf(record) < (record.ttl * 1000) / 4;
  }

  private ageOf(record: DnsRecord): number {
    return this.surroundings.clock.elapsed() - (this.multicastAt.get(record) ?? -Infinity);
  }

  private schedule(record: DnsRecord, delay: number, why: Pick<Pending, 'asker' | 'isDefence'> = {}): void {
    const now = this.surroundings.clock.elapsed();
    const earlier = this.pending.get(record) ?? { since: now, due: Infinity, ...why };
    this.pending.set(record, {
      since: earlier.since,
      due: Math.min(earlier.due, now + delay),
      asker: earlier.asker === why.asker ? why.asker : undefined,
      isDefence: earlier.isDefence === true || why.isDefence,
    });
  }

  /** An answer that comes too soon is held back rather than dropped, for the querier that has only just arrived. */
  private flush(): void {
    const now = this.surroundings.clock.elapsed();
    const ready: DnsRecord[] = [];
    for (const [record, { due, isDefence }] of this.pending) {
      const waits = isDefence
        ? [DEFENCE_GAP_MS - this.ageOf(record)]
        : [due - now, ...[record, ...this.zone.companionsOf(record)].map((sent) => GAP_MS - this.ageOf(sent))];
      const wait = Math.max(...waits);
      if (wait > 0) this.alarm.setNoLaterThan(now + wait);
      else ready.push(record);
    }
    const packets = packResponse(ready, (record) =>
      this.zone.companionsOf(record).filter((companion) => this.ageOf(companion) >= GAP_MS),
    );
    for (const packet of packets) {
      for (const record of [...packet.answers, ...packet.additionals]) {
        this.multicastAt.set(record, now);
        this.pending.delete(record);
      }
      void this.link.send(packet);
    }
  }
}
