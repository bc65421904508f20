import { isDiskFault } from '../../site/stored-state';
import { toTimestamp } from '../profiles';
import { Outbox, RpcFault } from '../rpc';
import type { Call, OcppVersion, Payload } from '../rpc';
import { objectIn, textIn } from './read';
import type { ControllerEnvironment, StationSettings } from './settings';
import type { StationTime } from './station-time';
import { Stored } from './stored';
import { isStoredCall } from './stored-shapes';
import { Tokens, digestOf } from './tokens';
import type { KnownToken } from './tokens';
import { TransactionIds } from './transaction-ids';
import type { IdMemory } from './transaction-ids';

const HEARTBEAT_SECONDS = 300;
const RETRY_BOOT_SECONDS = 60;
const REPEATS_KEPT = 64;
/** A signed stop with hours of samples fits. */
const MAX_STORED_CHARACTERS = 256 * 1024;
const MAX_SPARE_CHARACTERS = 16 * 1024;

/** These keep their place behind stored messages even when the CSMS is back. */
export const IN_ORDER: ReadonlySet<string> = new Set([
  'StartTransaction',
  'StopTransaction',
  'MeterValues',
  'TransactionEvent',
  'StatusNotification',
]);

export interface StoredCall {
  readonly text: string;
  /** The id that we gave a 1.6 transaction in answer. */
  readonly issuedId?: number;
}

interface BootMemory {
  /** A BootNotification that the CSMS has yet to accept. */
  readonly owed?: string;
  readonly wasRejected?: boolean;
}

type Answered = readonly [digest: string, issuedId: number | null];

/** Answers a station in the CSMS's place, and keeps what the CSMS must hear later (OCPP-J errata 4.13). */
export class StandIn {
  readonly outbox: Outbox<StoredCall>;
  readonly tokens: Tokens;
  readonly ids: TransactionIds;
  readonly boot: Stored<BootMemory>;
  /** Something was left out or refused since the outbox was last empty. */
  hasOverflowed = false;
  private readonly answered: Stored<readonly Answered[]>;
  /** Readings are too many to note each on disk. */
  private lastReadings: string[] = [];
  /** Refused because the disk failed, yet queued in memory, since a station gives up after a few attempts. */
  private unacknowledged: string[] = [];

  constructor(
    private readonly environment: ControllerEnvironment,
    private readonly settings: StationSettings,
    private readonly version: OcppVersion,
    private readonly time: StationTime,
  ) {
    const prefix = `ocpp/${settings.identity}/${version}`;
    this.outbox = new Outbox(environment.store, `${prefix}/outbox`, undefined, isStoredCall);
    this.tokens = new Tokens(new Stored<readonly KnownToken[]>(environment, `${prefix}/tokens`, []), settings);
    this.ids = new TransactionIds(new Stored<IdMemory>(environment, `${prefix}/ids`, { issued: 0, pairs: [] }));
    this.boot = new Stored<BootMemory>(environment, `${prefix}/boot`, {});
    this.answered = new Stored<readonly Answered[]>(environment, `${prefix}/answered`, []);
  }

  /** Whether this call must not go to the CSMS directly, although it is there. */
  claims(call: Call): boolean {
    if (!IN_ORDER.has(call.action)) return false;
    if (this.outbox.size > 0) return true;
    if (this.unacknowledged.length > 0 && this.unacknowledged.includes(contentOf(call))) return true;
    return isMilestone(call) && this.answered.value.some(([digest]) => digest === contentOf(call));
  }

  /** The result. What must be forwarded is on disk by then. Throws an `RpcFault` for what it cannot answer. */
  answer(call: Call): Payload {
    const { action, payload } = call;
    const { schemas } = this.environment;
    const now = this.time.offer();
    const verdict = (): object => this.tokens.verdict(this.version, payload, now);
    if (!schemas.knows(this.version, action)) throw new RpcFault('notImplemented', 'The action is not known.');
    switch (action) {
      case 'BootNotification':
        return { ...this.admit(call), currentTime: toTimestamp(now) };
      case 'Heartbeat':
        return { currentTime: toTimestamp(now) };
      case 'Authorize':
        return { [this.version === 'ocpp1.6' ? 'idTagInfo' : 'idTokenInfo']: verdict() };
      case 'StartTransaction':
        return { transactionId: this.keepOnce(call), idTagInfo: verdict() };
      case 'StopTransaction':
        this.keepOnce(call);
        return {};
      case 'TransactionEvent':
        this.keepOnce(call);
        return payload.idToken ? { idTokenInfo: verdict() } : {};
      case 'NotifyEVChargingNeeds':
        return { status: 'Rejected' };
      case 'NotifyEVChargingSchedule':
        return { status: 'Accepted' };
      default:
        return this.answerOther(call);
    }
  }

