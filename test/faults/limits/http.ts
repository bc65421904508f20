import { PASSWORD } from './capped-node';
import type { CappedNode } from './capped-node';
import { KIB, MIB, closedAmong, inTurn, nested, openLine, repeated, sendUntilClosed, times, until } from './case';
import type { LimitCase, Line } from './case';

const HIGH_LIMIT = '{"watts":1e8}';

const open = (node: CappedNode, from?: string) => openLine(node, node.ports.http, from);

export function head(route: string, token: string | undefined, ...headers: string[]): string {
  const [method, path] = route.split(' ');
  const all = ['Host: 127.0.0.1', ...(token ? [`Authorization: Bearer ${token}`] : []), ...headers];
  return `${method} /api/v1${path} HTTP/1.1\r\n${all.join('\r\n')}\r\n\r\n`;
}

const sizedHead = (route: string, token: string | undefined, size: number) =>
  head(route, token, 'Content-Type: application/json', `Content-Length: ${size}`);

const withBody = (route: string, token: string | undefined, body: string) =>
  sizedHead(route, token, body.length) + body;

/** The status, and the code of an error. */
async function outcome(line: Line, request: string): Promise<string> {
  const answer = await line.ask(request, /^\S+ 204 [^]*\r\n\r\n|\r\n\r\n[^]*[}\]]$/);
  return [answer.slice(9, 12) || 'closed', /^\{"error":\{"code":"([\w-]+)"/m.exec(answer)?.[1] ?? []].flat().join(' ');
}

const send = async (node: CappedNode, route: string, body = '') =>
  outcome(await open(node), withBody(route, node.token, body));

const login = (password: string) => withBody('POST /login', undefined, JSON.stringify({ password }));

/** Each from an address of its own, and all in one turn. */
async function allAtOnce(node: CappedNode, requests: string[]): Promise<string[]> {
  const lines = await inTurn(requests.length, () => open(node, node.freshAddress()));
  return Promise.all(lines.map((line, index) => outcome(line, requests[index])));
}

const countOf = (outcomes: string[], wanted: string) => outcomes.filter((each) => each === wanted).length;

/** A connection that the node does not take for idle. */
async function streaming(node: CappedNode, from?: string): Promise<Line> {
  const line = await open(node, from);
  expect(await line.ask(head('GET /events', node.token))).toMatch(/^\S+ 200 /);
  return line;
}

/** The node may not have seen yet that the connections of the last case are gone. */
async function settled(node: CappedNode): Promise<void> {
  const line = await open(node);
  await inTurn(3, () => outcome(line, head('GET /health', undefined, 'Connection: keep-alive')));
  await line.ask(head('GET /health', undefined, 'Connection: close'), /never/);
}

export const HTTP: LimitCase[] = [
  {
    name: 'a body of 256 KiB; a larger one is refused on its header',
    async run(node, refused) {
      expect(await send(node, 'PUT /limits/x', HIGH_LIMIT.padEnd(256 * KIB))).toBe('200');
      const request = sizedHead('PUT /limits/x', node.token, 256 * KIB + 1);
      expect(await refused(async () => outcome(await open(node), request))).toBe('413 too-large');
    },
  },
  {
    name: 'a body of 4096 bytes without a login',
    async run(node, refused) {
      const logIn = async (size: number, body: string) =>
        outcome(await open(node), sizedHead('POST /login', undefined, size) + body);
      expect(await logIn(4096, '{}'.padEnd(4096))).toBe('400 bad-request');
      expect(await refused(() => logIn(4097, ''))).toBe('413 too-large');
    },
  },
  {
    name: 'a body without end is refused, and its connection closed after 1 MiB more',
    voidAfterMs: 30_000,
    async run(node, refused) {
      for (const [token, expected, size] of [
        [node.token, '413 too-large', 64 * KIB],
        [node.token, '413 too-large', 1],
        [undefined, '401 unauthorized', 64 * KIB],
      ] as const) {
        const chunks = repeated((64 * KIB) / size, `${size.toString(16)}\r\n${' '.repeat(size)}\r\n`);
        const line = await open(node);
        const start = head('PUT /limits/x', token, 'Transfer-Encoding: chunked') + String(chunks).repeat(4);
        expect(await refused(() => outcome(line, `${start}1\r\n \r\n`))).toBe(expected);
        await sendUntilClosed(line.socket, chunks, 64 * MIB);
      }
    },
  },
  {
    name: 'a request head of 16 KiB, refused before its end',
    async run(node, refused) {
      expect(await outcome(await open(node), head('GET /health', undefined, `A: ${'x'.repeat(15 * KIB)}`))).toBe('200');
      const line = await open(node);
      expect(await refused(() => outcome(line, `GET / HTTP/1.1\r\nA: ${'x'.repeat(16 * KIB)}`))).toBe('431');
    },
  },
  {
    name: 'nesting beyond the schema',
    async run(node, refused) {
      for (const [route, key] of [
        ['PUT /limits/x', 'schedule'],
        ['PATCH /settings', 'tariff'],
        ['POST /devices', 'phases'],
      ])
        expect(await refused(() => send(node, route, `{"${key}":${nested(130_000)}}`))).toBe('400 bad-request');
    },
  },
  {
    name: '2000 steps in a schedule, and 8000 in all',
    async run(node, refused) {
      const put = (id: string, count: number) => {
        const schedule = times(count, (index) => ({ start: 4e12 + index * 1000, watts: 1e8 }));
        return send(node, `PUT /limits/${id}`, JSON.stringify({ schedule }));
      };
      expect(await refused(() => put('x', 2001))).toBe('400 bad-request');
      for (const id of 'xabc') expect(await put(id, 2000)).toBe('200');
      expect(await refused(() => put('d', 1))).toBe('409 too-many-limits');
      for (const id of 'xabc') expect(await send(node, `DELETE /limits/${id}`)).toBe('204');
    },
  },
  {
    name: '16 requests sent ahead',
    async run(node, refused) {
      const ahead = (count: number) => head('GET /health', undefined).repeat(count);
      expect(await (await open(node)).ask(ahead(16), /(?:"ok"[^"]*"status":){15}"ok"/)).toMatch(/(?:"ok"[^]*?){16}/);
      expect(await refused(async () => outcome(await open(node), ahead(17)))).toBe('closed');
      const crowd = await inTurn(64, () => open(node, '127.0.0.2'));
      await Promise.all(crowd.map((line) => line.ask(ahead(1300), /never/)));
    },
  },
  {
    name: '32 event streams',
    async run(node, refused) {
      await settled(node);
      await inTurn(32, () => streaming(node));
      expect(await refused(() => send(node, 'GET /events'))).toBe('503 busy');
    },
  },
  {
    name: "64 connections from one address, where a stranger's makes room for the owner",
    voidAfterMs: 15_000,
    async run(node, refused) {
      const from = node.freshAddress();
      const owner = await streaming(node, from);
      const strangers = await inTurn(63, () => open(node, from));
      await settled(node);
      expect(closedAmong(strangers)).toEqual([]);
      await refused(() => Promise.all([streaming(node, from), strangers[0].closed()]));
      expect(closedAmong([...strangers, owner])).toEqual([0]);
    },
  },
  {
    name: "256 connections, where a stranger's makes room for the owner",
    voidAfterMs: 15_000,
    async run(node, refused) {
      await settled(node);
      const owner = await streaming(node);
      const strangers = await inTurn(254, (index) => open(node, `127.0.0.${2 + (index % 4)}`));
      await streaming(node);
      expect(closedAmong(strangers)).toEqual([]);
      await refused(() => Promise.all([streaming(node), strangers[0].closed()]));
      expect(closedAmong([...strangers, owner])).toEqual([0]);
    },
  },
  {
    name: '64 changes of keel.yaml that wait',
    isOnce: true,
    async run(node) {
      const change = (baseLoad: number) =>
        withBody('PATCH /settings', node.token, JSON.stringify({ site: { baseLoad } }));
      const outcomes = await allAtOnce(node, times(200, change)).finally(() => node.reload());
      // A change that is done before the last has been read makes room for one more.
      expect(countOf(outcomes, '200')).toBeGreaterThanOrEqual(64);
      expect(new Set(outcomes)).toEqual(new Set(['200', '503 busy']));
    },
  },
  {
    name: '32 logins',
    isOnce: true,
    async run(node) {
      const cookies = await inTurn(
        33,
        async () => /^set-cookie: ([^;]+)/im.exec(await (await open(node)).ask(login(PASSWORD)))![1],
      );
      const use = async (cookie: string) =>
        outcome(await open(node), head('GET /limits', undefined, `Cookie: ${cookie}`));
      expect(await inTurn(33, (index) => use(cookies[index]))).toEqual(['401 unauthorized', ...times(32, () => '200')]);
    },
  },
  {
    name: '8 passwords that wait to be checked',
    isOnce: true,
    async run(node) {
      const outcomes = await allAtOnce(
        node,
        times(24, () => login(PASSWORD)),
      );
      expect(countOf(outcomes, '204')).toBeGreaterThanOrEqual(8);
      expect(new Set(outcomes)).toEqual(new Set(['204', '429 too-many-attempts']));
    },
  },
  {
    name: '5 wrong passwords, which lock out no token',
    voidAfterMs: 60_000,
    isOnce: true,
    async run(node, refused) {
      const from = node.freshAddress();
      const logIn = async () => outcome(await open(node, from), login('not the password'));
      expect(await inTurn(5, logIn)).toEqual(times(5, () => '401 password-wrong'));
      expect(await refused(logIn)).toBe('429 too-many-attempts');
      expect(await outcome(await open(node, from), head('GET /limits', node.token))).toBe('200');
    },
  },
  {
    name: '30 wrong passwords from all addresses, which lock out no token',
    isOnce: true,
    async run(node) {
      const began = performance.now();
      const outcomes = await inTurn(60, async () => outcome(await open(node, node.freshAddress()), login('wrong')));
      // The case before this one has had 5 of them.
      expect(outcomes.slice(0, 25)).toEqual(times(25, () => '401 password-wrong'));
      expect(60 - countOf(outcomes, '429 too-many-attempts')).toBeLessThanOrEqual(
        30 + (performance.now() - began) / 5000,
      );
      expect(await send(node, 'GET /limits')).toBe('200');
    },
  },
  {
    name: '500 writes of limits at once, and then 5 a second',
    isOnce: true,
    async run(node) {
      const [line, began] = [await open(node), performance.now()];
      const request = withBody('PUT /limits/x', node.token, HIGH_LIMIT);
      expect(await inTurn(520, () => outcome(line, request))).toEqual(times(520, () => '200'));
      // A floor, which no slow machine can fail.
      expect(performance.now() - began).toBeGreaterThan(19 * 200);
      await until(async () => expect(await send(node, 'DELETE /limits/x')).toBe('204'));
    },
  },
];
