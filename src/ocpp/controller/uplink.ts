import { Courier, CsmsClient, MAX_KEPT_CHARACTERS, parseFrame, resultText } from '../rpc';
import type { Call, CallError, CallResult, CsmsSettings, Outcome, Payload, RpcConnection } from '../rpc';
import { Alarm } from './alarm';
import { integerIn, statusOf } from './read';
import type { ControllerEnvironment } from './settings';
import { IN_ORDER } from './stand-in';
import type { StandIn, StoredCall } from './stand-in';

/** A station has one call in flight; this allows for those that do not keep to that. */
const MAX_HELD = 16;
const BOOT_RETRY_SECONDS = 60;
/** Less than the 30 s that a station commonly waits, so that a CSMS which hangs keeps no car from charging. */
const PATIENCE_MS = 25_000;
const NEEDED_TO_CHARGE = new Set([...IN_ORDER, 'BootNotification', 'Heartbeat', 'Authorize']);

export interface UplinkOptions {
  readonly identity: string;
  readonly csms: CsmsSettings | undefined;
  readonly station: RpcConnection;
  readonly standIn: StandIn;
  readonly onCsmsCall: (call: Call, csms: RpcConnection) => void;
  /** The station has been sent this result, from the CSMS or from us. */
  readonly onAnswered: (call: Call, result: Payload) => void;
}

/** Takes a station's calls to the CSMS, on a connection of its own, or else has them answered here. */
export class Uplink {
  private readonly client: CsmsClient | undefined;
  private readonly courier: Courier<StoredCall>;
  private readonly bootRetry: Alarm;
  /** The calls that wait for the first attempt to reach the CSMS. */
  private held: Call[] | undefined;

  constructor(
    private readonly environment: ControllerEnvironment,
    private readonly options: UplinkOptions,
  ) {
    const { csms, identity, station, standIn } = options;
    this.bootRetry = new Alarm(environment.clock, () => this.resume());
    this.courier = new Courier(standIn.outbox, environment, {
      frameOf: ({ text }) => callIn(text, (call) => standIn.ids.towardsCsms(call)),
      onAnswer: (message, answer) => this.delivered(message, answer),
      isDispensable: ({ action }) => !IN_ORDER.has(action),
    });
    if (!csms) return;
    this.held = [];
    this.client = new CsmsClient(environment, {
      settings: csms,
      identity,
      version: station.version,
      dial: environment.dial,
      onCall: (call, connection) => options.onCsmsCall(standIn.ids.towardsStation(call), connection),
      onOpen: () => {
        // A boot that is waiting takes the place of the one that is owed.
        if (this.held?.some(({ action }) => action === 'BootNotification')) this.oweBoot(undefined);
        else this.resume();
        this.releaseHeld();
      },
      onProblem: (problem) => {
        if (problem) this.releaseHeld();
      },
    });
  }

  get isOnline(): boolean {
    return this.client?.connection !== undefined;
  }

  get problem(): string | undefined {
    return this.client?.problem;
  }

  start(): void {
    this.client?.start();
  }

  /** OCPP-J 6.3: losing the station closes its connection to the CSMS. */
  stop(): void {
    this.bootRetry.cancel();
    this.courier.use(undefined);
    this.client?.stop();
  }

  take(call: Call): void {
    if (this.held && mayHold([...this.held, call])) return void this.held.push(call);
    const csms = this.client?.connection;
    if (csms && this.mayRelay(call)) this.relay(call, csms);
    else this.answerHere(call);
  }

  private mayRelay(call: Call): boolean {
    const { standIn } = this.options;
    const isBoot = call.action === 'BootNotification';
    const isUnknownThere = standIn.boot.value.owed !== undefined && !isBoot && !this.isPendingReport(call);
    return !isUnknownThere && !standIn.claims(call);
  }

  private relay(call: Call, csms: RpcConnection): void {
    const { standIn } = this.options;
    let sent: Call | undefined;
    let isAnswered = false;
    let deliver: ((answer: CallResult | CallError) => void) | undefined;
    // The CSMS may have taken it, but a message that comes twice does less harm than one that is lost.
    const stepIn = (): void => {
      patience.cancel();
      if (isAnswered) return;
      isAnswered = true;
      const first = standIn.outbox.size === 0 && csms.isOpen ? sent : undefined;
      this.answerHere(call, () => (deliver = first && this.courier.awaitAnswer(first)));
    };
    const patience = new Alarm(this.environment.clock, stepIn);
    const take = (outcome: Outcome): void => {
      if (outcome.kind === 'none') return stepIn();
      patience.cancel();
      if (!isAnswered) return this.answerFrom(call, outcome);
      if (deliver) deliver(outcome);
      else if (outcome.kind === 'result') standIn.tokens.learn(call, outcome.payload);
    };
    if (NEEDED_TO_CHARGE.has(call.action)) patience.setIn(PATIENCE_MS);
    csms.submit({
      frame: () => {
        // The call before it may have been stored while this one waited.
        if (!this.mayRelay(call)) stepIn();
        return isAnswered ? undefined : (sent = standIn.ids.towardsCsms(call));
      },
      characters: call.text.length,
      done: take,
      late: take,
    });
  }

