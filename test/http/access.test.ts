import { readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { createIdentity } from '../../certs';
import { ControlServer } from '../../src/cli/control/server';
import { Attempts } from '../../src/http/access/attempts';
import { listRoutes } from '../../src/http/api/routes';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { keel, keelJson } from '../support/command';
import { HOUR, MINUTE, useRig } from '../support/site-rig';
import { PASSWORD, client, httpOf, printedLink, refusal, started } from './support';
import type { Answer } from './support';

const current = useRig();
const cookieOf = ({ headers }: Answer) => ({ Cookie: headers['set-cookie']![0].split(';')[0] });
const codeOf = (link: string) => link.trim().split('#setup=')[1];

async function withPassword() {
  const rig = current();
  await rig.start();
  const api = client(rig);
  const code = codeOf(printedLink(rig));
  const answer = await api('POST /setup', { code, password: PASSWORD });
  return { rig, api, code, answer, cookie: cookieOf(answer) };
}

test('without a login or token, all but health, login, set-up and the page is 401', async () => {
  const { api } = await withPassword();
  const open = [];
  for (const { key } of listRoutes()) {
    const line = key.replace(/\{\w+\}/, 'x');
    if ((await api(line)).status !== 401) open.push(key);
    else expect((await api(line, undefined, { Authorization: 'Bearer keel_wrong' })).status).toBe(401);
  }
  expect(open).toEqual(['GET /health', 'POST /login', 'POST /setup']);
  for (const path of ['//metrics', '//keel.yaml', '/nothing'])
    expect(refusal(await api(`GET ${path}`))).toBe('401 unauthorized');
  expect((await api('GET //health')).json).toEqual({ status: 'ok' });
  const page = await api('GET //');
  expect(page.text).toContain('<title>Keel</title>');
  expect(page.headers['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
  expect((await api('GET //', undefined, { 'If-None-Match': page.headers.etag })).status).toBe(304);
});

test('there is no default password, and the first link works once', async () => {
  const rig = current();
  await rig.start();
  const api = client(rig);
  const code = codeOf(printedLink(rig));
  expect(refusal(await api('POST /login', { password: '' }))).toBe('401 password-unset');
  expect(refusal(await api('POST /setup', { code: '', password: PASSWORD }))).toBe('401 link-invalid');
  expect(refusal(await api('POST /setup', { code, password: 'short' }))).toBe('400 bad-request');
  // As when the board learns the time.
  rig.clock.setWallTime(rig.clock.now() + 1000 * HOUR);
  const both = await Promise.all([1, 2].map(() => api('POST /setup', { code, password: PASSWORD })));
  expect(both.map(({ status }) => status).sort()).toEqual([204, 401]);
  expect((await api('POST /login', { password: PASSWORD.normalize('NFD') })).status).toBe(204);
});

test('a login outlasts a restart, and ends on logout or after 30 days', async () => {
  const { rig, api, answer, cookie } = await withPassword();
  expect(answer.headers['set-cookie']![0]).toMatch(/; HttpOnly; SameSite=Strict$/);
  await rig.node.stop();
  await rig.start();
  expect(printedLink(rig)).toBeUndefined();
  const second = cookieOf(await api('POST /login', { password: PASSWORD }));
  await api('POST /logout', undefined, second);
  expect((await api('GET /site', undefined, second)).status).toBe(401);
  rig.clock.setWallTime(rig.clock.now() + 30 * 24 * HOUR - 1);
  expect((await api('GET /site', undefined, cookie)).status).toBe(200);
  rig.clock.advance(1);
  expect((await api('GET /site', undefined, cookie)).status).toBe(401);
});

test('changing the password needs the old one, and ends other logins', async () => {
  const { api, cookie } = await withPassword();
  const password = 'another password';
  expect(refusal(await api('PUT /password', { current: 'wrong', password }, cookie))).toBe('401 password-wrong');
  const renewed = cookieOf(await api('PUT /password', { current: PASSWORD, password }, cookie));
  expect((await api('GET /site', undefined, cookie)).status).toBe(401);
  expect((await api('GET /site', undefined, renewed)).status).toBe(200);
});

test('no password, token or cookie reaches the disk or the log', async () => {
  const { rig, cookie } = await withPassword();
  const token = httpOf(rig).credentials.createToken('findable-name', false);
  const files = readdirSync(rig.dataDir).map((name) => join(rig.dataDir, name));
  const all =
    files
      .filter((file) => statSync(file).isFile())
      .map((file) => readFileSync(file, 'utf8'))
      .join() + JSON.stringify(rig.logged);
  expect(all).toContain('findable-name');
  for (const secret of [PASSWORD, token, cookie.Cookie.split('=')[1]]) expect(all.includes(secret)).toBe(false);
});

test('after five wrong tries, also side by side, even the right password has to wait a minute', async () => {
  const { rig, api, cookie } = await withPassword();
  const answers = await Promise.all(Array.from({ length: 7 }, () => api('POST /login', { password: 'wrong' })));
  expect(answers.map(({ status }) => status).sort()).toEqual([401, 401, 401, 401, 401, 429, 429]);
  const held = await api('POST /login', { password: PASSWORD });
  expect([refusal(held), held.headers['retry-after']]).toEqual(['429 too-many-attempts', '60']);
  expect((await api('GET /site', undefined, cookie)).status).toBe(200);
  await rig.run(MINUTE);
  expect((await api('POST /login', { password: PASSWORD })).status).toBe(204);
});

test('tries from changing addresses are rationed in all, and run one at a time', async () => {
  const attempts = new Attempts(new VirtualClock());
  let [running, most] = [0, 0];
  const wrong = async () => {
    most = Math.max(most, ++running);
    await Promise.resolve();
    running--;
    throw new Error('wrong');
  };
  const outcomes = [];
  for (let group = 0; group < 8; group++) {
    const tries = [1, 2, 3, 4].map((each) =>
      attempts.make(`${group}.${each}`, wrong).catch((error) => error.code ?? 'ran'),
    );
    outcomes.push(...(await Promise.all(tries)));
  }
  expect(outcomes).toEqual([...Array(30).fill('ran'), 'too-many-attempts', 'too-many-attempts']);
  expect(most).toBe(1);
});

test('requests from another site are refused, whatever they carry', async () => {
  const { rig, api, cookie } = await withPassword();
  const put = (headers: object) => api('PUT /limits/x', { watts: 1 }, { ...cookie, ...headers });
  for (const Origin of ['https://other.example', 'null', 'http://127.0.0.1:1'])
    expect(refusal(await put({ Origin }))).toBe('403 cross-site');
  expect(refusal(await put({ 'Sec-Fetch-Site': 'same-site' }))).toBe('403 cross-site');
  expect(refusal(await put({ 'Content-Type': 'text/plain' }))).toBe('415 not-json');
  expect(refusal(await api('POST /login', { password: PASSWORD }, { Origin: 'null' }))).toBe('403 cross-site');
  expect(rig.node.site.limits()).toEqual([]);
  expect((await put({ Origin: httpOf(rig).address.slice(0, -1) })).status).toBe(200);
});

test('a foreign Host is refused, and http.hosts admits a name', async () => {
  const rig = current();
  rig.config = { http: { hosts: 'Keel.example' } };
  const api = await started(rig);
  for (const Host of ['other.example', '127.0.0.1.other.example', 'localhost@other.example', 'keel.example.org'])
    for (const path of ['/site', '//'])
      expect(refusal(await api(`GET ${path}`, undefined, { Host }))).toBe('403 foreign-host');
  for (const Host of [
    'KEEL.example.:8480',
    'localhost',
    '[::1]:8480',
    '192.0.2.7',
    `${hostname().split('.')[0]}.local`,
  ])
    expect((await api('GET /site', undefined, { Host })).status).toBe(200);
});

test('with http.cert and http.key it serves HTTPS', async () => {
  const rig = current();
  const { certificatePem, privateKeyPem } = createIdentity();
  writeFileSync(join(rig.dataDir, 'web.pem'), certificatePem);
  rig.config = { http: { cert: 'web.pem' } };
  await expect(rig.start()).rejects.toThrow('http.cert and http.key go together');
  writeFileSync(join(rig.dataDir, 'web.key'), privateKeyPem);
  rig.config = { http: { cert: 'web.pem', key: 'web.key' } };
  await rig.start();
  const trust = { ca: certificatePem, checkServerIdentity: () => undefined, agent: false };
  const status = await new Promise((resolve, reject) =>
    get(`${httpOf(rig).address}health`, trust, (response) => resolve(response.resume().statusCode)).on('error', reject),
  );
  expect(status).toBe(200);
});

test('keel token and keel password work before the node starts and while it runs', async () => {
  const rig = current();
  const before = await keel(rig.dataDir, 'token');
  expect(before).toEqual({ status: 0, out: expect.stringMatching(/^keel_[\w-]{32}\n$/), err: '' });
  const early = codeOf((await keel(rig.dataDir, 'password')).out);
  const control = new ControlServer();
  await control.listen(rig.dataDir);
  try {
    rig.clock.setWallTime(Date.now());
    control.serve(await rig.start());
    const as = (token: string) => client(rig, { Authorization: `Bearer ${token.trim()}` });
    expect((await as(before.out)('GET /site')).status).toBe(200);
    const reader = as((await keelJson(rig.dataDir, 'token', '--name', 'Grafana', '--read-only')).token);
    expect((await reader('GET //metrics')).status).toBe(200);
    expect(refusal(await reader('PUT /limits/x', { watts: 0 }))).toBe('403 read-only');
    expect(refusal(await reader('GET /pairing/qr.svg?secrets=true'))).toBe('403 read-only');
    expect(await keel(rig.dataDir, 'token', '--name', 'grafana')).toMatchObject({ status: 2, out: '' });
    expect(await keelJson(rig.dataDir, 'token', '--revoke', 'grafana')).toMatchObject([{ name: 'token' }]);
    expect((await reader('GET /site')).status).toBe(401);

    const api = client(rig);
    const cookie = cookieOf(await api('POST /setup', { code: early, password: PASSWORD }));
    const link = async () => codeOf((await keelJson(rig.dataDir, 'password')).link);
    const old = await link();
    rig.clock.advance(24 * HOUR);
    expect(refusal(await api('POST /setup', { code: old, password: 'a new password' }))).toBe('401 link-invalid');
    expect((await api('POST /setup', { code: await link(), password: 'a new password' })).status).toBe(204);
    expect((await api('GET /site', undefined, cookie)).status).toBe(401);
  } finally {
    await control.close();
  }
});

test('the 33rd login ends the oldest', async () => {
  const rig = current();
  await rig.start();
  const { credentials } = httpOf(rig);
  const logins = Array.from({ length: 32 }, () => credentials.logIn());
  const ended = () => logins.filter((login) => !credentials.isLogin(login));
  expect(ended()).toEqual([]);
  logins.push(credentials.logIn());
  expect(ended()).toEqual([logins[0]]);
});
