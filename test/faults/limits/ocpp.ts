import { WebSocket } from 'ws';
import { OcppEnd } from './backends';
import { PASSWORD } from './capped-node';
import type { CappedNode } from './capped-node';
import { KIB, MIB, closedAmong, frameHeader, inTurn, nested, pingWithoutReading } from './case';
import { openLine, sendUntilClosed, times } from './case';
import type { LimitCase } from './case';

export const BOOT = '[2,"x","BootNotification",{"reason":"PowerUp","chargingStation":{"model":"M","vendorName":"V"}}]';

/** Resolves to the station's end, or to the HTTP status of the refusal. */
export function dial(node: CappedNode, { identity = 'yard', password = PASSWORD, ...options }: any = {}) {
  const url = `ws://127.0.0.1:${node.ports.ocpp}/${identity}`;
  const end = node.keep(
    new OcppEnd(new WebSocket(url, ['ocpp2.0.1'], { auth: `${identity}:${password}`, ...options })),
  );
  return new Promise<OcppEnd | number>((resolve, reject) => {
    end.socket.on('open', () => resolve(end)).on('error', reject);
    end.socket.on('unexpected-response', (_, { statusCode }) => resolve(statusCode!));
  });
}

export async function station(node: CappedNode, options?: object): Promise<OcppEnd> {
  const end = (await dial(node, options)) as OcppEnd;
  expect(await end.call(BOOT)).toMatchObject([3, 'x', { status: 'Accepted' }]);
  return end;
}

/** `call` is one that the node serves, with `%` where it may hold anything two levels below its payload. */
function frameCases(connect: (node: CappedNode) => Promise<OcppEnd>, isClient: boolean, call: string): LimitCase[] {
  const ofLevels = (levels: number) => call.replace('%', nested(levels - 3));
  const raw = (end: OcppEnd) => (end.socket as any)._socket;
  return [
    {
      name: 'a frame of 1 MiB; a larger one is refused on its header',
      async run(node, refused) {
        const end = await connect(node);
        expect((await end.call(ofLevels(4).padEnd(MIB)))?.[0]).toBe(3);
        raw(end).write(frameHeader(1, MIB + 1, isClient));
        await refused(() => end.closed());
      },
    },
    {
      name: '64 levels',
      async run(node, refused) {
        const end = await connect(node);
        expect((await end.call(ofLevels(64)))?.[0]).toBe(3);
        for (const levels of [65, 500_000])
          expect((await refused(() => end.call(ofLevels(levels))))?.slice(0, 3)).toEqual([4, 'x', 'RpcFrameworkError']);
      },
    },
    {
      name: '8 MiB of answers that are not read',
      async run(node, refused) {
        const end = await connect(node);
        const bad = Buffer.from(`[9,"${'x'.repeat(16 * KIB)}"]`);
        end.socket.pause();
        const frame = Buffer.concat([frameHeader(1, bad.length, isClient), bad]);
        await refused(() => sendUntilClosed(raw(end), frame, 128 * MIB));
        end.socket.terminate();
        await end.closed();
      },
    },
  ];
}

export const STATION_PORT: LimitCase[] = [
  ...frameCases(station, true, '[2,"x","Heartbeat",{"customData":{"vendorId":"V","more":%}}]'),
  {
    name: 'a burst of pings, of which the last is answered',
    async run(node) {
      await pingWithoutReading((await station(node)).socket, 10_000);
    },
  },
  {
    name: 'a request head of 16 KiB, refused before its end',
    async run(node, refused) {
      await station(node, { headers: { more: 'x'.repeat(15 * KIB) } });
      const line = await openLine(node, node.ports.ocpp);
      expect(await refused(() => line.ask(`GET /yard HTTP/1.1\r\nMore: ${'x'.repeat(16 * KIB)}`))).toMatch(/ 431 /);
    },
  },
  {
    name: 'requests sent ahead',
    async run(node, refused) {
      const request = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
      const [single, ...crowd] = await inTurn(65, () => openLine(node, node.ports.ocpp));
      expect(await single.ask(request)).toMatch(/ 426 /);
      await refused(() => Promise.all(crowd.map((line) => line.ask(request.repeat(2400), /never/))));
    },
    voidAfterMs: 20_000,
  },
  {
    name: '1024 unfinished handshakes, which push out no station that is slow with its own',
    voidAfterMs: 20_000,
    async run(node, refused) {
      const open = (from: string) => openLine(node, node.ports.ocpp, from);
      const slow = await open('127.0.0.1');
      const crowd = await inTurn(1022, () => open('127.0.0.2'));
      const connected = await station(node);
      expect(closedAmong(crowd)).toEqual([]);
      await refused(() => Promise.all([open('127.0.0.2'), open('127.0.0.2'), crowd[0].closed()]));
      expect((await connected.call('[2,"x","Heartbeat",{}]'))?.[0]).toBe(3);
      await station(node, { createConnection: () => slow.socket.removeAllListeners('data') });
      expect(closedAmong(crowd)).toEqual([0]);
    },
  },
  {
    name: '10 wrong passwords, which lock out no other address',
    voidAfterMs: 10_000,
    async run(node, refused) {
      const localAddress = node.freshAddress();
      const guess = (password: string) => dial(node, { password, localAddress });
      expect(await inTurn(10, () => guess('wrong'))).toEqual(times(10, () => 401));
      expect(await refused(() => guess(PASSWORD))).toBe(429);
      await station(node);
    },
  },
  {
    name: 'refused stations get 20 lines of the log in 10 minutes',
    async run(node) {
      const [began, before] = [performance.now(), node.output.length];
      expect(await inTurn(200, (index) => dial(node, { identity: `other-${index}` }))).toEqual(times(200, () => 404));
      await node.status();
      const periods = 1 + Math.ceil((performance.now() - began) / 600_000);
      expect(node.timesLogged('station was refused', before)).toBeLessThanOrEqual(20 * periods);
    },
  },
];

export const CSMS_LINK: LimitCase[] = frameCases(
  (node) => node.csms.connectionOf('site'),
  false,
  '[2,"x","ClearChargingProfile",{"customData":{"vendorId":"V","more":%}}]',
);
