import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { WebSocket, WebSocketServer } from 'ws';
import { freePort } from '../test/support/free-port';
import { median } from './support/figures';

const KEEL_MAIN = process.env.KEEL_MAIN ?? join(__dirname, '../dist/src/cli/main.js');
const WARM_UP = 3000;
const CALLS = 5000;

/** The floor: it passes frames on, and looks at none. */
const BARE_RELAY = `
  const { WebSocket, WebSocketServer } = require('ws');
  const [port, csms] = process.argv.slice(1);
  new WebSocketServer({ host: '127.0.0.1', port }, () => console.log('running')).on('connection', (down, { url }) => {
    const up = new WebSocket(csms + url, down.protocol);
    down.pause();
    up.on('open', () => down.resume());
    for (const [from, to] of [[down, up], [up, down]]) from.on('message', (data) => to.send(data, { binary: false }));
  });`;

/** Answers every call at once, and times its own. */
class End {
  private count = 0;
  private onAnswer: (() => void) | undefined;

  constructor(private readonly socket: WebSocket) {
    socket.on('message', (data) => {
      const [type, id] = JSON.parse(String(data)) as [number, string];
      const result = { status: 'Accepted', transactionId: 1, interval: 300, currentTime: new Date().toISOString() };
      if (type === 2) socket.send(JSON.stringify([3, id, result]));
      else this.onAnswer?.();
    });
  }

  /** Milliseconds until the answer. */
  call(action: string, payload: object): Promise<number> {
    const text = JSON.stringify([2, `${this.count++}`, action, payload]);
    const started = performance.now();
    this.socket.send(text);
    return new Promise((resolve) => (this.onAnswer = () => resolve(performance.now() - started)));
  }
}

function launch(children: ChildProcess[], args: string[]): Promise<void> {
  const child = spawn(process.execPath, args, { cwd: __dirname });
  children.push(child);
  let output = '';
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (data) => void ((output += String(data)).includes('running') && resolve()));
    child.on('close', () => reject(new Error(`The relay has ended:\n${output}`)));
  });
}

/** A station with a running transaction, and its other end at the CSMS. */
async function connect(csms: WebSocketServer, port: number): Promise<{ station: End; csms: End }> {
  const upstream = new Promise<End>((resolve) => csms.once('connection', (socket) => resolve(new End(socket))));
  const socket = new WebSocket(`ws://127.0.0.1:${port}/CP`, 'ocpp1.6', { auth: 'CP:secret' });
  const station = new End(socket.on('error', () => undefined));
  await once(socket, 'open');
  await station.call('BootNotification', { chargePointVendor: 'Bench', chargePointModel: 'One' });
  await station.call('StatusNotification', { connectorId: 1, status: 'Charging', errorCode: 'NoError' });
  await station.call('StartTransaction', { connectorId: 1, idTag: 'CARD', meterStart: 0, timestamp: new Date() });
  return { station, csms: await upstream };
}

function meterValues(): object {
  const sampledValue = [
    ...['L1', 'L2', 'L3'].map((phase) => ({ measurand: 'Current.Import', phase, value: '15.8' })),
    { measurand: 'Power.Active.Import', value: '10900' },
    { measurand: 'Energy.Active.Import.Register', value: '0' },
  ];
  return { connectorId: 1, transactionId: 1, meterValue: [{ timestamp: new Date(), sampledValue }] };
}

export async function run(): Promise<void> {
  const csms = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(csms, 'listening');
  const url = `ws://127.0.0.1:${(csms.address() as AddressInfo).port}`;
  const [barePort, keelPort] = [await freePort(), await freePort()];
  const dataDir = mkdtempSync(join(tmpdir(), 'keel-bench-'));
  const config = {
    eebus: { listen: '127.0.0.1:0', mdns: false },
    http: { listen: `127.0.0.1:${await freePort()}` },
    ocpp: { listen: `127.0.0.1:${keelPort}`, csms: url },
    devices: [{ name: 'yard', role: 'charger', ocppId: 'CP', password: 'secret' }],
  };
  writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify(config));
  const children: ChildProcess[] = [];
  try {
    await launch(children, ['-e', BARE_RELAY, `${barePort}`, url]);
    await launch(children, [KEEL_MAIN, 'run', '--data', dataDir]);
    const paths = [await connect(csms, barePort), await connect(csms, keelPort)];
    const cases = [
      ['station', 'Heartbeat', {}],
      ['station', 'MeterValues', meterValues()],
      ['csms', 'GetConfiguration', { key: ['HeartbeatInterval'] }],
    ] as const;
    for (const [from, action, payload] of cases) {
      // The two paths alternate, so that both meet the same load.
      const times = paths.map((): number[] => []);
      for (let round = -WARM_UP; round < CALLS; round++) {
        for (const [index, path] of paths.entries()) {
          const ms = await path[from].call(action, payload);
          if (round >= 0) times[index]?.push(ms);
        }
      }
      const [bare = NaN, keel = NaN] = times.map((each) => median(each) * 1000);
      const medians = `${keel.toFixed(0)} µs through keel run, ${bare.toFixed(0)} µs through a bare relay`;
      console.log(`${action} from the ${from}: ${medians}; ratio ${(keel / bare).toFixed(2)} (aim: at most 2)`);
    }
  } finally {
    await Promise.all(children.map((child) => (child.kill() ? once(child, 'close') : undefined)));
    for (const client of csms.clients) client.terminate();
    csms.close();
    rmSync(dataDir, { recursive: true, force: true });
  }
}
