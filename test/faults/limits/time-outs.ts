import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { connect } from 'node:tls';
import { connectionRequest, data } from '../../iec61850/client';
import type { Client } from '../../iec61850/client';
import { sized } from '../support/form';
import type { CappedNode } from './capped-node';
import { Line, openLine, times, until } from './case';
import type { LimitCase } from './case';
import { head } from './http';
import { associated, dial } from './mms';
import { slowEnds, transfer } from './ocpp-queues';
import { ShipPeer } from './ship-peer';

const SECOND = 1000;
/** Node's timers round, and count from the start of the turn in which they were set. */
const EARLY_MS = 100;
/** A try that ends later is void, so a slow machine repeats it, and only a node that is always late fails. */
const LATE_MS = 5 * SECOND;

/** `wait` resolves when the node has given up, which it may do from `fromMs` to `toMs` after the start. */
function timeOut(name: string, fromMs: number, wait: (node: CappedNode) => Promise<unknown>, toMs = fromMs): LimitCase {
  return {
    name,
    voidAfterMs: toMs + LATE_MS,
    async run(node) {
      const began = performance.now();
      await wait(node);
      expect(performance.now() - began).toBeGreaterThan(fromMs - EARLY_MS);
    },
  };
}

/** A byte each second must not put the time-out off. Resolves to what the node said before it closed. */
async function trickle(line: Line, start: string): Promise<string> {
  line.socket.write(start);
  const timer = setInterval(() => line.socket.write('x'), SECOND);
  await line.closed().finally(() => clearInterval(timer));
  return line.heard;
}

const BLOCKS = ['Site', 'Reservation', 'Chargers1'].map((name) => `LLN0.RP.${name}Rpt0`);

async function enableReports(client: Client, block: string, everyMs: number): Promise<void> {
  const outcomes = await client.writeAll([
    [`${block}.IntgPd`, data.unsigned(everyMs)],
    [`${block}.RptEna`, data.boolean(true)],
  ]);
  expect(outcomes).toEqual(['ok', 'ok']);
}

async function freed(observer: Client, block: string): Promise<void> {
  await until(async () => {
    await pause(250);
    expect(await observer.read(`${block}.Resv`)).toBe(false);
  });
}

/**
 * The client's packets no longer arrive, as after a power cut. The rule lives in the test's own namespace. Even an idle
 * client may owe an acknowledgement then, and so be dropped as early as one that gets reports.
 */
function vanishing(name: string, number: number, everyMs: number, toMs: number): LimitCase {
  const [address, block, table] = [`127.0.0.${100 + number}`, `${BLOCKS[1]}${number}`, `inet vanished${number}`];
  const wait = async (node: CappedNode) => {
    const [client, observer] = [await associated(node, address), await associated(node)];
    await enableReports(client, block, everyMs);
    expect(await observer.read(`${block}.Resv`)).toBe(true);
    const chain = `chain in { type filter hook input priority 0; ip saddr ${address} drop; }`;
    execFileSync('nft', [`table ${table} { ${chain}; }`]);
    await freed(observer, block).finally(() => execFileSync('nft', [`delete table ${table}`]));
  };
  return timeOut(name, 20 * SECOND, wait, toMs);
}

const UNREAD_REPORTS: LimitCase = {
  name: 'MMS: 4 MiB of reports that are not read',
  async run(node) {
    const [client, observer] = [await associated(node, '127.0.0.2'), await associated(node, '127.0.0.2')];
    const blocks = BLOCKS.flatMap((name) => times(6, (index) => `${name}${index + 3}`));
    for (const block of blocks) await enableReports(client, block, 100);
    // Reports that are left unread for a while all arrive.
    client.socket.pause();
    await pause(2 * SECOND);
    client.socket.resume();
    const numbers = (await client.takeReports()).filter(([id]) => id.endsWith('SiteRpt03')).map((report) => report[2]);
    expect(numbers).toEqual(times(Math.max(1, numbers.length), (index) => index % 256));
    client.socket.pause();
    await freed(observer, blocks[0]);
    client.socket.resume();
    await client.closed;
  },
};

/** The bytes that the system holds at the node's end of a connection, or nothing once the node has closed it. */
function queuedFor({ socket }: Line): number | undefined {
  const filter = `sport = :${socket.remotePort} and dport = :${socket.localPort}`;
  const [, sendQueue] = execFileSync('ss', ['-Htn', 'state', 'established', filter], { encoding: 'utf8' }).split(/\s+/);
  return sendQueue === undefined ? undefined : Number(sendQueue);
}