  private answerOther(call: Call): Payload {
    // A call whose result is empty only tells something, so it can wait.
    if (!this.environment.schemas.check(this.version, call.action, 'response', {})) {
      if (call.action === 'MeterValues') this.keepOnce(call);
      else this.keep(call);
      return {};
    }
    if (this.settings.csms) throw new RpcFault('generic', 'The CSMS cannot be reached. Try again later.');
    if (call.action === 'DataTransfer') return { status: 'UnknownVendorId' };
    throw new RpcFault('notSupported', 'There is no CSMS behind this Local Controller.');
  }

  private admit({ text }: Call): Payload {
    if (this.settings.csms && this.boot.value.wasRejected) return { status: 'Rejected', interval: RETRY_BOOT_SECONDS };
    if (this.settings.csms) this.boot.note({ owed: text });
    return { status: 'Accepted', interval: HEARTBEAT_SECONDS };
  }

  /** A repeat is acknowledged again, with the same id, and kept once (field reports 35 and 36). */
  private keepOnce(call: Call): number | undefined {
    const digest = contentOf(call);
    const before = this.answered.value.find(([each]) => each === digest);
    if (before || this.lastReadings.includes(digest)) {
      if (this.unacknowledged.includes(digest)) storing(() => this.outbox.confirm());
      this.unacknowledged = this.unacknowledged.filter((each) => each !== digest);
      return before?.[1] ?? undefined;
    }
    const issuedId = call.action === 'StartTransaction' ? this.ids.issue() : undefined;
    const remember = (): void => {
      if (isMilestone(call))
        this.answered.note([...this.answered.value, [digest, issuedId ?? null] as const].slice(-REPEATS_KEPT));
      else this.lastReadings = [...this.lastReadings, digest].slice(-REPEATS_KEPT);
    };
    const waiting = this.outbox.size;
    try {
      this.keep(call, issuedId);
    } catch (error) {
      if (this.outbox.size === waiting) throw error;
      remember();
      this.unacknowledged = [...this.unacknowledged, digest].slice(-REPEATS_KEPT);
      throw error;
    }
    remember();
    return issuedId;
  }

  private keep(call: Call, issuedId?: number): void {
    if (!this.settings.csms) return;
    const { action, payload, text } = call;
    const isPeriodic = ['MeterValuePeriodic', 'MeterValueClock'].includes(textIn(payload.triggerReason) ?? '');
    const spare = !isMilestone(call) && (action !== 'TransactionEvent' || isPeriodic);
    if (this.outbox.size === 0) this.hasOverflowed = false;
    const fits = text.length <= (spare ? MAX_SPARE_CHARACTERS : MAX_STORED_CHARACTERS);
    if (fits && storing(() => this.outbox.push({ text, issuedId }, { spare }))) return;
    this.hasOverflowed = true;
    // What is not stored is not acknowledged, so the station keeps it.
    throw new RpcFault('internal', 'The CSMS cannot be reached, and there is no room to store this message.');
  }
}

function storing<T>(write: () => T): T {
  try {
    return write();
  } catch (error) {
    throw isDiskFault(error) ? new RpcFault('internal', 'This message cannot be stored. Send it again later.') : error;
  }
}

function isMilestone({ action, payload }: Call): boolean {
  if (action === 'TransactionEvent') return payload.eventType !== 'Updated';
  return action === 'StartTransaction' || action === 'StopTransaction';
}

/** What makes two messages the same, whatever their message ids. */
function contentOf({ action, payload }: Call): string {
  const { seqNo, eventType, timestamp, transactionInfo } = payload;
  const event = [objectIn(transactionInfo).transactionId, seqNo, eventType, timestamp];
  return digestOf(JSON.stringify([action, action === 'TransactionEvent' ? event : payload]));
}
