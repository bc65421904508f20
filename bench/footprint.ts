import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import { createIdentity } from '../certs';
import type { NodeStatus } from '../src/cli/node/node-status';
import { SimulatedControlBox } from '../src/sim/control-box';
import { SimulatedWallbox } from '../src/sim/wallbox';
import { EebusDevice } from '../stack';
import type { DeviceKind } from '../stack';
import { freePort } from '../test/support/command';
import { ApiClient } from './support/api-client';
import { keelJson } from './support/command';
import { median } from './support/figures';
import { startGoManager } from './support/go-manager';
import { startKeel } from './support/keel-run';
import type { MeasuredKeel } from './support/keel-run';
import { cpuMs, peakResidentMb, residentMb, wakeUps } from './support/process-usage';
import { Wallboxes, until } from './support/wallboxes';

const WALLBOXES = 4;
/** Past the collection of start-up's garbage, and the first mDNS announcements. */
const SETTLING_S = 20;
const WATCHED_S = 20;
/** Long enough for the heap to fill and be collected several times. */
const HURRIED_HOURS = 3;

function deviceOf(kind: DeviceKind): EebusDevice {
  const listen = { host: '127.0.0.1', port: 0 };
  return new EebusDevice({ identity: createIdentity(), kind, brand: 'Bench', model: 'Bench', mdns: false, listen });
}

/** With a guard that is connected, and with mDNS as by default. */
async function startGuarded(chargers: readonly string[]): Promise<MeasuredKeel & { readonly box: EebusDevice }> {
  const box = deviceOf('controlBox');
  new SimulatedControlBox(box.spine);
  const port = await freePort();
  const address = `127.0.0.1:${port}`;
  const devices = [
    { name: 'box', role: 'guard', ski: box.ski },
    ...chargers.map((ski, index) => ({ name: `charger-${index}`, role: 'charger', ski })),
  ];
  const keel = await startKeel({ eebus: { listen: port }, devices });
  box.trust({ ski: keel.ski, address });
  await box.start();
  return { ...keel, address, box };
}

async function startWithoutCars(): Promise<MeasuredKeel & { readonly devices: EebusDevice[] }> {
  const wallboxes = Array.from({ length: WALLBOXES }, () => deviceOf('wallbox'));
  const keel = await startGuarded(wallboxes.map(({ ski }) => ski));
  for (const device of wallboxes) {
    new SimulatedWallbox(device.spine);
    device.trust(keel);
    await device.start();
  }
  return { ...keel, devices: [keel.box, ...wallboxes] };
}

async function statesOf({ dataDir }: MeasuredKeel): Promise<string[]> {
  const { devices }: NodeStatus = await keelJson(dataDir, 'status');
  return devices.map(({ state, control }) => (control?.measuredWatts ? 'charging' : (control?.state ?? state)));
}

/** Sends the measurements of hours as fast as the node takes them. */
async function hurry(wallboxes: Wallboxes): Promise<void> {
  for (let second = 1; second <= HURRIED_HOURS * 3600; second++) {
    for (const wallbox of wallboxes.all) wallbox.measure();
    if (second % 5 === 0) await Promise.all(wallboxes.all.map((wallbox) => wallbox.roundTrip()));
  }
}

export async function run(): Promise<void> {
  if (!process.env.KEEL_TEST_NAMESPACE) throw new Error('The node announces itself: use "npm run bench".');
  const bare = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 3_600_000)']);
  process.once('exit', () => bare.kill());
  const [ours, theirs] = [new Wallboxes(WALLBOXES), new Wallboxes(WALLBOXES)];
  const keel = await startGuarded(ours.skis());
  await ours.connect(keel);
  ours.startMeasuring();
  const idle = await startWithoutCars();
  const go = await startGoManager(theirs.skis());
  await theirs.connect(go);
  theirs.startMeasuring();
  await pause(SETTLING_S * 1000);

  const subjects = [
    { name: 'Keel, a guard and four wallboxes that charge', pid: keel.pid },
    { name: 'Keel, a guard and four wallboxes with no car', pid: idle.pid },
    { name: 'eebus-go CEM, four wallboxes that charge', pid: go.peer.pid },
  ].map((each) => ({ ...each, cpuMs: cpuMs(each.pid), wakeUps: wakeUps(each.pid), samples: [] as number[] }));
  for (let second = 0; second < WATCHED_S; second++) {
    await pause(1000);
    for (const { pid, samples } of subjects) samples.push(residentMb(pid));
  }
  const bareMb = residentMb(bare.pid ?? NaN);
  const memory = (mb: number): string => `${mb.toFixed(1)} MB (${(mb / bareMb).toFixed(2)} times)`;
  console.log(`Bare Node: ${bareMb.toFixed(1)} MB resident`);
  for (const { name, pid, samples, ...before } of subjects) {
    const percent = (cpuMs(pid) - before.cpuMs) / WATCHED_S / 10;
    const perSecond = (wakeUps(pid) - before.wakeUps) / WATCHED_S;
    console.log(`${name}:\n  median ${memory(median(samples))}, peak since the start ${memory(peakResidentMb(pid))}`);
    console.log(`  ${percent.toFixed(2)} % of a core, ${perSecond.toFixed(1)} wake-ups a second`);
  }
  const all = (state: string): string[] => ['in-control', ...Array<string>(WALLBOXES).fill(state)];
  assert.deepEqual(await statesOf(keel), all('charging'));
  assert.deepEqual(await statesOf(idle), all('no-car'));
  assert.ok((await go.peer.call<number>('measured')) >= WALLBOXES * WATCHED_S, 'eebus-go missed measurements.');
  await Promise.all([idle.stop(), go.peer.stop(), theirs.stop(), ...idle.devices.map((device) => device.stop())]);

  await hurry(ours);
  console.log(`Keel's peak after ${HURRIED_HOURS} hours' measurements: ${memory(peakResidentMb(keel.pid))}`);
  const api = await ApiClient.of(keel);
  let events = 0;
  const stopWatching = await api.watch(() => events++);
  await Promise.all(['/metrics', '/history', '/settings', '/sessions'].map((path) => api.text(path)));
  await until('the page has had some states', () => events >= 3);
  console.log(`And with the page's stream and the metrics in use: ${memory(peakResidentMb(keel.pid))}`);
  assert.deepEqual(await statesOf(keel), all('charging'));
  stopWatching();
  bare.kill();
  await Promise.all([keel.stop(), keel.box.stop(), ours.stop()]);
}
