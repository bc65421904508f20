import type { Clock } from '../../site/clock';
import type { StateStore } from '../../site/port';
import { despiteDiskFault, isDiskFault, shape } from '../../site/stored-state';
import { digestOf, randomSecret } from './secrets';
import type { PasswordHash } from './secrets';

const STATE_KEY = 'http-access';
const DAY_MS = 86_400_000;
export const LOGIN_MS = 30 * DAY_MS;
const LINK_MS = DAY_MS;
const MAX_LOGINS = 32;
export const MAX_TOKENS = 256;

export interface TokenEntry {
  readonly name: string;
  /** Wall time in milliseconds. */
  readonly createdAt: number;
  readonly readOnly: boolean;
}

interface Expiring {
  readonly digest: string;
  readonly createdAt: number;
}

interface Stored {
  readonly password?: PasswordHash;
  readonly link?: Expiring;
  readonly logins: readonly Expiring[];
  readonly tokens: readonly (TokenEntry & { readonly digest: string })[];
}

const { fields, flag, list, number, optional, text } = shape;
const EXPIRING = { digest: text, createdAt: number };
const isStored = fields({
  password: optional(fields({ salt: text, hash: text, cost: fields({ N: number, r: number, p: number }) })),
  link: optional(fields(EXPIRING)),
  logins: list(fields(EXPIRING)),
  tokens: list(fields({ ...EXPIRING, name: text, readOnly: flag })),
});

/** The password, the logins, the tokens and the one-time links. Only hashes are kept. */
export class Credentials {
  private stored: Stored;
  /** It does not age, since a new board's clock is often set just after the first start. */
  private firstLink: string | undefined;
  /** The elapsed time at which this run made an entry, which no setting of the clock changes. */
  private readonly madeAt = new WeakMap<Expiring, number>();

  constructor(
    private readonly store: StateStore,
    private readonly clock: Pick<Clock, 'now' | 'elapsed'>,
  ) {
    this.stored = (store.getState(STATE_KEY, isStored) as Stored | undefined) ?? { logins: [], tokens: [] };
  }

  get password(): PasswordHash | undefined {
    return this.stored.password;
  }

  /** Ends every login and every link. */
  setPassword(password: PasswordHash): void {
    this.firstLink = undefined;
    this.save({ password, link: undefined, logins: [] });
  }

  /** The code of a link that holds until it is used or the node stops. */
  createFirstLink(): string {
    const code = randomSecret();
    this.firstLink = digestOf(code);
    return code;
  }

  /** The code of a link that holds for a day, in place of the last such. */
  createLink(): string {
    const code = randomSecret();
    this.save({ link: this.expiring(code) });
    return code;
  }

  isLink(code: string): boolean {
    return digestOf(code) === this.firstLink || this.holds(this.stored.link, digestOf(code), LINK_MS);
  }

  logIn(): string {
    const secret = randomSecret();
    const logins = [...this.stored.logins, this.expiring(secret)].slice(-MAX_LOGINS);
    // With a full disk the owner needs the page most.
    despiteDiskFault(() => this.save({ logins }));
    return secret;
  }

  logOut(secret: string): void {
    this.save({ logins: this.stored.logins.filter(({ digest }) => digest !== digestOf(secret)) });
  }

  isLogin(secret: string): boolean {
    const digest = digestOf(secret);
    return this.stored.logins.some((login) => this.holds(login, digest, LOGIN_MS));
  }

  get tokens(): TokenEntry[] {
    return this.stored.tokens.map(({ name, createdAt, readOnly }) => ({ name, createdAt, readOnly }));
  }

  createToken(name: string, readOnly: boolean): string {
    const token = `keel_${randomSecret()}`;
    const { tokens } = this.stored;
    try {
      this.save({ tokens: [...tokens, { name, readOnly, ...this.expiring(token) }] });
    } catch (error) {
      // Nobody learns it, so it must not take the name.
      despiteDiskFault(() => this.save({ tokens }));
      const { cause } = error as Error;
      throw isDiskFault(cause) ? cause : error;
    }
    return token;
  }

  revokeToken(name: string): void {
    this.save({ tokens: this.stored.tokens.filter((token) => token.name !== name) });
  }

  findToken(token: string): TokenEntry | undefined {
    const digest = digestOf(token);
    return this.stored.tokens.find((each) => each.digest === digest);
  }

  private expiring(secret: string): Expiring {
    const entry = { digest: digestOf(secret), createdAt: this.clock.now() };
    this.madeAt.set(entry, this.clock.elapsed());
    return entry;
  }

  private holds(entry: Expiring | undefined, digest: string, lifeMs: number): boolean {
    if (entry?.digest !== digest) return false;
    const madeAt = this.madeAt.get(entry);
    // A clock that is far behind, as in 1970, must not revive what has lapsed.
    return (
      (madeAt === undefined ? Math.abs(this.clock.now() - entry.createdAt) : this.clock.elapsed() - madeAt) < lifeMs
    );
  }

  /** The change holds even if this throws: a failing disk must not keep a revoked token valid. */
  private save(changes: Partial<Stored>): void {
    this.stored = { ...this.stored, ...changes };
    this.store.putState(STATE_KEY, this.stored);
  }
}
