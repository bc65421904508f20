import { unescape } from 'node:querystring';
import { connect } from 'mqtt';
import type { IClientOptions, MqttClient } from 'mqtt';
import type { BrokerSettings } from './settings';
import { OFFLINE } from './topics';

/** These watch a real socket, so they run on real time. */
const KEEP_ALIVE_SECONDS = 20;
const CONNECT_MS = 10_000;
const FAREWELL_MS = 1000;
const MAX_PACKET_BYTES = 16 * 1024 * 1024;
const MAX_UNSENT_BYTES = 256 * 1024;
const MESSAGES_PER_TURN = 16;
const REFUSED = 0x80;

export interface ConnectionOptions {
  readonly broker: BrokerSettings;
  readonly clientId: string;
  readonly availabilityTopic: string;
  /** The quality of service for each filter. */
  readonly subscriptions: Readonly<Record<string, { qos: 0 | 1 }>>;
}

export interface ConnectionListener {
  opened(): void;
  message(topic: string, payload: Buffer, retained: boolean): void;
  refused(filters: readonly string[]): void;
  /** Comes once, unless `close` is called first. The text names the cause and the next step. */
  lost(cause: string): void;
}

/** The broker without credentials, path or query: safe for the log. */
export function brokerName({ url }: BrokerSettings): string {
  const { protocol, host } = new URL(url);
  return `${protocol}//${host}`;
}

function clientOptions({ broker, clientId, availabilityTopic }: ConnectionOptions): IClientOptions {
  const url = new URL(broker.url);
  const protocol = url.protocol.slice(0, -1) as 'mqtt' | 'mqtts' | 'ws' | 'wss';
  const password = broker.password ?? (unescape(url.password) || undefined);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return {
    protocol,
    // A WebSocket's address is put together from the host again, and needs the brackets.
    hostname: protocol.startsWith('ws') ? url.hostname : host,
    host,
    port: url.port === '' ? undefined : Number(url.port),
    path: url.pathname + url.search,
    // MQTT 3.1.1 allows no password without a user name (MQTT-3.1.2-22).
    username: broker.username ?? (unescape(url.username) || (password === undefined ? undefined : '')),
    password,
    ...broker.tls,
    clientId,
    // With no session the broker keeps no commands or readings for later, when they would pass for new.
    clean: true,
    reconnectPeriod: 0,
    queueQoSZero: false,
    // The cache of encoded numbers costs some megabytes.
    writeCache: false,
    keepalive: KEEP_ALIVE_SECONDS,
    connectTimeout: CONNECT_MS,
    will: { topic: availabilityTopic, payload: Buffer.from(OFFLINE), qos: 1, retain: true },
  };
}

/** Goes by the code alone, since a library's message may quote the URL. */
function causeOf({ code, message }: { readonly code?: unknown; readonly message: string }): string {
  if (code === 4 || code === 5) return 'It refuses the login. Check mqtt.username and mqtt.password.';
  // Higher numbers are the library's own, for what it cannot parse.
  if (typeof code === 'number' && code < REFUSED) return `It refuses the connection (code ${code}). Look at its log.`;
  if (typeof code !== 'string') {
    return `It ${/timeout/i.test(message) ? 'does not answer' : 'does not speak MQTT'}. Check mqtt.url and the broker.`;
  }
  if (/CERT|SSL|TLS|SIGNATURE|EPROTO/.test(code)) return `TLS fails (${code}). Check mqtt.url, mqtt.ca and the clock.`;
  return `It cannot be reached (${code}). Check mqtt.url, and that the broker runs.`;
}

/** One attempt to reach the broker, and the connection that comes of it. Nothing outlives it or waits for the next. */
export class Connection {
  private readonly client: MqttClient;
  private isOver = false;
  private unparsedBytes = 0;
  private messages = 0;

  constructor(
    private readonly options: ConnectionOptions,
    private readonly listener: ConnectionListener,
  ) {
    this.client = connect(clientOptions(options));
    // A burst would otherwise be handled in one go, with every heartbeat waiting. Its rest waits in TCP.
    this.client.handleMessage = (_packet, next) => {
      if (++this.messages % MESSAGES_PER_TURN === 0) setImmediate(next);
      else next();
    };
    this.client
      .on('connect', () => this.open())
      .on('message', (topic, payload, { retain }) => !this.isOver && listener.message(topic, payload, retain))
      .on('packetreceive', () => (this.unparsedBytes = 0))
      .on('error', (error) => this.fail(causeOf(error)))
      .on('close', () => this.fail('It closed the connection. Check mqtt.url, and look at its log.'));
    this.stream.on('data', ({ length }: Buffer) => {
      this.unparsedBytes += length;
      if (this.unparsedBytes > MAX_PACKET_BYTES) this.fail('It sends a message of more than 16 MiB. Delete that.');
    });
  }

  retain(topic: string, payload: string, done: () => void): void {
    if (!this.isOver) this.client.publish(topic, payload, { qos: 1, retain: true }, done);
  }

  /** Dropped if the broker is behind. */
  tell(topic: string, payload: string): void {
    if (!this.isOver && this.stream.writableLength < MAX_UNSENT_BYTES) this.client.publish(topic, payload);
  }

  /** Leaves `offline` behind. A broker that misses it also misses the goodbye, and publishes the will. */
  async close(): Promise<void> {
    if (this.isOver) return;
    this.isOver = true;
    if (this.client.connected) {
      this.client.publish(this.options.availabilityTopic, OFFLINE, { retain: true });
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, FAREWELL_MS);
        this.client.end(false, () => {
          clearTimeout(timer);
          resolve();
        });
      });
    }
    this.destroy();
  }

  private get stream(): MqttClient['stream'] {
    return this.client.stream;
  }

  private open(): void {
    if (this.isOver) return;
    const { subscriptions } = this.options;
    this.client.subscribe({ ...subscriptions }, (_error, _granted, answer) => {
      const refused = Object.keys(subscriptions).filter((_, index) => answer?.granted[index] === REFUSED);
      if (!this.isOver && refused.length > 0) this.listener.refused(refused);
    });
    this.listener.opened();
  }

  private fail(cause: string): void {
    if (this.isOver) return;
    this.isOver = true;
    this.destroy();
    this.listener.lost(cause);
  }

  private destroy(): void {
    this.client.end(true);
    this.stream.destroy();
  }
}
