import { Cache } from './cache';
import type { Cached } from './cache';
import { isAddress, nameKey, recordData, setKey } from './dns';
import type { DnsRecord, Message, Name, Question } from './dns';
import { instancesIn, isInstanceOf } from './instances';
import type { Instance } from './instances';
import { LIMITS } from './limits';
import type { Link } from './link';
import { packQuery } from './packing';
import { Alarm, between, RateLimit } from './timing';
import type { Surroundings } from './timing';

/** Lets a burst of packets arrive before the cache is read, which also bounds how often that is. */
const SETTLE_MS = 20;
/** A review walks the whole cache, so each such number of records makes the pause between two that much longer. */
const RECORDS_PER_SETTLE = 200;
/** RFC 6762 §5.2. */
const FIRST_INTERVAL_MS = 1000;
const LAST_INTERVAL_MS = 3_600_000;
const REFRESH_AT = [0.8, 0.85, 0.9, 0.95];
/** How long an address waits for an SRV record that names its host. */
const SPARE_ADDRESS_MS = 5000;
/** A host with addresses of one family may well have none of the other. */
const TRIES_FOR_OTHER_FAMILY = 2;

interface Backoff {
  due: number;
  queries: number;
}

/** A reason to ask. */
interface Need {
  readonly question: Question;
  readonly due: number;
  /** Set once the plain question has gone unanswered: the instance, to be asked for by way of its type. */
  readonly fallback?: Instance | undefined;
  asked(): void;
}

/** Browses on one link: keeps its cache, and asks for what is missing or about to expire. */
export class Querier {
  /** Of the browsed types, complete or not. */
  instances: readonly Instance[] = [];
  private types: readonly Name[] = [];
  /** Name keys of the SRV targets. */
  private hosts = new Set<string>();
  private backoffs = new Map<string, Backoff>();
  private readonly cache: Cache;
  private readonly alarm: Alarm;
  private readonly queries: RateLimit;
  private readonly fullWarnings: RateLimit;

  constructor(
    private readonly link: Link,
    private readonly onReview: () => void,
    private readonly surroundings: Surroundings,
  ) {
    this.cache = new Cache(surroundings);
    this.alarm = new Alarm(surroundings.clock, () => this.review());
    this.queries = new RateLimit(surroundings.clock, LIMITS.queriesPerSecond, 1000);
    this.fullWarnings = new RateLimit(surroundings.clock, 1, 3_600_000);
  }

  browse(types: readonly Name[]): void {
    this.types = types;
    this.review();
  }

  /** Asks as if for the first time. */
  restart(types: readonly Name[]): void {
    this.backoffs.clear();
    this.browse(types);
  }

  /** Repeats each open question once, now, however far it has backed off. */
  askAgain(): void {
    for (const backoff of this.backoffs.values()) backoff.due = 0;
    this.review();
  }

  receive(response: Message): void {
    const records = [...response.answers, ...response.additionals];
    // Addresses last, when their hosts are known.
    for (const record of [...records.filter((each) => !isAddress(each)), ...records.filter(isAddress)]) {
      if (!this.isRelevant(record)) continue;
      if (record.type === 'TXT' && recordData(record).length > LIMITS.cachedTxtBytes) continue;
      if (isAddress(record) && !this.hosts.has(nameKey(record.name)) && this.cache.size >= LIMITS.cachedRecords / 4) {
        continue;
      }
      if (!this.cache.put(record)) this.warnOfFullCache();
      else if (record.type === 'SRV') this.hosts.add(nameKey(record.target));
      this.alarm.setNoLaterThan(this.surroundings.clock.elapsed() + this.settleMs);
    }
  }

  stop(): void {
    this.alarm.cancel();
  }

  private get settleMs(): number {
    return SETTLE_MS * (1 + Math.floor(this.cache.size / RECORDS_PER_SETTLE));
  }

  private isRelevant(record: DnsRecord): boolean {
    return this.types.some((type) => {
      if (record.type === 'PTR') return nameKey(record.name) === nameKey(type) && isInstanceOf(record.target, type);
      return record.type === 'SRV' || record.type === 'TXT' ? isInstanceOf(record.name, type) : isAddress(record);
    });
  }

  private warnOfFullCache(): void {
    if (!this.fullWarnings.take()) return;
    this.surroundings.log.warn(
      { code: 'mdnsCacheFull', interface: this.link.networkInterface.name },
      'More services are announced than mDNS keeps, so new ones are missed. Look for a device that floods the network.',
    );
  }