const UNREAD_ANSWER = timeOut(
  'HTTP: 60 s in which nothing of an answer is read',
  60 * SECOND,
  async (node) => {
    const line = await openLine(node, node.ports.http);
    line.socket.pause();
    // Until the system's buffers are full, and an answer waits in the node.
    for (let [queued, same] = [0, 0]; same < 3;) {
      line.socket.write('GET /app.js HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n');
      await pause(200);
      // Answers take turns. After this one, a queue that has not grown is full, and the node not just slow.
      await (await fetch(`http://127.0.0.1:${node.ports.http}/app.js`)).arrayBuffer();
      const now = queuedFor(line)!;
      [queued, same] = [now, now > 0 && now === queued ? same + 1 : 0];
    }
    await until(async () => {
      await pause(SECOND);
      expect(queuedFor(line)).toBeUndefined();
    });
  },
  135 * SECOND,
);

/** These mostly wait, so they are played all at once. */
export const TIME_OUTS: LimitCase[] = [
  timeOut('SHIP: 10 s for TLS', 10 * SECOND, async (node) => {
    const punctual = await ShipPeer.paired(node);
    await trickle(await openLine(node, node.ports.eebus), '\x16\x03\x01\x01\x00');
    expect(await punctual.answersPing()).toBe(true);
  }),
  timeOut('SHIP: 10 s for the upgrade', 10 * SECOND, async (node) => {
    const { certificatePem: cert, privateKeyPem: key } = await node.nextPaired();
    const socket = connect({ host: '127.0.0.1', port: node.ports.eebus, cert, key, rejectUnauthorized: false });
    await trickle(node.keep(new Line(socket)), 'GET /ship/ HTTP/1.1\r\nMore: ');
  }),
  timeOut('OCPP: 20 s for the upgrade', 20 * SECOND, async (node) =>
    trickle(await openLine(node, node.ports.ocpp), 'GET /yard HTTP/1.1\r\nMore: '),
  ),
  timeOut('OCPP: 30 s for an answer', 30 * SECOND, async (node) => {
    const { box, csms } = await slowEnds(node);
    for (const id of ['first', 'second']) box.socket.send(transfer(id));
    await until(() => expect(csms.held).toEqual(['first', 'second']));
    expect([box.answers.get('first')?.[2], box.answers.has('second')]).toEqual(['GenericError', false]);
  }),
  timeOut('MMS: 10 s to associate', 10 * SECOND, async (node) => {
    const [punctual, late] = [await associated(node), await dial(node)];
    await late.exchange(connectionRequest());
    await late.closed;
    expect(await punctual.takeReports()).toEqual([]);
  }),
  vanishing('MMS: 40 s for a client that has vanished', 1, 0, 45 * SECOND),
  vanishing('MMS: 40 s for a client that has vanished while it gets reports', 2, 500, 40 * SECOND),
  UNREAD_REPORTS,
  timeOut('HTTP: 15 s for a client that says nothing', 15 * SECOND, async (node) =>
    (await openLine(node, node.ports.http)).closed(),
  ),
  timeOut('HTTP: 15 s for the head', 15 * SECOND, async (node) =>
    expect(await trickle(await openLine(node, node.ports.http), 'GET / HTTP/1.1\r\nMore: ')).toMatch(/^\S+ 408 /),
  ),
  timeOut('HTTP: 30 s for the request', 30 * SECOND, async (node) => {
    const start = head('PUT /limits/x', node.token, 'Content-Type: application/json', 'Content-Length: 1000');
    expect(await trickle(await openLine(node, node.ports.http), start)).toMatch(/^\S+ 408 /);
  }),
  timeOut('HTTP: 5 s between requests', 5 * SECOND, async (node) => {
    const line = await openLine(node, node.ports.http);
    expect(await line.ask(head('GET /health', undefined), /never/)).toMatch(/^\S+ 200 /);
  }),
  ...sized([], [UNREAD_ANSWER]),
  timeOut('Control socket: 30 s idle', 30 * SECOND, async (node) =>
    (await openLine(node, join(node.dataDir, 'keel.sock'))).closed(),
  ),
];
