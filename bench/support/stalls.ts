import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { connectAsync } from 'mqtt';
import { Mosquitto } from '../../test/interop/mqtt/mosquitto';
import { ApiClient } from './api-client';
import type { MeasuredKeel } from './keel-run';
import { until } from './wallboxes';

const WATCHED_S = 12;

/** The `NODE_OPTIONS` of a node whose stalls are to be timed. It costs nothing until then. */
export const WITH_PROBE = `--require ${JSON.stringify(require.resolve('./stall-probe.js'))}`;

/** Does the work, and prints the longest turn of the node's event loop meanwhile. */
async function timed(keel: MeasuredKeel, what: string, work: () => Promise<unknown>): Promise<void> {
  const longestTurn = async (): Promise<{ ms: number; cpuMs: number }> => {
    const from = keel.output().length;
    const answer = (): string | undefined => /^longest turn (.*)\n/m.exec(keel.output().slice(from))?.[1];
    process.kill(keel.pid, 'SIGUSR2');
    await until('the probe answers', () => answer() !== undefined);
    return JSON.parse(answer() ?? '');
  };
  await longestTurn();
  await work();
  const { ms, cpuMs } = await longestTurn();
  console.log(`  ${what}: ${ms.toFixed(0)} ms, with ${cpuMs.toFixed(0)} ms of CPU at most`);
}

/** Puts the page's stream, the metrics and MQTT to use on a node whose chargers all charge, and unpairs one. */
export async function printStalls(keel: MeasuredKeel, chargers: number): Promise<void> {
  const broker = new Mosquitto();
  process.once('exit', () => void broker.close());
  await broker.start();
  const observer = await connectAsync(broker.url, { reconnectPeriod: 0 });
  const published = new Set<string>();
  await observer.on('message', (topic) => published.add(topic)).subscribeAsync('site/device/+');
  process.kill(keel.pid, 'SIGUSR2');
  const api = await ApiClient.of(keel);
  let charging = 0;
  let stopWatching = (): void => undefined;
  const scrape = async (): Promise<void> => {
    assert.equal((await api.text('/metrics')).match(/^keel_device_watts\{/gm)?.length, chargers);
  };
  const allHaveArrived = (): Promise<void> =>
    until('the page and the broker have all chargers', () => charging === chargers && published.size === chargers);

  console.log('The longest turn of the event loop:');
  await timed(keel, 'With measurements alone', () => pause(3000));
  await timed(keel, "At the first use of the page's stream, the metrics and MQTT, which loads their code", async () => {
    const file = join(keel.dataDir, 'keel.yaml');
    const mqtt = { url: broker.url, topic: 'site' };
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), mqtt }));
    process.kill(keel.pid, 'SIGHUP');
    stopWatching = await api.watch(({ devices }) => {
      charging = devices.filter(({ control }) => control?.measuredWatts).length;
    });
    await scrape();
    await allHaveArrived();
  });
  await timed(keel, 'With all three in use, and the metrics read each second', async () => {
    charging = 0;
    published.clear();
    for (let second = 0; second < WATCHED_S; second++) await Promise.all([scrape(), pause(1000)]);
    await allHaveArrived();
  });
  await timed(keel, 'And while a setting is saved', async () => {
    const settings = await api.text('/settings', 'PATCH', { tariff: { grid: 0.4 } });
    assert.equal(JSON.parse(settings).tariff.grid, 0.4);
    await pause(1000);
  });
  await timed(keel, 'And while a charger is unpaired', async () => {
    await api.text('/devices/charger-0', 'DELETE');
    await until('the page shows one less', () => charging === chargers - 1);
    await pause(1000);
  });
  stopWatching();
  await observer.endAsync();
  await broker.close();
}
