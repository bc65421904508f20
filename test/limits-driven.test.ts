import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const read = (path: string) => readFileSync(join(__dirname, '..', path), 'utf8');

/**
 * For each row of docs/limits.md, in order: how it begins, and the tests that drive it, as a file and words from a
 * name. A file without a folder is a part of test/faults/limits.test.ts, which runs the built node.
 */
const DRIVEN: Record<string, string[][]> = {
  SHIP: [
    ['Message', 'ship: a message of 1 MiB'],
    ['Control message', 'ship: a control message'],
    ['Nesting', 'ship: 64 levels', 'ship: 40 digits'],
    ['Messages in', 'ship: 1000 messages'],
    ['Data held', 'ship: 2 MiB of data'],
    ["One connection's turn", 'ship: a burst of messages', 'ship/sockets: is read in turns'],
    ['Not read', 'ship: 4 MiB of answers'],
    ['Time', 'time-outs: SHIP: 10 s for TLS', 'time-outs: SHIP: 10 s for the upgrade'],
    ['Unfinished', 'ship: 1024 unfinished'],
    ['Connections of strangers', 'ship: 32 strangers'],
    ['Trusted', 'local: 2000 devices', 'ship/crowds: 2000 peers'],
    ['Connections of one', 'ship: 3 connections of one peer'],
    ['Strangers', 'ship: 128 strangers', 'mdns: 1024 advertised strangers'],
    ['Advertised', 'mdns: 16 of a peer'],
  ],
  SPINE: [
    ['Entries', 'spine: entries in a list'],
    ['Filters', 'spine: filters in a command', 'spine: selectors in a filter'],
    ['Sent entries', 'spine: 1024 sent entries'],
    ['Entities', "spine: 'entities'", 'spine: features of an entity'],
    ['All copies', "spine: copies of a peer's data", "spine: a peer's tree", 'spine/limits: what one write can make'],
    ['Subscriptions', 'spine: 16 subscriptions'],
    ['Our open', 'spine: 1024 open requests'],
    ['Writes', 'spine: 32 writes'],
  ],
  mDNS: [
    ['Interfaces', 'mdns: 32 interfaces'],
    ['Own services', 'ship/mdns/announcing: a 33rd service'],
    ['Own TXT', 'ship/mdns/announcing: may have 1024 bytes'],
    ['TXT updates', 'ship/mdns/announcing: ten updates a minute'],
    ['Own addresses', 'mdns: 12 own addresses'],
    ['Packet sent', 'mdns: packets of 1440 bytes'],
    ['Packet received', 'mdns: 9000 bytes'],
    ['Packets read', 'mdns: 1000 packets a second'],
    ['Unicast', 'mdns: 20 unicast replies'],
    ['Queries', 'mdns: 4 queries a second'],
    ['Cached records', 'mdns: 8192 records', 'mdns: 1024 instances'],
    ['A or AAAA', 'mdns: 16 addresses of a host'],
    ['Cached TXT', 'mdns: a TXT record of 4096 bytes'],
    ['Cached TTL', 'mdns: 75 minutes'],
  ],
  OCPP: [
    ['Frame', 'ocpp: a frame of 1 MiB'],
    ['Nesting', 'ocpp: 64 levels'],
    ['Not read', 'ocpp: 8 MiB of answers'],
    ['Wait', 'time-outs: OCPP: 30 s for an answer'],
    ['Calls waiting', 'ocpp-queues: 100 calls'],
    ['Relayed calls', 'ocpp-queues: wait for the CSMS', 'ocpp-queues: wait for a station'],
    ['Reports', 'ocpp-queues: large reports', 'ocpp-queues: 500 reports'],
    ['Stored messages', 'ocpp-queues: 10,000 stored', 'ocpp-queues: a stored message of 256 KiB'],
    ['Stored readings', 'ocpp-queues: 8000 of them', 'ocpp-queues: a notification of 16 KiB'],
    ['Known tokens', 'ocpp-queues: 1000 known tokens'],
    ['Connectors', 'ocpp-queues: 64 connectors'],
    ["The CSMS's profiles", 'ocpp-queues: 100 profiles'],
    ['Request head', 'ocpp: a request head'],
    ['Time', 'time-outs: OCPP: 20 s'],
    ['Unfinished', 'ocpp: 1024 unfinished'],
    ['Wrong passwords', 'ocpp: 10 wrong passwords'],
  ],
  'IEC 61850': [
    ['Connections', 'mms: 16 connections'],
    ['From one address', 'mms: 8 of them from one address and 12 read-only'],
    ['Time', 'time-outs: MMS: 10 s'],
    ['Transport', 'mms: a packet of 8 KiB'],
    ['PDU', 'mms: PDUs of 1024 bytes', 'mms: a PDU of 65,000 bytes'],
    ['Variables', 'mms: 1024 variables'],
    ['Nesting', 'mms: 32 levels'],
    ['Silence', "time-outs: a client that has vanished'"],
    ['Repeats', 'time-outs: vanished while it gets reports'],
    ['Reports', 'time-outs: 4 MiB of reports', 'iec61850/reports: 4 MiB of reports'],
  ],
  HTTP: [
    ['Connections', 'http: 256 connections', 'http: 64 connections'],
    ['Request head', 'http: a request head'],
    ['Time', 'time-outs: 15 s for the head', 'time-outs: 30 s for the request'],
    ['Idle', 'time-outs: 5 s between requests', 'time-outs: HTTP: 60 s'],
    ['Body', 'http: a body of 256 KiB', 'http: a body of 4096 bytes'],
    ['Rest of', 'http: a body without end'],
    ['Requests sent ahead', 'http: 16 requests'],
    ['Event streams', 'http: 32 event streams'],
    ['Changes', 'http: 64 changes'],
    ['Wrong passwords from one', 'http: 5 wrong passwords'],
    ['Wrong passwords from all', 'http: 30 wrong passwords'],
    ['Passwords', 'http: 8 passwords'],
    ['Logins', 'http: 32 logins', 'local: 256 tokens'],
  ],
  MQTT: [
    ['Payload', 'mqtt: a payload of 256 KiB'],
    ['Packet', 'mqtt: a packet of 16 MiB'],
    ["The broker's turn", 'mqtt: 16 messages at a time', 'mqtt/bad-broker: 16 messages at a time'],
    ['Messages', 'mqtt: 16 messages that are not'],
    ['Meter', 'mqtt: a flood of meter readings', 'mqtt/meter-feed: 50 readings'],
    ['Limit commands', 'mqtt: commands past their rate'],
    ['Changes', 'mqtt: 20 changes'],
  ],
  'Limits on power, from any source': [
    ['Limits of the site', 'site/limits: the number of limits is bounded', 'http: 2000 steps'],
    ['Limits of the API', 'local: 500 limits', 'http: 8000 in all'],
    ['Disk writes', 'http: 500 writes', 'node/write-rates: past the rate of writes'],
  ],
  'The control socket': [
    ['Request', 'local: 65,536 characters'],
    ['Connections', 'local: 64 connections'],
    ['Idle', 'time-outs: Control socket: 30 s'],
  ],
  Files: [
    ['`keel.yaml`', 'local: 2 MiB'],
    ['Its words', 'local: 500,000 tokens, 50,000 brackets'],
    ['Its values', 'local: 200,000 values and 16 levels'],
    ['Devices', 'local: 2000 devices', 'local: 2000 circuits'],
    ['Price file', 'local: 16 MiB'],
    ['Its rows', 'local: 150,000 rows', 'local: 200 columns'],
    ['Characters', 'local: 20,000 characters', 'local: 32 levels'],
    ['Heap', 'local: the heap of the thread'],
  ],
  'The log': [
    ['Lines about SHIP', 'ship: one line of the log'],
    ['Lines about refused IEC', 'mms: one line in 10 s'],
    ['Lines about refused OCPP', 'ocpp: 20 lines of the log'],
    ['Lines about refused MQTT', 'mqtt: do not flood the log'],
    ['The same warning', 'ocpp-queues: the same warning'],
    ['Not read', 'local: 1 MiB that is not read'],
  ],
};

