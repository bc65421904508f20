import type { ChargerInfo } from '../../site/events';
import type { StateStore } from '../../site/port';
import { isDiskFault, shape } from '../../site/stored-state';
import { isInstalledProfile } from '../profiles';
import type { LimitSource, ProfileSet } from '../profiles';
import { Outbox } from '../rpc';

/** With a sample each minute, over five days of charging. From here on only starts and stops are queued. */
const BACKLOG = 8000;
/** What waits in memory while the store fails. */
const MAX_UNQUEUED = 200;

export interface IdToken {
  readonly idToken: string;
  readonly type: string;
}

export type ChargingState = 'Charging' | 'EVConnected' | 'SuspendedEV' | 'SuspendedEVSE' | 'Idle';
export type StopCause = 'Remote' | 'DeAuthorized';

export interface Permission {
  readonly idToken: IdToken;
  readonly remoteStartId?: number;
}

export interface Transaction {
  readonly id: string;
  readonly carId?: string;
  /** Of its next event. */
  readonly seqNo: number;
  /** As last reported. */
  readonly chargingState: ChargingState;
  readonly authorisedAt?: number;
  /** The CSMS has answered the event that names its token. */
  readonly isAnnounced?: boolean;
  readonly stopping?: StopCause;
}

/** A `TransactionEventRequest`, as far as it is read again. */
export interface TransactionEvent {
  readonly transactionInfo: { readonly transactionId: string };
  readonly idToken?: IdToken;
}

/** What the CSMS may change with SetVariables. */
export interface Variables {
  readonly limitChangeSignificance: number;
  readonly notifyWithSchedules: boolean;
  readonly sampleSeconds: number;
  readonly connectSeconds: number;
}

export interface StationRecord {
  readonly savedAt: number;
  readonly variables: Variables;
  readonly info?: ChargerInfo;
  readonly isInoperative?: boolean;
  readonly transaction?: Transaction;
  /** A remote start that waits for its car. */
  readonly expected?: Permission & { readonly transactionId: string };
  /** The car that is there has been stopped. */
  readonly halted?: { readonly carId?: string };
  /** The station's own register, and how much of the ledger's session it holds. */
  readonly meter: { readonly wh: number; readonly session?: { readonly start: number; readonly wh: number } };
  /** Whose limits the CSMS believes to be in force, so that it hears of a release during a restart. */
  readonly limitSources: readonly LimitSource[];
  /** Stored in one write with the change that they report, and then moved to the outbox. */
  readonly unqueued: readonly TransactionEvent[];
}

const FIRST_RECORD: StationRecord = {
  savedAt: 0,
  variables: { limitChangeSignificance: 5, notifyWithSchedules: true, sampleSeconds: 60, connectSeconds: 120 },
  meter: { wh: 0 },
  limitSources: [],
  unqueued: [],
};

const { amount, count, fields, list, number, optional, text } = shape;
const isEvent = fields({ transactionInfo: fields({ transactionId: text }) });
const isRecord = fields({
  savedAt: number,
  variables: fields({ limitChangeSignificance: amount, sampleSeconds: amount, connectSeconds: amount }),
  info: optional(fields({})),
  transaction: optional(fields({ id: text, seqNo: count, chargingState: text, authorisedAt: optional(number) })),
  expected: optional(fields({ idToken: fields({ idToken: text, type: text }), transactionId: text })),
  halted: optional(fields({})),
  meter: fields({ wh: number, session: optional(fields({ start: number, wh: number })) }),
  limitSources: list(text),
  unqueued: list(isEvent),
});

/** All that a station remembers. Changes are made in memory, where they take effect, and `save` stores them. */
export class Journal {
  readonly outbox: Outbox<TransactionEvent>;
  record: StationRecord;
  profiles: ProfileSet;
  private saved: { record: StationRecord; profiles: ProfileSet };
  private readonly prefix: string;
  private samples: TransactionEvent[] = [];

  constructor(
    private readonly store: StateStore,
    identity: string,
  ) {
    this.prefix = `ocpp-station/${identity}`;
    const stored = store.getState(`${this.prefix}/record`, isRecord) as StationRecord | undefined;
    this.record = { ...FIRST_RECORD, ...stored };
    this.profiles =
      (store.getState(`${this.prefix}/profiles`, list(isInstalledProfile)) as ProfileSet | undefined) ?? [];
    this.outbox = new Outbox(store, `${this.prefix}/outbox`, undefined, isEvent);
    this.saved = { record: this.record, profiles: this.profiles };
  }

  get waiting(): number {
    return this.outbox.size + this.record.unqueued.length;
  }

  /** Whether there is room for an event that can be spared. */
  get hasRoom(): boolean {
    return this.outbox.size < BACKLOG && this.record.unqueued.length + this.samples.length < MAX_UNQUEUED / 2;
  }

  change(changes: Partial<StationRecord>): void {
    this.record = { ...this.record, ...changes };
  }

  /** Returns false if there is no room left anywhere. */
  add(event: TransactionEvent): boolean {
    const unqueued = [...this.record.unqueued, ...this.samples.splice(0)];
    const fits = unqueued.length < MAX_UNQUEUED;
    this.change({ unqueued: fits ? [...unqueued, event] : unqueued });
    return fits;
  }

  /** Saves a write each minute: a power cut between the two that remain costs this sample, and nothing else. */
  addSample(event: TransactionEvent): void {
    this.samples.push(event);
  }

  get hasUnqueued(): boolean {
    return this.record.unqueued.length + this.samples.length > 0;
  }

  /**
   * Returns whether all is on disk, and may be called again. A power cut may repeat an event, but loses none. It goes
   * on past a failing disk, so that the events which the store holds in memory reach the CSMS.
   */
  save(now: number): boolean {
    let isStored = true;
    const attempt = (write: () => unknown): void => {
      try {
        write();
      } catch (error) {
        if (!isDiskFault(error)) throw error;
        isStored = false;
      }
    };
    const queue = (event: TransactionEvent): boolean => {
      const waiting = this.outbox.size;
      attempt(() => this.outbox.push(event));
      return this.outbox.size > waiting;
    };
    if (this.profiles !== this.saved.profiles) {
      // The record first: it has the time before which these profiles must not be judged, and their transaction.
      this.change({});
      attempt(() => this.saveRecord(now));
      attempt(() => {
        this.store.putState(`${this.prefix}/profiles`, this.profiles);
        this.saved.profiles = this.profiles;
      });
    }
    attempt(() => this.saveRecord(now));
    for (const event of this.record.unqueued) {
      if (!queue(event)) break;
      this.change({ unqueued: this.record.unqueued.slice(1) });
    }
    attempt(() => this.saveRecord(now));
    while (this.record.unqueued.length === 0 && this.samples[0] && queue(this.samples[0])) this.samples.shift();
    return isStored;
  }

  private saveRecord(now: number): void {
    if (this.record === this.saved.record) return;
    this.change({ savedAt: now });
    this.store.putState(`${this.prefix}/record`, this.record);
    this.saved.record = this.record;
  }
}
