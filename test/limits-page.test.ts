import { readFileSync } from 'node:fs';
import { maxHeaderSize } from 'node:http';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';

const read = (path: string) => readFileSync(join(__dirname, '..', path), 'utf8');

/** Works out an expression over a file's constants from its source, so that none is exported only for this test. */
function valueIn(file: string, expression: string): any {
  const scope: Record<string, unknown> = {};
  const code = expression.replace(/\/\*[^]*?\*\/|\/\/.*| as const/g, '');
  for (const [name] of code.matchAll(/\b[A-Z][A-Z_]+\b/g)) {
    const [, definition] = new RegExp(`^(?:export )?const ${name}\\b[^=]*= ([^]*?);$`, 'm').exec(read(file)) ?? [];
    if (definition === undefined) throw new Error(`${file} has no constant ${name}.`);
    scope[name] = valueIn(file, definition);
  }
  return runInNewContext(`(${code})`, scope);
}

const of = (file: string, expressions: string): number[] => [...valueIn(`${file}.ts`, `[${expressions}]`)];
const limitsOf = (folder: string) => (keys: string) => of(`${folder}/limits`, keys.replace(/\w+/g, 'LIMITS.$&'));
const [ship, spine] = ['ship', 'spine'].map(limitsOf);
const pace = (file: string, name: string) => of(file, `${name}.burst, ${name}.everyMs`);
const profiles = of('src/ocpp/profiles/validate', 'PROFILE_LIMITS.profiles, PROFILE_LIMITS.periods');

/** For each section, the figures of its column "Limit", row by row. */
const FIGURES: Record<string, number[][]> = {
  SHIP: [
    ...['messageBytes', 'controlMessageBytes', 'nesting, integerDigits', 'handshakeMessages', 'heldBytes'].map(ship),
    ...['framesPerTurn, bytesPerTurn', 'sendBufferBytes'].map(ship),
    of('ship/limits', 'TIMES.open'),
    ...['unfinishedHandshakes', 'untrustedConnections', 'trustedPeers', 'connectionsPerPeer'].map(ship),
    ...['rememberedStrangers, advertisedStrangers', 'advertisedAddresses'].map(ship),
  ],
  SPINE: [
    ...['listEntries', 'filters, selectors', 'comparisons', 'entities, featuresPerEntity', 'heldBytes'].map(spine),
    ...['subscriptionsPerPeerAndFeature', 'openRequests'].map(spine),
    of('usecases/shared/owned-list', 'MAX_WAITING_WRITES'),
  ],
  mDNS: [
    ...['interfaces', 'ownServices', 'ownTxtBytes', 'txtUpdatesPerMinute', 'ownAddressesPerInterface'],
    ...['sentPacketBytes', 'receivedPacketBytes', 'receivedPacketsPerSecond', 'unicastRepliesPerSecond'],
    ...['queriesPerSecond, questionsPerQuery', 'cachedRecords, instancesPerType', 'addressesPerHostAndFamily'],
    ...['cachedTxtBytes', 'cachedTtlSeconds * 1000'],
  ].map((keys) => of('ship/mdns/limits', keys.replace(/[a-z]\w+/g, 'LIMITS.$&'))),
  OCPP: [
    of('src/ocpp/rpc/wire', 'MAX_FRAME_BYTES'),
    of('src/ocpp/rpc/frames', 'MAX_DEPTH'),
    of('src/ocpp/rpc/wire', 'MAX_UNSENT_BYTES'),
    of('src/ocpp/rpc/call-queue', 'CALL_TIMEOUT_MS'),
    of('src/ocpp/rpc/call-queue', 'MAX_WAITING'),
    of('src/ocpp/rpc/call-queue', 'MAX_KEPT_CHARACTERS'),
    [
      ...of('src/ocpp/controller/profile-reports', 'MAX_REPORTS'),
      ...of('src/ocpp/rpc/call-queue', 'MAX_KEPT_CHARACTERS'),
    ],
    [...of('src/ocpp/rpc/outbox', 'CAPACITY'), ...of('src/ocpp/controller/stand-in', 'MAX_STORED_CHARACTERS')],
    [
      ...of('src/ocpp/rpc/outbox', 'CAPACITY * SPARE_SHARE'),
      ...of('src/ocpp/controller/stand-in', 'MAX_SPARE_CHARACTERS'),
    ],
    of('src/ocpp/controller/tokens', 'MAX_TOKENS'),
    of('src/ocpp/controller/connectors', 'MAX_CONNECTORS'),
    [...profiles, ...of('src/ocpp/profiles/validate', 'MAX_BYTES')],
    [maxHeaderSize],
    of('src/ocpp/rpc/station-server', 'HANDSHAKE_MS'),
    of('src/ocpp/rpc/station-server', 'MAX_HANDSHAKES'),
    pace('src/ocpp/rpc/guesses', 'GUESSES'),
  ],
  'IEC 61850': [
    of('src/iec61850/mms/server', 'MAX_CONNECTIONS'),
    of('src/iec61850/mms/server', 'MAX_CONNECTIONS_PER_ADDRESS, MAX_READERS'),
    of('src/iec61850/mms/server', 'HANDSHAKE_MS'),
    [2 ** Number(/LARGEST_SIZE\] = \[\d+, (\d+)\]/.exec(read('src/iec61850/mms/transport.ts'))?.[1])],
    of('src/iec61850/mms/pdus', 'MIN_PDU_SIZE, MAX_PDU_SIZE'),
    of('src/iec61850/mms/ber', 'MAX_ELEMENTS'),
    of('src/iec61850/mms/ber', 'MAX_DEPTH'),
    of('src/iec61850/mms/server', 'KEEP_ALIVE_MS'),
    of('src/iec61850/mms/server', 'MAX_UNANSWERED'),
    of('src/iec61850/mms/server', 'MAX_UNSENT_BYTES'),
  ],
  HTTP: [
    of('src/http/connections', 'MAX_CONNECTIONS, MAX_PER_ADDRESS'),
    [maxHeaderSize],
    of('src/http/server', 'TIMEOUTS.headersTimeout, TIMEOUTS.requestTimeout'),
    of('src/http/server', 'TIMEOUTS.keepAliveTimeout, IDLE_MS'),
    of('src/http/router', 'MAX_BODY_BYTES, MAX_PUBLIC_BODY_BYTES'),
    of('src/http/input', 'MAX_DROPPED_BYTES'),
    of('src/http/turns', 'MAX_PIPELINED'),
    of('src/http/event-stream', 'MAX_LISTENERS'),
    of('src/cli/node/http-edits', 'MAX_WAITING_EDITS'),
    pace('src/http/access/attempts', 'PER_ADDRESS'),
    pace('src/http/access/attempts', 'IN_ALL'),
    of('src/http/access/attempts', 'MAX_WAITING'),
    of('src/http/access/credentials', 'MAX_LOGINS, MAX_TOKENS'),
  ],
  MQTT: [
    of('src/mqtt/payload', 'MAX_PAYLOAD_BYTES'),
    of('src/mqtt/connection', 'MAX_PACKET_BYTES'),
    of('src/mqtt/connection', 'MESSAGES_PER_TURN'),
    of('src/mqtt/retained-topics', 'MAX_IN_FLIGHT'),
    pace('src/mqtt/meter-feed', 'READINGS'),
    pace('src/mqtt/commands', 'LIMITS'),
    pace('src/mqtt/commands', 'EDITS'),
  ],
  'Limits on power, from any source': [
    [...of('src/site/limit-book', 'MAX_LIMITS'), ...of('src/site/validate', 'MAX_LIMIT_STEPS')],
    of('src/cli/node/manual-limits', 'MAX_OWN_LIMITS, MAX_OWN_STEPS'),
    pace('src/site/write-gate', 'LIMIT_WRITES'),
  ],
  'The control socket': ['MAX_REQUEST_CHARACTERS', 'MAX_CONNECTIONS', 'IDLE_MS'].map((name) =>
    of('src/cli/control/server', name),
  ),
  Files: [
    of('src/cli/config/load', 'MAX_MEGABYTES * 2 ** 20'),
    of('src/cli/config/yaml-source', 'MAX_TOKENS, MAX_BRACKETS'),
    of('src/cli/config/yaml-source', 'MAX_VALUES, MAX_DEPTH'),
    of('src/cli/config/schema', 'MAX_DEVICES'),
    of('src/cli/config/price-file', 'MAX_MEGABYTES * 2 ** 20'),
    of('src/site/tariff/price-file/contract', 'MAX_ROWS, MAX_COLUMNS'),
    [
      ...of('src/site/tariff/price-file/csv-table', 'MAX_LINE_LENGTH'),
      ...of('src/site/tariff/price-file/json-reader', 'MAX_DEPTH'),
    ],
    of('src/cli/config/price-parsing', 'MAX_HEAP_MB * 2 ** 20'),
  ],
  'The log': [
    of('ship/peers/status-log', 'STRANGER_LINE_GAP'),
    of('src/iec61850/mms/server', 'WARNING_GAP_MS'),
    of('src/ocpp/controller/local-controller', 'REFUSALS_KEPT, REFUSAL_LOG_GAP_MS'),
    pace('src/mqtt/adapter', 'LOGGED_FAULTS'),
    of('src/cli/log-repeats', 'REPEATS.lines, REPEATS.withinMs'),
    of('src/cli/log', 'MAX_UNREAD'),
  ],
};

