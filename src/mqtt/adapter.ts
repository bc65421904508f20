import { isDeepStrictEqual } from 'node:util';
import { createActor } from 'xstate';
import type { Actor } from 'xstate';
import { Pacer } from '../site/pacer';
import { Commands } from './commands';
import { brokerName, Connection } from './connection';
import type { ConnectionOptions } from './connection';
import { discoveryMessages } from './discovery';
import { InSlices } from './in-slices';
import type { Message } from './in-slices';
import { linkMachine } from './link-machine';
import { MeterFeed } from './meter-feed';
import type { MeterValueStatus } from './meter-feed';
import { RefusedCommand } from './requests';
import { RetainedTopics } from './retained-topics';
import type { MqttEnvironment, MqttSettings, NamedDevice } from './settings';
import { stateMessages } from './state';
import * as topics from './topics';

/** State that is published out of turn, so that a switch in Home Assistant does not spring back. */
const ECHOES = { burst: 5, everyMs: 1000 };
const REPEATS = { burst: 3, everyMs: 10_000 };
const LOGGED_FAULTS = { burst: 10, everyMs: 60_000 };

/** The state alone, or discovery too. */
type Publication = 'state' | 'all';

export interface MqttStatus {
  /** Without credentials. */
  readonly broker: string;
  readonly connected: boolean;
  readonly topic: string;
  /** Messages that the broker has not acknowledged yet. */
  readonly waiting: number;
  readonly meter: readonly MeterValueStatus[];
}

function connectionOptions(settings: MqttSettings): ConnectionOptions {
  const { broker, nodeId, meter, commands, discovery } = settings;
  const heard = [
    ...[...(meter?.power ?? []), ...(meter?.currents ?? [])].map(({ topic }) => topic),
    ...topics.leftoverFilters(settings),
    ...(discovery ? [topics.birthTopic(settings)] : []),
  ];
  const obeyed = commands ? [undefined, '+'].map((id) => topics.commandTopic(settings, id, '+')) : [];
  const subscriptions = Object.fromEntries(
    [...heard, ...obeyed].map((filter) => [filter, { qos: obeyed.includes(filter) ? 1 : 0 } as const]),
  );
  return { broker, clientId: `keel${nodeId}`, availabilityTopic: topics.availabilityTopic(settings), subscriptions };
}

/** The node at an MQTT broker. It publishes from its own timer, never on the way from a limit to a wallbox. */
export class MqttAdapter {
  private readonly link: Actor<typeof linkMachine>;
  private readonly commands: Commands;
  private readonly echo: Pacer;
  private readonly repeat: Pacer;
  private readonly faultLog: Pacer;
  private readonly slices: InSlices;
  /** What was asked for while the last was still being gathered. */
  private owed: Publication | undefined;
  private devices = new Map<string, NamedDevice>();
  private meter: MeterFeed | undefined;
  private connection: Connection | undefined;
  /** Present while connected. */
  private retained: RetainedTopics | undefined;
  private timer: unknown;
  private lastFault = { topic: '', message: '' };

  constructor(
    private readonly environment: MqttEnvironment,
    private settings: MqttSettings,
  ) {
    const { clock, log } = environment;
    this.link = createActor(linkMachine.provide({ actions: { dial: () => this.dial() } }), { clock });
    this.commands = new Commands(environment, (topic, error) => this.answer(topic, error));
    this.slices = new InSlices(clock, (slice) => this.guarded(slice));
    this.echo = new Pacer(clock, ECHOES, () => this.publish('state'));
    this.repeat = new Pacer(clock, REPEATS, () => this.retained?.sendAgain());
    this.faultLog = new Pacer(clock, LOGGED_FAULTS, () =>
      log.warn({ topic: this.lastFault.topic }, `An MQTT command was not carried out. ${this.lastFault.message}`),
    );
    this.adopt(settings);
  }

  /** Does not wait for the broker. */
  start(): void {
    this.link.start();
  }

  /** The connection stays unless the broker or the subscriptions have changed. */
  async configure(settings: MqttSettings): Promise<void> {
    const before = this.settings;
    if (isDeepStrictEqual(settings, before)) return;
    if (isDeepStrictEqual(connectionOptions(settings), connectionOptions(before))) {
      this.adopt(settings);
      this.publish('all');
      return;
    }
    if (!settings.commands) this.commands.stop();
    await this.hangUp();
    this.adopt(settings);
    this.link.send({ type: 'redial' });
  }

  status(): MqttStatus {
    const { settings, retained, meter } = this;
    return {
      broker: brokerName(settings.broker),
      connected: retained !== undefined,
      topic: settings.topic,
      waiting: retained?.waiting ?? 0,
      meter: meter?.status() ?? [],
    };
  }

  async stop(): Promise<void> {
    this.link.stop();
    this.commands.stop();
    this.faultLog.cancel();
    this.environment.onProblem(undefined);
    await this.hangUp();
  }

