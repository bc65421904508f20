import { createHash } from 'node:crypto';
import type { Call, OcppVersion, Payload } from '../rpc';
import { priorityIn } from './observer';
import { objectIn, textIn } from './read';
import type { StationSettings } from './settings';
import type { Stored } from './stored';

/** For each station. The one that was learnt first goes first. */
const MAX_TOKENS = 1000;

export interface KnownToken {
  readonly digest: string;
  readonly expires?: number;
  readonly priority?: number;
}

/** The tokens that the CSMS last accepted at one station, and who may charge there without it. */
export class Tokens {
  constructor(
    private readonly known: Stored<readonly KnownToken[]>,
    private readonly settings: Pick<StationSettings, 'authorize' | 'tokens'>,
  ) {}

  /** From a result that the CSMS gave. */
  learn({ action, payload }: Call, result: Payload): void {
    const token = tokenIn(payload.idTag ?? payload.idToken);
    const info = objectIn(result.idTagInfo ?? result.idTokenInfo);
    // A second transaction says nothing against the token, and the answer to a stop nothing for it.
    if (token === undefined || info.status === undefined || info.status === 'ConcurrentTx') return;
    if (info.status === 'Accepted' && (action === 'StopTransaction' || payload.eventType === 'Ended')) return;
    const digest = digestOf(token);
    const before = this.find(token);
    const others = this.known.value.filter((each) => each !== before);
    if (info.status !== 'Accepted') return this.known.note(others);

    const expires = Date.parse(textIn(info.expiryDate ?? info.cacheExpiryDateTime) ?? '');
    const priority = priorityIn(info) ?? (action === 'Authorize' ? undefined : before?.priority);
    const entry = { digest, expires: Number.isNaN(expires) ? undefined : expires, priority };
    if (!before || before.expires !== entry.expires || before.priority !== priority)
      this.known.note([...others, entry].slice(-MAX_TOKENS));
  }

  forget(): void {
    this.known.note([]);
  }

  priorityOf(idToken: unknown): number | undefined {
    return this.find(tokenIn(idToken))?.priority;
  }

  /** The `idTagInfo` or `idTokenInfo` for the token of a call. */
  verdict(version: OcppVersion, { idTag, idToken }: Payload, now: number): { status: string } {
    const { authorize, tokens } = this.settings;
    const token = tokenIn(idTag ?? idToken);
    const isListed = tokens.some((each) => each.toLowerCase() === token);
    if (authorize === 'all' || isListed || objectIn(idToken).type === 'NoAuthorization') return { status: 'Accepted' };
    const known = authorize === 'known' ? this.find(token) : undefined;
    if (known) return { status: now < (known.expires ?? Infinity) ? 'Accepted' : 'Expired' };
    return { status: version === 'ocpp1.6' ? 'Invalid' : 'Unknown' };
  }

  private find(token: string | undefined): KnownToken | undefined {
    const digest = token === undefined ? undefined : digestOf(token);
    return this.known.value.find((each) => each.digest === digest);
  }
}

/** Tokens are compared without regard to case. */
function tokenIn(value: unknown): string | undefined {
  return (textIn(value) ?? textIn(objectIn(value).idToken))?.toLowerCase();
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22);
}