  private review(): void {
    const now = this.surroundings.clock.elapsed();
    this.cache.remove(({ record, expiresAt }) => expiresAt <= now || !this.isRelevant(record));
    this.hosts = new Set(
      this.cache.all().flatMap(({ record }) => (record.type === 'SRV' ? nameKey(record.target) : [])),
    );
    this.cache.remove(
      ({ record, receivedAt }) =>
        isAddress(record) && !this.hosts.has(nameKey(record.name)) && now - receivedAt > SPARE_ADDRESS_MS,
    );
    this.instances = this.types.flatMap((type) => instancesIn(this.cache, type));

    const due = this.needs().filter((need) => need.due <= now);
    if (due.length > 0 && this.queries.take()) this.ask(due.sort((a, b) => a.due - b.due));

    const nextQuery = this.needs().reduce((first, need) => Math.min(first, need.due), Infinity);
    const nextExpiry = this.cache.all().reduce((first, entry) => Math.min(first, entry.expiresAt), Infinity);
    this.alarm.cancel();
    this.alarm.setNoLaterThan(
      Math.max(now + this.settleMs, Math.min(nextExpiry, Math.max(nextQuery, this.queries.freeAt))),
    );
    this.onReview();
  }

  private needs(): Need[] {
    const { clock, random } = this.surroundings;
    const needs: Need[] = [];
    const backoffs = new Map<string, Backoff>();
    // Shared by the questions that start together, so that they go in one packet.
    const firstDue = clock.elapsed() + between(random, 20, 120);
    const repeat = (question: Question, instance?: Instance, tries = Infinity): void => {
      const key = `${setKey(question)}\t${nameKey(instance?.name ?? [])}\t${tries}`;
      const backoff = this.backoffs.get(key) ?? { due: firstDue, queries: 0 };
      backoffs.set(key, backoff);
      if (backoff.queries >= tries) return;
      const asked = (): void => {
        backoff.due = clock.elapsed() + Math.min(FIRST_INTERVAL_MS * 2 ** backoff.queries++, LAST_INTERVAL_MS);
      };
      const fallback = backoff.queries > 0 && tries === Infinity ? instance : undefined;
      needs.push({ question, due: backoff.due, fallback, asked });
    };

    for (const type of this.types) repeat({ name: type, type: 'PTR' });
    for (const instance of this.instances) {
      const { name, ptr, srv, txt, addresses } = instance;
      if (!ptr) repeat({ name: instance.type, type: 'PTR' }, instance);
      if (!ptr || ptr.doomedBy) continue;
      if (!srv) repeat({ name, type: 'SRV' }, instance);
      if (!txt) repeat({ name, type: 'TXT' }, instance);
      for (const type of ['A', 'AAAA'] as const) {
        if (!srv || addresses.some(({ record }) => record.type === type)) continue;
        repeat({ name: srv.record.target, type }, instance, addresses.length > 0 ? TRIES_FOR_OTHER_FAMILY : Infinity);
      }
      for (const entry of [ptr, srv, txt, ...addresses]) if (entry) needs.push(...this.refresh(entry, instance));
    }
    this.backoffs = backoffs;
    return needs;
  }

  private refresh(entry: Cached, instance: Instance): Need[] {
    const { record, queries, doomedBy } = entry;
    const question = { name: record.name, type: record.type };
    const asked = (): void => void (entry.queries = queries + 1);
    if (doomedBy) {
      // When ship-go withdraws one service it says goodbye to its addresses too, which its other service still needs.
      const mayBeWrong = doomedBy === 'goodbye' && isAddress(record) && queries === 0;
      return mayBeWrong ? [{ question, due: 0, fallback: instance, asked }] : [];
    }
    const share = REFRESH_AT[queries];
    if (share === undefined) return [];
    const due = entry.receivedAt + record.ttl * 1000 * (share + 0.02 * entry.jitter);
    return [{ question, due, fallback: queries > 0 ? instance : undefined, asked }];
  }

  /**
   * ship-go answers no question for an address, nor for an instance whose name has a space. It does send everything
   * in reply to a question for the type, as long as its instance is not among the known answers.
   */
  private ask(needs: readonly Need[]): void {
    const questions = new Map<string, Question>();
    const unsuppressed = new Set<Cached | undefined>();
    for (const need of needs) {
      const own: Question[] = [need.question];
      if (need.fallback) own.push({ name: need.fallback.type, type: 'PTR' });
      if (questions.size + own.length > LIMITS.questionsPerQuery) break;
      for (const question of own) questions.set(setKey(question), question);
      unsuppressed.add(need.fallback?.ptr);
      need.asked();
    }

    // RFC 6762 §7.1
    const now = this.surroundings.clock.elapsed();
    const knownAnswersTo = ({ name, type }: Question): DnsRecord[] =>
      (type === 'PTR' ? this.cache.get(name, type) : []).flatMap((entry) => {
        const ttl = Math.floor((entry.expiresAt - now) / 1000);
        return ttl > entry.record.ttl / 2 && !unsuppressed.has(entry) ? { ...entry.record, ttl, flush: false } : [];
      });
    for (const packet of packQuery([...questions.values()], knownAnswersTo)) void this.link.send(packet);
  }
}
