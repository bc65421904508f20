import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { firstValueFrom, filter, switchMap } from 'rxjs';
import WebSocket from 'ws';
import { createIdentity } from '../certs';
import type { FrameRecord } from '../ship';
import { identityIn } from '../src/cli/node/data-folder';
import { EebusDevice, LpcEnergyGuard, Wallbox } from '../stack';
import { freePort, spawnKeel } from '../test/support/command';

const TRIES = 100;
const IDLE_MS = 100;

const RELAY = `
  const { cert, key, port } = process.env;
  const server = require('node:https').createServer({ cert, key, maxVersion: 'TLSv1.2' });
  const sockets = new (require('ws').Server)({ server }).on('connection', (from) =>
    from.on('message', (data) => sockets.clients.forEach((to) => to !== from && to.send(data))),
  );
  process.stdin.resume().on('end', () => process.exit());
  server.listen(port, '127.0.0.1', () => console.log('listening'));`;

interface Subject {
  /** Milliseconds from one frame going out to the other coming in. */
  measure(): Promise<number>;
  stop(): Promise<unknown>;
}

async function relay(): Promise<Subject> {
  const { certificatePem: cert, privateKeyPem: key } = createIdentity();
  const port = String(await freePort());
  const child = spawn(process.execPath, ['-e', RELAY], { env: { cert, key, port }, cwd: __dirname });
  await once(child.stdout, 'data');
  const dial = (): WebSocket =>
    new WebSocket(`wss://127.0.0.1:${port}`, { ca: cert, checkServerIdentity: () => undefined as never });
  const [from, to] = [dial(), dial()];
  await Promise.all([once(from, 'open'), once(to, 'open')]);
  return {
    measure: () =>
      new Promise((resolve) => {
        const start = performance.now();
        to.once('message', () => resolve(performance.now() - start));
        from.send(Buffer.alloc(600));
      }),
    stop: () => (child.kill(), once(child, 'close')),
  };
}

async function node(): Promise<Subject> {
  const times = { out: 0, in: 0 };
  const watching = (wanted: 'in' | 'out') => (frame: FrameRecord) => {
    const now = performance.now();
    if (frame.direction === wanted && Buffer.from(frame.bytes).includes('"write"')) times[wanted] = now;
  };
  const common = { brand: 'Bench', model: 'Bench', mdns: false, listen: { host: '127.0.0.1', port: 0 } };
  const box = new EebusDevice({ ...common, identity: createIdentity(), kind: 'controlBox', onFrame: watching('out') });
  const charger = new EebusDevice({ ...common, identity: createIdentity(), kind: 'wallbox', onFrame: watching('in') });
  const guard = new LpcEnergyGuard(box.spine.addEntity('GridGuard'), { manual: true });
  const car = new Wallbox(charger.spine).plugIn();

  const data = mkdtempSync(join(tmpdir(), 'keel-bench-'));
  const listen = `127.0.0.1:${await freePort()}`;
  const devices = [
    { name: 'box', role: 'guard', ski: box.ski },
    { name: 'garage', role: 'charger', ski: charger.ski },
  ];
  const http = { listen: `127.0.0.1:${await freePort()}` };
  writeFileSync(join(data, 'keel.yaml'), JSON.stringify({ eebus: { listen, mdns: false }, http, devices }));
  const { ski } = identityIn(data);
  const keel = spawnKeel('run', '--data', data);
  await keel.printed('Keel is running');
  for (const device of [box, charger]) {
    device.trust({ ski, address: listen });
    await device.start();
  }
  await firstValueFrom(
    guard.partners$.pipe(
      switchMap(({ control$ }) => control$),
      filter(({ takesLimits }) => takesLimits),
    ),
  );
  const limitTo = async (amperes: number): Promise<void> => {
    await guard.partners[0]?.writeLimit({ watts: amperes * 690 });
    await firstValueFrom(car.allowance$.pipe(filter(({ evenAmperes }) => evenAmperes === amperes)));
  };
  await limitTo(16);
  return {
    async measure() {
      await limitTo(8);
      const ms = times.in - times.out;
      await limitTo(16);
      return ms;
    },
    async stop() {
      await Promise.all([keel.stop(), box.stop(), charger.stop()]);
      rmSync(data, { recursive: true });
    },
  };
}

export async function run(): Promise<void> {
  const subjects = [await relay(), await node()];
  const samples: number[][] = [[], []];
  for (let round = 0; round < TRIES; round++) {
    for (const [index, subject] of subjects.entries()) {
      await pause(IDLE_MS);
      samples[index]?.push(await subject.measure());
    }
  }
  await Promise.all(subjects.map((subject) => subject.stop()));
  const [bare = NaN, keel = NaN] = samples.map((times) => times.sort((a, b) => a - b)[TRIES / 2]);
  console.log(`LPC write out to OPEV write in, median of ${TRIES}: ${keel.toFixed(2)} ms`);
  console.log(`Bare TLS WebSocket relay: ${bare.toFixed(2)} ms. Ratio: ${(keel / bare).toFixed(1)}`);
}