const UNITS: Record<string, number> = { KiB: 2 ** 10, MiB: 2 ** 20, ms: 1, s: 1000, min: 60_000 };

const figuresIn = (cell: string) =>
  [...cell.matchAll(/(\d+(?:,\d{3})*)(?: (\w+))?/g)].map(
    ([, digits, unit]) => Number(digits.replaceAll(',', '')) * (UNITS[unit] ?? 1),
  );

const sections = read('docs/limits.md')
  .split(/^## /m)
  .map((section) => {
    const rows = section.split('\n').filter((line) => /^\| (?!What|-)/.test(line));
    return [section.split('\n')[0], rows.map((row) => row.split('|').map((cell) => cell.trim()))] as const;
  })
  .filter(([, rows]) => rows.length > 0);

test('docs/limits.md has a section for each way in', () => {
  expect(sections.map(([title]) => title)).toEqual(Object.keys(FIGURES));
});

test("the limits of all other sources leave room for the guard's", () => {
  const [devices] = of('src/cli/config/schema', 'MAX_DEVICES');
  const [own] = of('src/cli/node/manual-limits', 'MAX_OWN_LIMITS');
  const most = {
    'the CSMS, the operator and a manager, for each charger': 3 * devices,
    'a cable for each circuit': devices,
    'keel limit and the API': 2 * own,
    'MQTT, the CSMS and the operator, for the site': 3,
    'the guard': 2,
  };
  const [room] = of('src/site/limit-book', 'MAX_LIMITS');
  expect(Object.values(most).reduce((sum, count) => sum + count)).toBeLessThanOrEqual(room);
});

test.each(sections)('the figures under "%s" in docs/limits.md are those of the code', (title, rows) => {
  const named = (figures: number[][]) => figures.map((each, index) => `${rows[index]?.[1]}: ${each.join(', ')}`);
  expect(named(rows.map(([, , limit]) => figuresIn(limit)))).toEqual(named(FIGURES[title]));
});