  private adopt(settings: MqttSettings): void {
    const { site, clock } = this.environment;
    if (!this.meter || !isDeepStrictEqual(settings.meter, this.settings.meter)) {
      this.meter?.lose();
      this.meter = settings.meter && new MeterFeed(settings.meter, site, clock);
    }
    this.devices = new Map(settings.devices.map((device) => [topics.deviceId(device.name), device]));
    this.settings = settings;
  }

  private dial(): void {
    const { log, onProblem } = this.environment;
    const broker = brokerName(this.settings.broker);
    const lost = (cause: string): void => {
      void this.hangUp();
      onProblem(`There is no connection to the MQTT broker ${broker}. ${cause}`);
      this.link.send({ type: 'lost' });
    };
    void this.hangUp();
    try {
      const connection = new Connection(connectionOptions(this.settings), {
        opened: () => {
          this.retained = new RetainedTopics((...message) => connection.retain(...message));
          onProblem(undefined);
          log.info({ broker, topic: this.settings.topic }, 'Connected to the MQTT broker');
          this.link.send({ type: 'opened' });
          this.publish('all');
        },
        message: (...message) => this.guarded(() => this.hear(...message)),
        refused: (filters) =>
          onProblem(`The MQTT broker ${broker} refuses to send ${filters.join(', ')}. Allow it in its access list.`),
        lost,
      });
      this.connection = connection;
    } catch {
      // The library's error may quote the URL.
      lost('It cannot be dialled. Check mqtt.url.');
    }
  }

  private async hangUp(): Promise<void> {
    const { connection } = this;
    this.connection = this.retained = this.owed = undefined;
    this.cancelTimer();
    this.slices.cancel();
    this.echo.cancel();
    this.repeat.cancel();
    this.meter?.lose();
    await connection?.close();
  }

  private cancelTimer(): void {
    if (this.timer !== undefined) this.environment.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private publish(wanted: Publication): void {
    const { retained, settings } = this;
    if (!retained) return;
    this.cancelTimer();
    this.timer = this.environment.clock.setTimeout(() => this.publish('state'), settings.intervalMs);
    const what = this.owed === 'all' || !(retained.knowsTopics || this.slices.isBusy) ? 'all' : wanted;
    this.owed = this.slices.isBusy ? what : undefined;
    if (this.owed) return;
    this.slices.gather(this.messages(what), (messages) => {
      if (what === 'state') retained.set(messages);
      else retained.replace(messages);
      if (this.owed) this.publish(this.owed);
    });
  }

  private *messages(what: Publication): Generator<Message> {
    const { settings } = this;
    const { node, site } = this.environment;
    if (what === 'all') yield* discoveryMessages(settings);
    yield* stateMessages(settings, node.report(), site);
    // Last, so that the state from before an outage is never shown as live.
    yield [topics.availabilityTopic(settings), topics.ONLINE];
  }

  private hear(topic: string, payload: Buffer, retained: boolean): void {
    const { settings } = this;
    this.meter?.hear(topic, payload, retained);
    // An empty message deletes a retained one, and means nothing more.
    if (payload.length === 0) return;
    if (topics.leftoverFilters(settings).some((filter) => topics.matchTopic(filter, topic))) {
      if (retained) this.retained?.sweep(topic);
    } else if (topic === topics.birthTopic(settings)) {
      if (!retained && payload.equals(Buffer.from(topics.ONLINE))) this.repeat.request();
    } else if (settings.commands) {
      this.obey(topic, payload, retained);
    }
  }

  private obey(topic: string, payload: Buffer, retained: boolean): void {
    const [ofSite] = topics.matchTopic(topics.commandTopic(this.settings, undefined, '+'), topic) ?? [];
    const [id = '', ofDevice] = topics.matchTopic(topics.commandTopic(this.settings, '+', '+'), topic) ?? [];
    const command = ofSite ?? ofDevice;
    if (command === undefined) return;
    const device = this.devices.get(id);
    try {
      if (retained) throw new RefusedCommand('retained', 'It was retained, so it may be old. Send it without retain.');
      if (ofSite !== undefined) this.commands.forSite(topic, command, payload);
      else if (device) this.commands.forDevice(topic, device, command, payload);
      else throw new RefusedCommand('unknown-device', 'No device has this id. Take it from its state topic.');
    } catch (error) {
      this.answer(topic, error);
    }
  }

  private answer(topic: string, error: unknown): void {
    if (this.link.getSnapshot().status !== 'active') return;
    const tell = (result: object): void =>
      this.connection?.tell(topics.resultTopic(this.settings), JSON.stringify({ topic, ...result }));
    if (error === undefined) {
      this.echo.request();
      tell({ ok: true });
      return;
    }
    const { code = 'internal', message = '' } = Object(error) as Partial<RefusedCommand>;
    this.lastFault = { topic, message };
    this.faultLog.request();
    // Other errors name paths and lines of keel.yaml, which are not for everyone at the broker.
    const told = error instanceof RefusedCommand ? message : "It could not be stored. The node's log says why.";
    tell({ ok: false, code, message: told });
  }

  /** These run from timers and sockets, where an exception would end control of the site. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.environment.log.error({ err: error }, 'Internal error in the MQTT adapter');
    }
  }
}
