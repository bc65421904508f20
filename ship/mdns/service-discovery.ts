import type { Observable } from 'rxjs';

/** A DNS-SD service of ours. */
export interface ServiceOffer {
  /** Such as `_ship._tcp`. */
  readonly type: string;
  /** The instance name that we would like. It gets a suffix if another host holds it. */
  readonly name: string;
  readonly port: number;
  /** Sent in the order of the keys. */
  readonly txt: Readonly<Record<string, string>>;
}

export interface Announcement {
  updateTxt(txt: Readonly<Record<string, string>>): void;
  /** Sends the goodbye. */
  withdraw(): Promise<void>;
}

/** A service instance whose SRV, TXT and at least one address record are known. */
export interface FoundService {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  /** Every advertised address, the likeliest first. A link-local IPv6 address carries its `%zone`. */
  readonly addresses: readonly string[];
  /** Keys are in lower case. */
  readonly txt: ReadonlyMap<string, string>;
}

/** DNS-SD, as far as SHIP needs it. */
export interface ServiceDiscovery {
  announce(offer: ServiceOffer): Announcement;
  /** The instances of a type: the present list on subscription, then the whole list after each change. */
  browse(type: string): Observable<readonly FoundService[]>;
  /** @internal A service is missed, so the next query is not to wait for its turn. */
  askAgain?(): void;
  /** Withdraws every announcement and frees the sockets. */
  close(): Promise<void>;
}