/** The node announces one fixed service for each identity, so only a program that uses the library can pass these. */
const LIBRARY_ONLY = ['Own services', 'Own TXT', 'TXT updates'];

function exists(reference: string): boolean {
  const [, file, words] = /^(.*?): (.*)$/.exec(reference)!;
  return read(file.includes('/') ? `test/${file}.test.ts` : `test/faults/limits/${file}.ts`).includes(words);
}

const sections = read('docs/limits.md')
  .split(/^## /m)
  .map(
    (text) => [text.split('\n')[0], [...text.matchAll(/^\| (?!What|-)(.*?) *\|/gm)].map(([, what]) => what)] as const,
  )
  .filter(([, rows]) => rows.length > 0);

test.each(sections)('each limit under "%s" in docs/limits.md names its tests, and they exist', (title, rows) => {
  const driven = DRIVEN[title];
  expect(rows.map((what, index) => what.slice(0, driven[index]?.[0].length))).toEqual(driven.map(([start]) => start));
  expect(driven.flatMap(([, ...references]) => references).filter((each) => !exists(each))).toEqual([]);
});

test('each limit that input can reach is driven against the built node', () => {
  const isBuilt = (reference: string) => /^[\w-]+: /.test(reference);
  const others = Object.values(DRIVEN).flatMap((rows) => rows.filter(([, ...references]) => !references.some(isBuilt)));
  expect(others.map(([start]) => start)).toEqual(LIBRARY_ONLY);
});
