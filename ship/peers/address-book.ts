import { addressOf, type Endpoint } from '../transport/endpoint';

const same = (a: Endpoint, b: Endpoint): boolean => addressOf(a) === addressOf(b);

/** Where one peer may be found. Some devices stop announcing themselves, so what was known is kept. */
export class AddressBook {
  private fixed: Endpoint | undefined;
  private lastOpened: Endpoint | undefined;
  private lastAdvertised: readonly Endpoint[] = [];
  private isAdvertised = false;

  /** Returns whether that is a change. */
  setFixed(endpoint: Endpoint | undefined): boolean {
    const old = this.fixed;
    this.fixed = endpoint;
    if (old && endpoint ? same(old, endpoint) : old === endpoint) return false;
    if (old && this.lastOpened && same(old, this.lastOpened)) this.lastOpened = undefined;
    return true;
  }

  /** Returns whether there is reason to dial now: a new address, or a peer that is back. */
  setAdvertised(endpoints: readonly Endpoint[]): boolean {
    const known = this.isAdvertised ? this.lastAdvertised : [];
    this.isAdvertised = endpoints.length > 0;
    if (this.isAdvertised) this.lastAdvertised = endpoints;
    return endpoints.some((endpoint) => !known.some((other) => same(endpoint, other)));
  }

  noteOpened(endpoint: Endpoint): void {
    this.lastOpened = endpoint;
  }

  /** The likeliest first. */
  all(): Endpoint[] {
    const { fixed, lastOpened, lastAdvertised } = this;
    const advertisedAs = (endpoint: Endpoint): Endpoint | undefined =>
      lastAdvertised.find((other) => same(endpoint, other));
    // The advertisement knows the path, so it stands in for an equal address.
    const candidates = [
      fixed && (advertisedAs(fixed) ?? fixed),
      lastOpened && advertisedAs(lastOpened),
      ...lastAdvertised,
      lastOpened,
    ].filter((endpoint) => endpoint !== undefined);
    return candidates.filter((endpoint, index) => candidates.findIndex((other) => same(endpoint, other)) === index);
  }
}
