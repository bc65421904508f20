import type { Clock } from '../../site/clock';
import { TIMING } from '../../site/timing';
import type { Stored } from './stored';

/** "Connector" is the word of 1.6 for what 2.0.1 calls an EVSE: the place of one car. Higher numbers are ignored. */
export const MAX_CONNECTORS = 64;
const ENDED_KEPT = 32;

/** `waiting`: plugged in, with no transaction yet. `paused`: by the station. `resting`: by the car. */
export type Activity = 'free' | 'waiting' | 'charging' | 'paused' | 'resting';

export interface Transaction {
  readonly connector: number;
  /** As the station knows it. */
  readonly id: string;
  /** By the station's time. */
  readonly startedAt: number;
  /** K03.FR.05: one from the TransactionEventResponse outranks that of the token. */
  readonly priority?: number;
  readonly tokenPriority?: number;
}

export interface ConnectorMemory {
  readonly count: number;
  readonly transactions: readonly Transaction[];
}

export interface CarAt {
  readonly connector: number;
  readonly activity: Activity;
  readonly transaction: Transaction | undefined;
  /** It has no transaction and draws nothing. */
  readonly isWaiting: boolean;
  readonly priority: number;
}

/** Where a station has cars: by its transactions, its status and its meter alike (field report 39). */
export class Connectors {
  private readonly activities = new Map<number, Activity>();
  private readonly drawingUntil = new Map<number, number>();
  private readonly ended: string[] = [];

  constructor(
    private readonly memory: Stored<ConnectorMemory>,
    private readonly clock: Clock,
  ) {}

  get count(): number {
    return this.memory.value.count;
  }

  get numbers(): number[] {
    return Array.from({ length: this.count }, (_, index) => index + 1);
  }

  get transactions(): readonly Transaction[] {
    return this.memory.value.transactions;
  }

  /** Whether any status has come on this connection. */
  get isKnown(): boolean {
    return this.activities.size > 0;
  }

  get cars(): CarAt[] {
    return this.numbers.flatMap((connector) => {
      const [activity, transaction] = [this.activityOf(connector), this.transactionAt(connector)];
      const isInUse = transaction !== undefined || this.isDrawing(connector);
      if (activity === 'free' && !isInUse) return [];
      // K03.FR.06
      const priority = transaction?.priority ?? transaction?.tokenPriority ?? 0;
      return { connector, activity, transaction, priority, isWaiting: activity === 'waiting' && !isInUse };
    });
  }

  /** For a new connection. Transactions stay until the station says otherwise. */
  forgetStatus(): void {
    this.activities.clear();
    this.drawingUntil.clear();
  }

  /** Returns false for a number that cannot be a connector's. */
  learn(connector: number): boolean {
    if (connector < 1 || connector > MAX_CONNECTORS) return false;
    if (connector > this.count) this.memory.note({ ...this.memory.value, count: connector });
    return true;
  }

  activityOf(connector: number): Activity {
    return this.activities.get(connector) ?? 'free';
  }

  /** Whether its status says that nothing flows (field report 30). */
  isStill(connector: number): boolean {
    const activity = this.activityOf(connector);
    if (this.isDrawing(connector) || activity === 'charging') return false;
    return activity === 'paused' || activity === 'resting' || !this.transactionAt(connector);
  }

  transactionAt(connector: number): Transaction | undefined {
    return this.transactions.find((each) => each.connector === connector);
  }

  find(id: string | undefined): Transaction | undefined {
    return this.transactions.find((each) => each.id === id);
  }

  hasEnded(id: string): boolean {
    return this.ended.includes(id);
  }

  setActivity(connector: number, activity: Activity): void {
    this.activities.set(connector, activity);
    if (activity !== 'charging') this.drawingUntil.delete(connector);
  }

  setDrawing(connector: number, isDrawing: boolean): void {
    this.drawingUntil.set(connector, isDrawing ? this.clock.elapsed() + TIMING.readingStale : -Infinity);
  }

  /** Begins or changes a transaction. A repeated message does not revive one that has ended (field report 36). */
  put(transaction: Transaction): void {
    if (this.hasEnded(transaction.id)) return;
    const others = this.transactions.filter(
      ({ connector, id }) => connector !== transaction.connector && id !== transaction.id,
    );
    const transactions = [...others, transaction].sort((a, b) => a.connector - b.connector);
    this.memory.note({ count: this.count, transactions });
  }

  /** `isCertain`: the station has said so of this transaction. What a status suggests may be taken back. */
  end(connector: number, isCertain: boolean): void {
    const transaction = this.transactionAt(connector);
    if (!transaction) return;
    if (isCertain && this.ended.push(transaction.id) > ENDED_KEPT) this.ended.shift();
    this.drawingUntil.delete(connector);
    this.memory.note({ count: this.count, transactions: this.transactions.filter((each) => each !== transaction) });
  }

  private isDrawing(connector: number): boolean {
    return this.clock.elapsed() < (this.drawingUntil.get(connector) ?? -Infinity);
  }
}
