import { execFileSync, spawn } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connectAsync } from 'mqtt';
import type { MqttClient } from 'mqtt';
import { freePort } from '../../support/free-port';
import { requireNamespace } from '../../support/namespace';
import { WatchedProcess } from '../../support/process';
import { eventually, within } from '../../support/wait';

const ROOT = join(__dirname, '../../../.cache/interop/mosquitto');
const env = { LD_LIBRARY_PATH: join(ROOT, 'libraries') };

/** A client that hears every topic. */
export class Observer {
  readonly heard: { topic: string; text: string; retained: boolean }[] = [];

  constructor(readonly client: MqttClient) {
    client.on('message', (topic, payload, { retain }) =>
      this.heard.push({ topic, text: payload.toString(), retained: retain }),
    );
  }

  all(topic: string) {
    return this.heard.filter((message) => message.topic === topic).map(({ text }) => text);
  }

  json(topic: string) {
    return JSON.parse(this.all(topic).at(-1) || 'null');
  }

  publish(topic: string, text: string, retain = false) {
    return within(`the broker to take ${topic}`, this.client.publishAsync(topic, text, { qos: 1, retain }));
  }
}

/** Debian's broker on loopback. It keeps nothing over a restart. */
export class Mosquitto {
  readonly folder = mkdtempSync(join(tmpdir(), 'keel-mosquitto-'));
  port = 0;
  private process?: WatchedProcess;
  private readonly observers: Observer[] = [];

  get log() {
    return this.process?.output ?? '';
  }

  get url() {
    return `mqtt://127.0.0.1:${this.port}`;
  }

  /** The settings for a listener that lets only this user in. */
  loginFor(user: string, password: string) {
    const file = join(this.folder, 'passwords');
    execFileSync(join(ROOT, 'usr/bin/mosquitto_passwd'), ['-c', '-b', file, user, password], { env });
    return [`password_file ${file}`];
  }

  /** `more` may add further listeners. The first is open to all. */
  async start(...more: string[]) {
    requireNamespace();
    if (!existsSync(ROOT)) throw new Error('Mosquitto is missing: run test/interop/mqtt/prepare.sh.');
    this.port ||= await freePort();
    const file = join(this.folder, 'mosquitto.conf');
    const settings = ['per_listener_settings true', 'user root', `listener ${this.port} 127.0.0.1`];
    writeFileSync(file, [...settings, 'allow_anonymous true', ...more, ''].join('\n'));
    this.process = new WatchedProcess(spawn(join(ROOT, 'usr/sbin/mosquitto'), ['-c', file], { env }));
    await this.process.seen('the broker to run', () => /version .* running/.test(this.log));
  }

  /** Resolves when the observer has all that is retained. */
  async observe() {
    const patience = { explain: () => this.process!.lastLog() };
    const client = await within('the broker to accept', connectAsync(this.url, { reconnectPeriod: 0 }), patience);
    const observer = new Observer(client);
    this.observers.push(observer);
    const mark = `mark/${this.observers.length}`;
    await within('the subscription', client.subscribeAsync('#'), patience);
    await observer.publish(mark, 'end');
    await eventually(() => expect(observer.all(mark)).toEqual(['end']), patience);
    return observer;
  }

  async retainedTopics() {
    return (await this.observe()).heard.filter(({ retained }) => retained).map(({ topic }) => topic);
  }

  signal(signal: NodeJS.Signals) {
    this.process!.child.kill(signal);
  }

  async kill() {
    for (const { client } of this.observers) client.end(true);
    await this.process?.stop('SIGKILL');
  }

  async close() {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
