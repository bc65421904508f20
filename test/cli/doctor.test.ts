import { EventEmitter, once } from 'node:events';
import { existsSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { parseSubnet } from '../../ship/mdns/addresses';
import { doctor } from '../../src/cli/commands/doctor';
import type { Machine } from '../../src/cli/commands/doctor';
import type { Finding } from '../../src/cli/commands/doctor/finding';
import { tryListening } from '../../src/cli/commands/doctor/ports';
import { ControlServer } from '../../src/cli/control/server';
import { identityIn } from '../../src/cli/node/data-folder';
import { openStore } from '../../src/store/store';
import { freePort, useDataFolders } from '../support/command';

const folder = useDataFolders();
const fault = (code: string) => Object.assign(new Error(code), { code });

/** Interfaces whose sockets hear these senders after a query. Nothing real is opened. */
function networkHearing(senders: string[], bindFault?: string) {
  const link = (name: string, cidr: string, suitable = true) => ({
    name,
    zone: name,
    identity: name,
    suitable,
    subnets: [parseSubnet(cidr)],
  });
  const sentVia: string[] = [];
  const createSocket = () => {
    const socket = new EventEmitter();
    const ignore = () => undefined;
    return Object.assign(socket, {
      bind: (_port: number, _address: string, bound: () => void) =>
        bindFault ? socket.emit('error', fault(bindFault)) : bound(),
      addMembership: ignore,
      setMulticastTTL: ignore,
      setTTL: ignore,
      setMulticastLoopback: ignore,
      setMulticastInterface: (via: string) => void sentVia.push(via),
      send: (packet: Buffer, _port: number, _group: string, sent: (error: null) => void) => {
        for (const address of senders) socket.emit('message', packet, { address });
        sent(null);
      },
      close: (closed: () => void) => closed(),
    });
  };
  const links = [link('lo', '127.0.0.1/8', false), link('eth0', '192.0.2.1/24'), link('wlan0', '198.51.100.1/24')];
  return { sentVia, createSocket, interfaces: () => links };
}

const diskWith =
  (megabytes: number, type = 0xef53) =>
  () => ({ type, bavail: megabytes * 1000, bsize: 1000 });

async function examine(dataDir: string, changes: Partial<Machine> = {}, json = true) {
  const machine: Machine = {
    network: networkHearing(['192.0.2.1', '192.0.2.7', '198.51.100.7']),
    waitForAnswers: async () => undefined,
    tryListening: async () => undefined,
    now: () => Date.UTC(2026, 5, 1, 10),
    isSynchronised: async () => true,
    disk: diskWith(5000),
    ...changes,
  };
  let out = '';
  const terminal = {
    out: (text: string) => (out += text),
    err: () => undefined,
    env: {},
    onSignal: () => () => undefined,
  };
  const status = await doctor({ ...terminal, dataDir, json }, machine).then(
    () => 0,
    (error) => error.exitStatus ?? error,
  );
  const findings: Finding[] = json ? JSON.parse(out) : [];
  for (const { verdict, nextStep } of findings) expect(nextStep === undefined).toBe(verdict === 'ok');
  const troubles = findings.filter(({ verdict, code }) => verdict !== 'ok' && code !== 'not-running');
  return { status, out, findings, summary: [status, ...troubles.map(({ verdict, code }) => `${verdict} ${code}`)] };
}

function healthy(config = '') {
  const dataDir = folder(config);
  identityIn(dataDir);
  openStore(join(dataDir, 'keel.db')).close();
  return dataDir;
}

test('a sound machine passes every check, and nothing is left behind', async () => {
  const dataDir = healthy();
  const before = readdirSync(dataDir);
  const { summary, findings } = await examine(dataDir);
  expect(summary).toEqual([0]);
  expect([...new Set(findings.map(({ check }) => check))].join(' ')).toBe(
    'configuration node ports multicast clock disk',
  );
  expect(before).toEqual(expect.arrayContaining(readdirSync(dataDir).filter((name) => !name.startsWith('keel.db-'))));
});

test('a certificate that would stop the start fails', async () => {
  expect((await examine(healthy('http: { cert: a.pem, key: a.key }'))).summary).toEqual([1, 'failed tls-file']);
});

test('before the first run it creates no data folder', async () => {
  const dataDir = join(folder(), 'not', 'yet');
  expect([(await examine(dataDir)).summary, existsSync(dataDir)]).toEqual([[0, 'warning identity-absent'], false]);
});

test('a port that another program holds fails with a next step, and passes once the node is the one running', async () => {
  const [port, other] = [await freePort(), await freePort()];
  const dataDir = healthy(`eebus: { listen: "127.0.0.1:${port}" }\nhttp: { listen: "127.0.0.1:${other}" }`);
  const [holder, control] = [createServer(), new ControlServer()];
  await once(holder.listen(port, '127.0.0.1'), 'listening');
  try {
    const { status, out } = await examine(dataDir, { tryListening }, false);
    expect(status).toBe(1);
    expect(out).toMatch(
      /^failed +ports +eebus.listen .* another program.\n +Stop that program.*\nok +ports +http.listen/m,
    );
    await control.listen(dataDir);
    control.serve({ status: () => ({ alarms: [], problems: [{ code: 'mqtt', text: 'The broker is gone.' }] }) } as any);
    const { summary, findings } = await examine(dataDir, { tryListening });
    expect(summary).toEqual([1, 'warning node-problem', 'failed port-not-served']);
    expect(findings.find(({ check }) => check === 'ports')!.code).toBe('port-served');
  } finally {
    holder.close();
    await control.close();
  }
});

const refusing = (code: string) => ({ tryListening: async (listen: unknown) => (listen === 4712 ? code : undefined) });
const unlisted = () => {
  throw fault('EAFNOSUPPORT');
};

test.each<[string, number, Partial<Machine>]>([
  ['warning port-privileged', 0, refusing('EACCES')],
  ['failed address-unavailable', 1, refusing('EADDRNOTAVAIL')],
  ['warning multicast-silent', 0, { network: networkHearing(['192.0.2.1', '198.51.100.7']) }],
  ['failed multicast-blocked', 1, { network: networkHearing([]) }],
  ['failed multicast-unusable', 1, { network: networkHearing([], 'EADDRINUSE') }],
  ['failed interface-absent', 1, { network: { ...networkHearing([]), interfaces: () => [] } }],
  ['failed interfaces-unlisted', 1, { network: { ...networkHearing([]), interfaces: unlisted } }],
  ['failed clock-unset', 1, { now: () => 60_000 }],
  ['warning clock-adrift', 0, { isSynchronised: async () => false }],
  ['warning clock-unknown', 0, { isSynchronised: async () => undefined }],
  ['failed clock-behind', 1, { isSynchronised: async () => false, now: () => Date.UTC(2026, 4, 30) }],
  ['warning space-low', 0, { disk: diskWith(150) }],
  ['failed space-low', 1, { disk: diskWith(19) }],
  ['warning folder-volatile', 0, { disk: diskWith(5000, 0x01021994) }],
])('%s gives the exit status %d', async (trouble, status, machine) => {
  const dataDir = folder('eebus: { mdns: [eth0] }');
  identityIn(dataDir);
  utimesSync(join(dataDir, 'identity.json'), new Date('2026-05-31'), new Date('2026-05-31'));
  expect((await examine(dataDir, machine)).summary).toEqual([status, trouble]);
});

test.each([
  ['true', ['192.0.2.1', '198.51.100.1']],
  ['[wlan0]', ['198.51.100.1']],
  ['false', []],
])('with eebus.mdns: %s it multicasts from %j', async (mdns, expected) => {
  const network = networkHearing(['192.0.2.7', '198.51.100.7']);
  expect((await examine(healthy(`eebus: { mdns: ${mdns} }`), { network })).summary).toEqual([0]);
  expect(network.sentVia).toEqual(expected);
});

test('broken files fail, the other checks still run, and no multicast is sent on a guess', async () => {
  const [dataDir, network] = [folder('eebus: { mdns: false'), networkHearing([])];
  for (const name of ['identity.json', 'keel.db']) writeFileSync(join(dataDir, name), 'garbage'.repeat(999));
  const { summary } = await examine(dataDir, { network });
  expect(summary).toEqual([1, 'failed config-invalid', 'failed identity-unusable', 'failed store-damaged']);
  expect(network.sentVia).toEqual([]);
});
