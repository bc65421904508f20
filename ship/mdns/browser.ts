import { BehaviorSubject, Observable } from 'rxjs';
import { nameKey } from './dns';
import type { Message, Name } from './dns';
import { foundServices } from './instances';
import type { Link, LinkUser } from './link';
import { Querier } from './querier';
import type { FoundService } from './service-discovery';
import { Alarm } from './timing';
import type { Surroundings } from './timing';

interface Browse {
  readonly type: Name;
  readonly found: BehaviorSubject<readonly FoundService[]>;
}

/** Lets the other links hear the same news, so that it makes one change of the list. */
const GATHER_MS = 20;

function spell(services: readonly FoundService[]): string {
  return JSON.stringify(services.map((service) => ({ ...service, txt: [...service.txt] })));
}

/** Runs a querier on each link for the types that have subscribers, and joins what they find. */
export class Browser implements LinkUser {
  private readonly browses = new Map<string, Browse>();
  private readonly queriers = new Map<Link, Querier>();
  private readonly alarm: Alarm;
  private closed = false;

  constructor(private readonly surroundings: Surroundings) {
    this.alarm = new Alarm(surroundings.clock, () => this.publish());
  }

  browse(type: Name): Observable<readonly FoundService[]> {
    const key = nameKey(type);
    return new Observable((subscriber) => {
      if (this.closed) {
        subscriber.next([]);
        subscriber.complete();
        return undefined;
      }
      const browse = this.browses.get(key) ?? { type, found: new BehaviorSubject<readonly FoundService[]>([]) };
      if (!this.browses.has(key)) {
        this.browses.set(key, browse);
        this.typesChanged();
      }
      const subscription = browse.found.subscribe(subscriber);
      return () => {
        subscription.unsubscribe();
        if (!browse.found.observed && this.browses.delete(key)) this.typesChanged();
      };
    });
  }

  askAgain(): void {
    for (const querier of this.queriers.values()) querier.askAgain();
  }

  linkChanged(link: Link): void {
    const querier = this.queriers.get(link) ?? new Querier(link, () => this.publishSoon(), this.surroundings);
    this.queriers.set(link, querier);
    querier.restart(this.types);
  }

  linkRemoved(link: Link): void {
    this.queriers.get(link)?.stop();
    this.queriers.delete(link);
    this.publishSoon();
  }

  receive(link: Link, message: Message): void {
    if (message.kind === 'response') this.queriers.get(link)?.receive(message);
  }

  close(): void {
    this.closed = true;
    this.alarm.cancel();
    for (const { found } of [...this.browses.values()]) found.complete();
  }

  private get types(): Name[] {
    return [...this.browses.values()].map(({ type }) => type);
  }

  private typesChanged(): void {
    for (const querier of this.queriers.values()) querier.browse(this.types);
  }

  private publishSoon(): void {
    if (!this.closed) this.alarm.setNoLaterThan(this.surroundings.clock.elapsed() + GATHER_MS);
  }

  private publish(): void {
    for (const { type, found } of [...this.browses.values()]) {
      const services = foundServices(
        [...this.queriers].flatMap(([{ networkInterface }, { instances }]) =>
          instances.filter((instance) => instance.type === type).map((instance) => ({ instance, networkInterface })),
        ),
      );
      if (spell(services) !== spell(found.value)) found.next(services);
    }
  }
}
