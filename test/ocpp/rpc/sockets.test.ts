import { once } from 'node:events';
import { createServer } from 'node:https';
import type { ServerOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { WebSocket, WebSocketServer } from 'ws';
import { CsmsClient, Schemas, StationServer } from '../../../src/ocpp/rpc';
import type { Admission, Arrival, CsmsSettings, Dial, Refusal } from '../../../src/ocpp/rpc';
import { VirtualClock } from '../../../src/sim/virtual-clock';
import { certificate } from '../../support/certificates';
import type { KeyPair } from '../../support/certificates';
import { SILENT } from '../../support/log';
import { wirePair } from '../support/wires';

const authority = certificate('Authority');
const local = certificate('Local', authority);
const HEX = '00ff10203a405060708090a0b0c0d0e0';
const quiet = () => undefined;
const environmentOn = (clock: VirtualClock) => ({
  clock,
  schemas: new Schemas(),
  log: SILENT,
});

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

describe('the station server', () => {
  const ADMISSIONS = new Map<string, Admission>([
    ['CP 1', { password: 'pass:word' }],
    ['hex', { password: HEX }],
    ['bare', {}],
    ['open', { allowNoPassword: true }],
    ['old', { password: 'pass:word', version: 'ocpp1.6' }],
  ]);

  async function serve(tls?: KeyPair) {
    const [clock, arrivals, refusals] = [new VirtualClock(), [] as Arrival[], [] as Refusal[]];
    const server = new StationServer({
      clock,
      tls,
      admissionOf: (identity) => ADMISSIONS.get(identity),
      onArrival: (arrival) => arrivals.push(arrival),
      onRefusal: (refusal) => refusals.push(refusal),
    });
    const port = await server.listen({ host: '127.0.0.1', port: 0 });
    cleanUps.push(() => server.close());
    const dial = async (
      path: string,
      credentials?: string | Buffer,
      protocols = ['ocpp1.6', 'ocpp2.0.1'],
      options = {},
    ) => {
      const headers = credentials ? { authorization: `Basic ${Buffer.from(credentials).toString('base64')}` } : {};
      const url = `${'ca' in options ? 'wss' : 'ws'}://127.0.0.1:${port}${path}`;
      const socket = new WebSocket(url, protocols, { headers, ...options });
      return once(socket, 'open').then(() => socket);
    };
    return { clock, arrivals, refusals, dial };
  }

  test.each(['/CP%201', '/ocpp/v16/CP%201', '/ocpp/CP%201/', '/CP%201?x=1', '/'])(
    'ocpp field report 42, ocpp field report 43: security profile 1 lets a station in at %s',
    async (path) => {
      const { dial, arrivals } = await serve();
      expect((await dial(path, 'CP 1:pass:word')).protocol).toBe('ocpp2.0.1');
      expect(arrivals).toMatchObject([{ identity: 'CP 1', password: Buffer.from('pass:word') }]);
    },
  );

  test.each([
    ['/x/CP-9', 'CP-9:pass:word', 404, 'unknown-station', 'CP-9'],
    ['/%1b[2J%', undefined, 404, 'unknown-station', '%1b[2J%'],
    ['/%1b[2J', undefined, 404, 'unknown-station', '?[2J'],
    ['/old', 'old:wrong', 401, 'wrong-password', 'old'],
    ['/old', 'CP 1:pass:word', 401, 'wrong-password', 'old'],
    ['/old', undefined, 401, 'wrong-password', 'old'],
    ['/bare', 'bare:any', 401, 'no-password', 'bare'],
  ])('%s with %s is refused, and reported without the password', async (path, credentials, status, code, identity) => {
    const { dial, arrivals, refusals } = await serve();
    await expect(dial(path, credentials)).rejects.toThrow(`${status}`);
    expect([arrivals, refusals]).toEqual([
      [],
      [{ code, identity, path, address: '127.0.0.1', advice: expect.any(String) }],
    ]);
  });

  test('a station with no password gets in where that is allowed, and a hexadecimal key serves as text or as bytes', async () => {
    const { dial, arrivals } = await serve();
    await dial('/open');
    await dial('/hex', `hex:${HEX}`);
    await dial('/hex', Buffer.concat([Buffer.from('hex:'), Buffer.from(HEX, 'hex')]));
    expect(arrivals.map(({ identity }) => identity)).toEqual(['open', 'hex', 'hex']);
  });

  test('ocpp field report 21, ocpp field report 42: a pinned version is chosen, and assumed if none is offered', async () => {
    const { dial, arrivals, refusals } = await serve();
    expect((await dial('/old', 'old:pass:word')).protocol).toBe('ocpp1.6');
    await dial('/old', 'old:pass:word', []);
    await expect(dial('/open', undefined, [])).rejects.toThrow('400');
    await expect(dial('/open', undefined, ['ocpp1.5'])).rejects.toThrow('400');
    expect(arrivals.map(({ wire }) => wire.version)).toEqual(['ocpp1.6', 'ocpp1.6']);
    expect(refusals.map(({ code }) => code)).toEqual(['no-version', 'no-version']);
  });

  test('security profile 2: with a certificate it speaks TLS only, and still asks for the password', async () => {
    const { dial, arrivals, refusals, clock } = await serve(local);
    const socket = await dial('/old', 'old:pass:word', undefined, { ca: authority.cert });
    await expect(dial('/old', 'old:wrong', undefined, { ca: authority.cert })).rejects.toThrow('401');
    await expect(dial('/old', 'old:pass:word')).rejects.toThrow();
    expect(refusals.map(({ code }) => code)).toEqual(['wrong-password', 'tls-failed']);
    // Past the time that a handshake may take.
    clock.advance(25_000);
    arrivals[0].wire.send('still here');
    expect(String((await once(socket, 'message'))[0])).toBe('still here');
  });

  test('a frame above 1 MiB ends its own connection, and so do 40 s of silence', async () => {
    const { dial, arrivals, clock } = await serve();
    const [large, silent] = [await dial('/open'), await dial('/open', undefined, undefined, { autoPong: false })];
    const heard: string[] = [];
    for (const { wire } of arrivals) wire.listen((text) => heard.push(text), quiet);
    large.on('error', quiet).send('x'.repeat(1024 * 1024 + 1));
    await new Promise((resolve) => large.on('close', resolve));
    expect([heard, silent.readyState]).toEqual([[], WebSocket.OPEN]);
    clock.advance(40_000);
    await once(silent, 'close');
  });
});

describe('the CSMS client', () => {
  /** What the CSMS saw of the client, or else the client's problem. */
  async function reach(tls: ServerOptions, settings: Partial<CsmsSettings>, userInfo = '') {
    const https = createServer(tls).listen(0, '127.0.0.1');
    await once(https, 'listening');
    cleanUps.push(() => once(https.close(), 'close'));
    let seen: object | undefined;
    new WebSocketServer({ server: https }).on('connection', (_, { url, headers, socket }) => {
      const credentials = headers.authorization && Buffer.from(headers.authorization.slice(6), 'base64').toString();
      seen = { url, credentials, client: (socket as TLSSocket).getPeerCertificate().subject?.CN };
    });
    const url = `wss://${userInfo}127.0.0.1:${(https.address() as AddressInfo).port}/ocpp/?tenant=1`;
    return new Promise((resolve) => {
      const client = new CsmsClient(environmentOn(new VirtualClock()), {
        settings: { url, ...settings },
        identity: 'CP 1',
        version: 'ocpp2.0.1',
        onCall: quiet,
        onOpen: () => resolve(seen),
        onProblem: resolve,
      });
      cleanUps.push(() => client.stop());
      client.start();
    });
  }

  const url = '/ocpp/CP%201?tenant=1';
  const ca = authority.cert;

  test('security profile 2: the password goes with the identity, or else the credentials of the URL', async () => {
    expect(await reach(local, { ca, password: 'pä:ss' }, 'x:y@')).toEqual({ url, credentials: 'CP 1:pä:ss' });
    expect(await reach(local, { ca }, ':a%2Fb@')).toEqual({ url, credentials: 'CP 1:a/b' });
  });

  test('security profile 3: the client certificate is shown, and a CSMS that wants one is not reached without', async () => {
    const strict = { ...local, ca, requestCert: true, rejectUnauthorized: true };
    expect(await reach(strict, { ca, ...local })).toEqual({ url, client: 'Local' });
    expect(await reach(strict, { ca })).toEqual(expect.stringContaining('Check ocpp.csms'));
  });

  test("the CSMS's certificate is verified: its authority and its host name", async () => {
    const untrusted = expect.stringContaining('certificate is not trusted');
    expect(await reach(local, { password: 'x' })).toEqual(untrusted);
    expect(await reach(certificate('Other', authority, 'other.example'), { ca, password: 'x' })).toEqual(untrusted);
  });

  test('OCPP-J 5.3: the waits double up to a minute, and begin anew after a connection that has lasted', async () => {
    const clock = new VirtualClock();
    const dials: number[] = [];
    let answer: 'refuse' | 'open' | 'nothing' = 'refuse';
    const dial: Dial = ({ onOpen, onFailure }) => {
      dials.push(clock.elapsed());
      if (answer !== 'nothing')
        queueMicrotask(() => (answer === 'open' ? onOpen(wirePair('ocpp1.6')[0]) : onFailure('No.')));
      return quiet;
    };
    const options = {
      settings: { url: '' },
      identity: 'a',
      version: 'ocpp1.6',
      onCall: quiet,
      onOpen: quiet,
      dial,
    } as const;
    const client = new CsmsClient(environmentOn(clock), options);
    client.start();
    await clock.run(200_000);
    [1, 2, 4, 8, 16, 32, 60, 60].forEach((seconds, index) => {
      const share = (dials[index + 1] - dials[index]) / 1000 / seconds;
      expect([share >= 0.75, share <= 1]).toEqual([true, true]);
    });
    answer = 'open';
    await clock.run(100_000);
    const before = dials.length;
    answer = 'nothing';
    client.connection!.close();
    await clock.run(16_000);
    expect([dials.length, client.problem]).toEqual([before + 1, expect.stringContaining('does not answer')]);
    client.stop();
    expect(clock.pendingTimers).toBe(0);
  });
});
