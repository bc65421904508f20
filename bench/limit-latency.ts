import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as pause } from 'node:timers/promises';
import { firstValueFrom, filter, switchMap } from 'rxjs';
import WebSocket from 'ws';
import { createIdentity } from '../certs';
import { EebusDevice, LpcEnergyGuard } from '../stack';
import { freePort } from '../test/support/free-port';
import { wrapChannels } from './support/channels';
import { median } from './support/figures';
import { startKeel } from './support/keel-run';
import { Wallboxes, until } from './support/wallboxes';
import type { BenchWallbox } from './support/wallboxes';

const IDLE_MS = 100;
const WATTS_PER_AMPERE = 3 * 230;

const RELAY = `
  const { cert, key, port } = process.env;
  const server = require('node:https').createServer({ cert, key, maxVersion: 'TLSv1.2' });
  const sockets = new (require('ws').Server)({ server }).on('connection', (from) =>
    from.on('message', (data) => sockets.clients.forEach((to) => to !== from && to.send(data))),
  );
  process.stdin.resume().on('end', () => process.exit());
  server.listen(port, '127.0.0.1', () => console.log('listening'));`;

interface Subject<Given> {
  /** `ms` pass from one frame going out to the last coming in, which is `bytes` long. */
  measure(given: Given): Promise<{ ms: number; bytes: number }>;
  stop(): Promise<unknown>;
}

/** Is given the length of the frame. */
async function relay(receivers: number): Promise<Subject<number>> {
  const { certificatePem: cert, privateKeyPem: key } = createIdentity();
  const port = String(await freePort());
  const child = spawn(process.execPath, ['-e', RELAY], { env: { cert, key, port }, cwd: __dirname });
  await once(child.stdout, 'data');
  const dial = async (): Promise<WebSocket> => {
    const socket = new WebSocket(`wss://127.0.0.1:${port}`, {
      ca: cert,
      checkServerIdentity: () => undefined as never,
    });
    await once(socket, 'open');
    return socket;
  };
  const from = await dial();
  let onMessage: () => void;
  for (let index = 0; index < receivers; index++) (await dial()).on('message', () => onMessage());
  return {
    measure: (bytes) =>
      new Promise((resolve) => {
        let missing = receivers;
        onMessage = () => --missing === 0 && resolve({ ms: performance.now() - sentAt, bytes });
        const sentAt = performance.now();
        from.send(Buffer.alloc(bytes));
      }),
    stop: () => (child.kill(), once(child, 'close')),
  };
}

/** Is given the amperes that the limit leaves each charger. */
async function node(chargers: number): Promise<Subject<number>> {
  let sentAt = NaN;
  const box = new EebusDevice({
    ...{ identity: createIdentity(), kind: 'controlBox', brand: 'Bench', model: 'Bench' },
    ...{ mdns: false, listen: { host: '127.0.0.1', port: 0 } },
  });
  wrapChannels(box, (channel) => ({
    ...channel,
    send(payload) {
      if (JSON.stringify(payload).includes('"write"')) sentAt = performance.now();
      channel.send(payload);
    },
  }));
  const guard = new LpcEnergyGuard(box.spine.addEntity('GridGuard'), { manual: true });
  const wallboxes = new Wallboxes(chargers);
  const keel = await startKeel({
    site: { fuse: 16 * chargers },
    devices: [
      { name: 'box', role: 'guard', ski: box.ski },
      ...wallboxes.skis().map((ski, index) => ({ name: `charger-${index}`, role: 'charger', ski, maxCurrent: 16 })),
    ],
  });
  box.trust(keel);
  await box.start();
  await firstValueFrom(
    guard.partners$.pipe(
      switchMap(({ control$ }) => control$),
      filter(({ takesLimits }) => takesLimits),
    ),
  );
  const limitTo = async (amperes: number): Promise<void> =>
    guard.partners[0]?.writeLimit({ watts: Math.round(amperes * WATTS_PER_AMPERE * chargers) });
  const allAt = async (amperes: number): Promise<void> => {
    const others = (): BenchWallbox[] => wallboxes.all.filter((wallbox) => wallbox.amperes !== amperes);
    await until(`every car is allowed ${amperes} A`, () => others().length === 0).catch((cause: unknown) => {
      const unheard = others().filter(({ isSupervised }) => !isSupervised).length;
      throw new Error(`${others().length} cars have another current; ${unheard} of them hear no heartbeat.`, { cause });
    });
  };
  await limitTo(16);
  await wallboxes.connect(keel);
  await allAt(16);
  return {
    async measure(amperes) {
      // Real wallboxes each have a processor of their own. These share one, so none acts before all have heard.
      for (const wallbox of wallboxes.all) wallbox.hold();
      const [arrivals] = await Promise.all([
        Promise.all(wallboxes.all.map((wallbox) => wallbox.nextLimit())),
        limitTo(amperes),
      ]);
      for (const wallbox of wallboxes.all) wallbox.release();
      await allAt(amperes);
      await wallboxes.all.at(-1)?.roundTrip();
      const last = arrivals.reduce((latest, arrival) => (arrival.at > latest.at ? arrival : latest));
      return { ms: last.at - sentAt, bytes: last.bytes };
    },
    stop: () => Promise.all([keel.stop(), box.stop(), wallboxes.stop()]),
  };
}

/** The limit falls from 16 A to 6 A for each charger, in `tries` steps. A large site needs each to be whole tenths. */
async function compare(title: string, chargers: number, tries: number, aim: number): Promise<void> {
  const [bare, keel] = [await relay(chargers), await node(chargers)];
  const [bareTimes, keelTimes]: [number[], number[]] = [[], []];
  for (let step = 1; step <= tries; step++) {
    await pause(IDLE_MS);
    const { ms, bytes } = await keel.measure((1600 - (1000 * step) / tries) / 100);
    keelTimes.push(ms);
    await pause(IDLE_MS);
    bareTimes.push((await bare.measure(bytes)).ms);
  }
  await Promise.all([bare.stop(), keel.stop()]);
  const [ours, floor] = [median(keelTimes), median(bareTimes)];
  console.log(
    `${title}, median of ${tries}: ${ours.toFixed(2)} ms through keel run, ` +
      `${floor.toFixed(2)} ms through a bare relay; ratio ${(ours / floor).toFixed(2)} (aim: at most ${aim})`,
  );
}

export async function run(): Promise<void> {
  await compare("From the guard's write to the wallbox's", 1, 100, 4);
  await compare("From the guard's write to the last of 500 wallboxes'", 500, 50, 5);
}