  /** A CSMS that keeps a boot pending may ask for reports meanwhile. */
  private isPendingReport({ action }: Call): boolean {
    return action === 'NotifyReport' || action === 'SignCertificate';
  }

  private answerFrom(call: Call, outcome: CallResult | CallError): void {
    const { station, standIn, onAnswered } = this.options;
    station.sendText(outcome.text);
    // As in `booted`.
    if (outcome.kind === 'error' && call.action === 'BootNotification') this.resume();
    if (outcome.kind === 'error') return;
    standIn.tokens.learn(call, outcome.payload);
    if (call.action === 'StartTransaction') standIn.ids.release(integerIn(outcome.payload.transactionId) ?? 0);
    if (call.action === 'BootNotification') {
      standIn.boot.note({ wasRejected: outcome.payload.status === 'Rejected' });
      this.bootRetry.cancel();
      this.courier.use(outcome.payload.status === 'Accepted' ? this.client?.connection : undefined);
    }
    onAnswered(call, outcome.payload);
  }

  /** `onStored` comes before anything more is forwarded. */
  private answerHere(call: Call, onStored?: () => void): void {
    const { station, standIn, onAnswered } = this.options;
    // A station that is gone sends it again.
    if (!station.isOpen) return;
    let result: Payload;
    try {
      result = standIn.answer(call);
    } catch (error) {
      station.fail(call, error);
      // It may wait in memory all the same.
      return this.courier.deliver();
    }
    onStored?.();
    station.sendText(resultText(call.id, result));
    onAnswered(call, result);
    if (call.action === 'BootNotification') this.resume();
    else this.courier.deliver();
  }

  private releaseHeld(): void {
    const calls = this.held ?? [];
    this.held = undefined;
    for (const call of calls) this.take(call);
  }

  /** The CSMS first hears of a boot that it missed, and takes the stored messages only once it has accepted that. */
  private resume(): void {
    const csms = this.client?.connection;
    const boot = callIn(this.options.standIn.boot.value.owed, (call) => call);
    this.bootRetry.cancel();
    this.courier.use(boot ? undefined : csms);
    if (boot) csms?.submit({ frame: () => boot, done: (outcome) => this.booted(outcome) });
  }

  private booted(outcome: Outcome): void {
    const status = statusOf(outcome);
    if (status === 'Accepted' || outcome.kind === 'error') {
      // A boot that the CSMS cannot read must not hold back the transactions.
      this.oweBoot(undefined);
      return this.resume();
    }
    const { boot } = this.options.standIn;
    if (status === 'Rejected') boot.note({ ...boot.value, wasRejected: true });
    const interval = outcome.kind === 'result' ? (integerIn(outcome.payload.interval) ?? 0) : 0;
    if (this.client?.connection) this.bootRetry.setIn((interval > 0 ? interval : BOOT_RETRY_SECONDS) * 1000);
  }

  private oweBoot(owed: string | undefined): void {
    this.options.standIn.boot.note({ owed });
  }

  private delivered({ text, issuedId }: StoredCall, answer: CallResult | CallError): void {
    if (answer.kind === 'error') return;
    const { ids, tokens } = this.options.standIn;
    const csmsId = integerIn(answer.payload.transactionId);
    if (issuedId !== undefined && csmsId !== undefined) ids.pair(issuedId, csmsId);
    callIn(text, (call) => tokens.learn(call, answer.payload));
  }
}

function mayHold(calls: readonly Call[]): boolean {
  return calls.length <= MAX_HELD && calls.reduce((sum, { text }) => sum + text.length, 0) <= MAX_KEPT_CHARACTERS;
}

function callIn<T>(text: string | undefined, use: (call: Call) => T): T | undefined {
  const frame = text === undefined ? undefined : parseFrame(text);
  return frame?.kind === 'call' ? use(frame) : undefined;
}
