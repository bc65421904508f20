import { CsmsClient } from '../../ocpp/rpc';
import type { CsmsSettings, Dial, Handlers, OcppVersion, Payload, RpcEnvironment } from '../../ocpp/rpc';

export interface Outgoing {
  readonly action: string;
  /** Made when its turn comes, since a transaction of 1.6 gets its id from an earlier answer. */
  readonly payload: () => object;
  /** It waits for a connection, where other messages are dropped. */
  readonly isKept?: boolean;
  readonly onResult?: (result: Payload) => void;
}

export interface UplinkOptions {
  readonly settings: CsmsSettings;
  readonly identity: string;
  readonly version: OcppVersion;
  readonly dial?: Dial;
  readonly bootPayload: object;
  readonly handlers: Handlers;
  /** The CSMS has accepted the station, or is back. */
  readonly onOnline: () => void;
}

const MAX_WAITING = 1000;
const DEFAULT_INTERVAL_SECONDS = 60;

/** A station's side of the connection: boot, heartbeat, and its calls in order. */
export class Uplink {
  /** The CSMS's last answer to the boot. */
  registration: string | undefined;
  heartbeatSeconds = DEFAULT_INTERVAL_SECONDS;
  private client: CsmsClient | undefined;
  private waiting: Outgoing[] = [];
  private isSending = false;
  private timer: unknown;

  constructor(
    private readonly environment: RpcEnvironment,
    private readonly options: UplinkOptions,
  ) {}

  get isConnected(): boolean {
    return this.client?.connection !== undefined;
  }

  get isOnline(): boolean {
    return this.isConnected && this.registration === 'Accepted';
  }

  connect(): void {
    if (this.client) return;
    this.client = new CsmsClient(this.environment, {
      ...this.options,
      onCall: (call, connection) => void connection.serve(call, this.options.handlers),
      onOpen: () => (this.registration === 'Accepted' ? this.resume() : this.boot()),
    });
    this.client.start();
  }

  disconnect(): void {
    this.environment.clock.clearTimeout(this.timer);
    this.client?.stop();
    this.client = undefined;
  }

  boot(): void {
    const connection = this.client?.connection;
    void connection?.call('BootNotification', this.options.bootPayload).then((outcome) => {
      if (!connection.isOpen) return;
      const { status, interval } = outcome.kind === 'result' ? outcome.payload : ({} as Payload);
      this.registration = typeof status === 'string' ? status : undefined;
      this.heartbeatSeconds = typeof interval === 'number' && interval > 0 ? interval : DEFAULT_INTERVAL_SECONDS;
      if (this.isOnline) this.resume();
      else this.later(() => this.boot());
    });
  }

  /** Never at once, so that it follows the answer to the call that caused it. */
  send(message: Outgoing): void {
    if ((!this.isOnline && !message.isKept) || this.waiting.length >= MAX_WAITING) return;
    this.waiting.push(message);
    queueMicrotask(() => void this.drain());
  }

  beat(): void {
    this.later(() => {
      this.send({ action: 'Heartbeat', payload: () => ({}) });
      this.beat();
    });
  }

  private later(next: () => void): void {
    const { clock } = this.environment;
    clock.clearTimeout(this.timer);
    this.timer = clock.setTimeout(next, this.heartbeatSeconds * 1000);
  }

  private resume(): void {
    this.waiting = this.waiting.filter(({ isKept }) => isKept);
    this.beat();
    this.options.onOnline();
  }

  private async drain(): Promise<void> {
    if (this.isSending) return;
    this.isSending = true;
    for (let next = this.waiting[0]; next && this.isOnline; next = this.waiting[0]) {
      const connection = this.client?.connection;
      const outcome = await connection?.call(next.action, next.payload());
      if (outcome?.kind === 'none' && !connection?.isOpen) continue;
      if (this.waiting[0] === next) this.waiting.shift();
      if (outcome?.kind === 'result') next.onResult?.(outcome.payload);
      else this.environment.log.warn({ action: next.action }, 'The CSMS refuses a call, or does not answer it');
    }
    this.isSending = false;
  }
}
