import { createActor } from 'xstate';
import type { Actor, StateValueFrom } from 'xstate';
import { toSeconds } from '../profiles';
import { CsmsClient } from '../rpc';
import type { Call, Dial, Outcome, Payload, RpcConnection, RpcEnvironment } from '../rpc';
import type { StationSettings } from './context';
import { linkMachine } from './link-machine';
import type { Registration } from './link-machine';
import type { StationClock } from './station-clock';

export interface UplinkOptions {
  readonly settings: StationSettings;
  readonly clock: StationClock;
  readonly bootRequest: () => object;
  readonly onCall: (call: Call, connection: RpcConnection) => void;
  /** The state has changed, or a call has had its answer. */
  readonly onChange: () => void;
  readonly dial?: Dial;
}

/** The way to the CSMS: it dials, boots and beats, and carries the calls that are not stored. */
export class Uplink {
  private readonly client: CsmsClient;
  private readonly actor: Actor<typeof linkMachine>;
  private isBeating = false;
  private isStopped = false;

  constructor(
    private readonly environment: RpcEnvironment,
    private readonly options: UplinkOptions,
  ) {
    const { settings, onCall, onChange, dial } = options;
    const actions = { sendBoot: () => this.boot(), sendHeartbeat: () => this.beat() };
    this.actor = createActor(linkMachine.provide({ actions }), { clock: environment.clock });
    this.actor.subscribe(onChange);
    this.client = new CsmsClient(environment, {
      settings: settings.csms,
      identity: settings.identity,
      version: 'ocpp2.0.1',
      onCall,
      onOpen: () => this.actor.send({ type: 'opened' }),
      onClose: () => this.actor.send({ type: 'closed' }),
      dial,
    });
  }

  get state(): StateValueFrom<typeof linkMachine> {
    return this.actor.getSnapshot().value;
  }

  get registration(): Registration | undefined {
    return this.actor.getSnapshot().context.registration;
  }

  get heartbeatSeconds(): number {
    return this.actor.getSnapshot().context.seconds;
  }

  /** Only while the station is accepted, and so may call. */
  get connection(): RpcConnection | undefined {
    const { connection } = this.client;
    return this.state === 'online' && connection?.isOpen ? connection : undefined;
  }

  get problem(): string | undefined {
    if (this.state === 'offline') return this.client.problem;
    if (this.registration === 'Rejected') return 'The CSMS rejects the station. Register its csmsId there.';
    return this.registration === 'Pending' ? 'The CSMS keeps the station pending. Accept it there.' : undefined;
  }

  start(): void {
    this.actor.start();
    this.client.start();
  }

  stop(): void {
    this.isStopped = true;
    this.actor.stop();
    this.client.stop();
  }

  triggerBoot(): void {
    this.actor.send({ type: 'bootTriggered' });
  }

  setHeartbeat(interval: number): void {
    this.actor.send({ type: 'heartbeatSet', interval });
  }

  beat(): void {
    if (this.isBeating) return;
    this.isBeating = true;
    this.call('Heartbeat', {}, (result) => {
      this.isBeating = false;
      this.takeTime(result);
    });
  }

  /**
   * `done` runs before the next frame is read, which a promise would not. Its result is unchecked; it has none after
   * an error or silence. `isHeard`: sending the same again at once would not help.
   * `outcome` is absent if it was never queued.
   */
  call(
    action: string,
    payload: object,
    done?: (result: Payload | undefined, isHeard: boolean, outcome?: Outcome) => void,
  ): void {
    const { connection } = this.client;
    const frame = connection?.ownCall(action, payload);
    if (!connection || !frame) return done?.(undefined, connection !== undefined);
    connection.submit({
      frame: () => frame,
      done: (outcome) => {
        if (this.isStopped) return;
        done?.(this.resultOf(action, outcome), outcome.kind !== 'none' || outcome.cause === 'damaged', outcome);
        // A call that found no room must not be made again at once.
        if (outcome.kind !== 'none' || outcome.cause !== 'unsent') this.options.onChange();
      },
    });
  }

  private resultOf(action: string, outcome: Outcome): Payload | undefined {
    const { identity } = this.options.settings;
    if (outcome.kind === 'error') {
      this.environment.log.warn({ identity, action, code: outcome.code }, 'The CSMS refuses a message');
    }
    return outcome.kind === 'result' ? outcome.payload : undefined;
  }

  private boot(): void {
    this.call('BootNotification', this.options.bootRequest(), (result) => {
      this.takeTime(result);
      const status = (['Accepted', 'Pending', 'Rejected'] as const).find((each) => each === result?.status);
      const interval = typeof result?.interval === 'number' ? result.interval : undefined;
      this.actor.send({ type: 'bootAnswered', status, interval });
    });
  }

  private takeTime(result: Payload | undefined): void {
    if (typeof result?.currentTime === 'string') this.options.clock.follow(1000 * toSeconds(result.currentTime));
  }
}
