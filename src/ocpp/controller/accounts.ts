import type { Personal } from '../../site/details';
import type { Connectors, Transaction } from './connectors';
import { objectIn, textIn } from './read';

/** What an `idToken` can hold. */
const PRINTABLE = /^[!-~]{1,36}$/;

/** The eMAIDs of a station's running transactions. They are never stored. */
export class Accounts {
  /** By the transaction's id, with no value if it was authorised in another way. */
  private readonly known = new Map<string, Personal | undefined>();

  constructor(private readonly connectors: Connectors) {}

  /** The first token of a transaction has begun it. A later one only ends it, and may be somebody else's. */
  learn(transactionId: string, idToken: unknown): void {
    const { type, idToken: token } = objectIn(idToken);
    if (type === undefined || this.known.has(transactionId)) return;
    const text = textIn(token) ?? '';
    this.known.set(transactionId, type === 'eMAID' && PRINTABLE.test(text) ? () => text : undefined);
  }

  of(transaction: Transaction | undefined): Personal | undefined {
    return transaction && this.known.get(transaction.id);
  }

  /** Forgets those of transactions that have ended. */
  review(): void {
    for (const id of this.known.keys()) if (!this.connectors.find(id)) this.known.delete(id);
  }
}
