import type { ChargerInfo } from '../../site/events';
import type { StateStore } from '../../site/port';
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
    this.record = { ...FIRST_RECORD, ...(store.getState(`${this.prefix}/record`) as StationRecord | undefined) };
    this.profiles = (store.getState(`${this.prefix}/profiles`) as ProfileSet | undefined) ?? [];
    const putState = (key: string, value: unknown): void => {
      try {
        store.putState(key, value);
      } catch (error) {
        // Gives the next `save` something to write, so that it meets the fault too.
        this.change({});
        throw error;
      }
    };
    this.outbox = new Outbox(
      { putState, getState: (key) => store.getState(key), deleteState: (key) => store.deleteState(key) },
      `${this.prefix}/outbox`,
    );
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

  /** Throws what the store throws, and may be called again. A power cut may repeat an event, but loses none. */
  save(now: number): void {
    if (this.profiles !== this.saved.profiles) {
      // The record first: it has the time before which these profiles must not be judged, and their transaction.
      this.change({});
      this.saveRecord(now);
      this.store.putState(`${this.prefix}/profiles`, this.profiles);
      this.saved.profiles = this.profiles;
    }
    this.saveRecord(now);
    for (const event of this.record.unqueued) {
      if (!this.outbox.push(event)) break;
      this.change({ unqueued: this.record.unqueued.slice(1) });
    }
    this.saveRecord(now);
    for (let sample = this.samples[0]; sample; sample = this.samples[0]) {
      this.outbox.push(sample);
      this.samples = this.samples.slice(1);
    }
  }

  private saveRecord(now: number): void {
    if (this.record === this.saved.record) return;
    this.change({ savedAt: now });
    this.store.putState(`${this.prefix}/record`, this.record);
    this.saved.record = this.record;
  }
}
