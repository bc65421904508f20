import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { RPCServer } from 'ocpp-rpc';
import { createIdentity } from '../../certs';
import type { RunningIec61850 } from '../../src/cli/node/iec61850';
import { keel, useDataFolders } from '../support/command';
import { HOUR, useRig } from '../support/site-rig';
import { Client, data } from './client';
import { SECOND, enable } from './station';

const rig = useRig();
const folder = useDataFolders();
const adapter = () => rig().node.adapter('iec61850') as RunningIec61850;
const connect = async () => (await Client.dial(adapter().status().port!)).associate();
const section = { listen: '127.0.0.1:0' };
const equipmentIn = (icd: string) =>
  [...icd.matchAll(/lnClass="DESE" inst="(\d+)".*desc="(.*)"/g)].map(([, number, name]) => `${number} ${name}`);
const chargers = (...names: string[]) =>
  names.map((name) => ({ name, role: 'charger', ski: Buffer.from(name).toString('hex').padEnd(40, '0') }));

test("figure 8: the six steps, from the operator's limit to the reservation, with a CEVC car", async () => {
  rig().config = { iec61850: section, tariff: { grid: 0.3 } };
  const wallbox = rig().wallbox();
  await rig().start();
  const [operator, start] = [await connect(), rig().clock.now()];
  await operator.write('LLN0.RP.ReservationRpt01.RptEna', data.boolean(true));

  // 1: the Local Limit Profile.
  await enable(operator, { kilowatts: [6.9, 4.83, 6.9, 6.9], interval: 60, start });
  // 2: the car's target.
  const car = wallbox.plugIn({ standard: 'iso15118-2ed1', demand: { wantedWh: 15_000, departureInMs: 4 * HOUR } });
  await rig().run(20 * SECOND);
  expect(await operator.read('DEEV1.SP.EnAmnt.setMag.f')).toBe(15_000);
  expect(Math.abs((await operator.read('DEEV1.SP.DptTm.setTm')) - start - 4 * HOUR)).toBeLessThan(5000);
  // 3 to 5: the car is offered the limits, and its plan is accepted. 15 kWh are 6.9, 4.83, and 28.4 minutes of 6.9 kW.
  const reference = await operator.read('DEEV1.SP.SchdRef.setSrcRef');
  const entriesOf = async (node: string) => {
    const [, [count], [minutes], ...rest] = await operator.read(`${node}.SP`);
    return { minutes, kilowatts: rest.slice(0, count).flat(2) };
  };
  const planned = { minutes: 5, kilowatts: [...Array(12).fill(6.9), ...Array(12).fill(4.83), ...Array(6).fill(6.9)] };
  expect(await entriesOf(reference.split('/')[1])).toEqual(planned);
  // 6: the Local Reservation Profile, which the operator is also told of.
  expect(await entriesOf('FSCH2')).toEqual(planned);
  expect((await operator.takeReports()).flat()).toContain('KEELEVSE/FSCH2$SP$ValASG030');
  expect([car.amperes[0], wallbox.connector.state, await operator.read('DEAO1.ST.ConnSt.stVal')]).toEqual([10, 'C', 3]);
});

test('table C.20: EVNam and Health are what an EEBus car says of itself, until it leaves', async () => {
  rig().config = { iec61850: section };
  const { wallbox } = rig().wallbox();
  await rig().start();
  const seen = async () => {
    await rig().run(20 * SECOND);
    const { EVNam, Health } = adapter().model('DEEV1').nodes.DEEV1.data as any;
    return [EVNam.vendor, EVNam.model, Health.q === 'good' ? Health.stVal : Health.q];
  };
  const car = wallbox.plugIn({ standard: 'iso15118-2ed1', manufacturer: { brandName: 'Acme', deviceName: 'Coupe' } });
  expect(await seen()).toEqual(['Acme', 'Coupe', 1]);
  car.evcc.setState('failure');
  expect(await seen()).toEqual(['Acme', 'Coupe', 3]);
  wallbox.unplug();
  expect(await seen()).toEqual(['unknown', 'unknown', 'invalid']);
  wallbox.plugIn({ standard: 'iec61851' });
  expect(await seen()).toEqual(['unknown', 'unknown', 1]);
});

test("the CSMS hears of the schedule as the system operator's limit", async () => {
  const heard: any[] = [];
  const csms = new RPCServer({ protocols: ['ocpp2.0.1'], strictMode: true } as any);
  csms.on('client', (client: any) =>
    client.handle(({ method, params }: any) => {
      heard.push({ method, ...params });
      const currentTime = new Date(rig().clock.now()).toISOString();
      return method === 'BootNotification' ? { status: 'Accepted', interval: 300, currentTime } : {};
    }),
  );
  const { port } = (await csms.listen(0, '127.0.0.1')).address() as AddressInfo;
  const ocpp = { listen: '127.0.0.1:0', csms: `ws://127.0.0.1:${port}/ocpp`, id: 'site-1' };
  rig().config = { iec61850: section, ocpp };
  await rig().start();
  await enable(await connect(), { kilowatts: [6.9, 4.2], start: rig().clock.now() });
  await rig().run(5 * SECOND);
  const notice = () => heard.find(({ method }) => method === 'NotifyChargingLimit');
  await rig().loopback.until('the CSMS is notified', () => !!notice());
  await rig().node.stop();
  await csms.close({ force: true });
  expect(notice()).toMatchObject({
    chargingLimit: { chargingLimitSource: 'SO' },
    chargingSchedule: [{ chargingRateUnit: 'W', chargingSchedulePeriod: [{ limit: 6900 }, { limit: 4200 }] }],
  });
});

test('rule 7: the limit stands when the node has started again', async () => {
  rig().config = { iec61850: section };
  await rig().start();
  await enable(await connect(), { kilowatts: [4.2], start: rig().clock.now() });
  await rig().node.stop();
  await rig().start();
  expect(rig().node.status().limits).toMatchObject([{ source: 'iec61850', watts: 4200 }]);
  expect(rig().node.status().adapters.iec61850.lines).toContain('FSCH1: Running');
});

test("a charger's new name lifts no limit of the operator, whether the node is running or not", async () => {
  rig().config = { iec61850: section };
  const wallbox = rig().wallbox();
  await rig().start();
  wallbox.plugIn();
  expect(await (await connect()).write('DEAO1.SP.ChaAMax.setVal', data.integer(8))).toBe('ok');
  await rig().run(20 * SECOND);
  const sent = new Set<number>();
  rig().node.site.commands$.subscribe((command) => command.type === 'chargerSetpoint' && sent.add(command.amperes));
  const { entry } = rig().devices.get('garage')!;
  entry.name = 'carport';
  await rig().writeConfig();
  await rig().node.reload();
  await rig().run(20 * SECOND);
  expect([wallbox.amperes[0], Math.max(8, ...sent)]).toEqual([8, 8]);

  await rig().node.stop();
  entry.name = 'drive';
  await rig().start();
  expect(rig().node.status().limits).toMatchObject([{ device: 'drive', amperes: 8 }]);
  expect(adapter().model('DESE1').nodes.DESE1.description).toBe('drive');
});

describe('a reload that deletes', () => {
  const site = { circuits: [{ name: 'feeder', fuse: 32 }] };
  const cables = [{ circuit: 'feeder', rating: 20 }];
  const reload = async (iec61850: object | undefined) => {
    rig().config = { site, iec61850 };
    await rig().writeConfig();
    await rig().node.reload();
    return rig()
      .node.status()
      .limits.map(({ source }) => source);
  };

  test("the section lifts the cables' limits with the operator's", async () => {
    await rig().start();
    await reload({ ...section, cables });
    await enable(await connect(), { kilowatts: [4.2], start: rig().clock.now() });
    expect(await reload({ ...section, cables })).toEqual(['cable', 'iec61850']);
    expect(await reload(undefined)).toEqual([]);
  });

  test.each([
    ['the section', undefined],
    ['a cable', section],
  ])('%s lifts its limit also after the server has failed to start', async (_, next) => {
    await rig().start();
    const taken = { listen: `127.0.0.1:${rig().node.port}`, cables };
    await expect(reload(taken)).rejects.toMatchObject({ code: 'port-in-use' });
    expect(rig().node.status().limits).toMatchObject([{ source: 'cable', amperes: 20 }]);
    expect(await reload(next)).toEqual([]);
  });
});

test('it is off by default, and a reload that breaks TLS closes the server but lifts no limit', async () => {
  await rig().start();
  expect(adapter()).toBeUndefined();
  const reload = async (iec61850: object) => {
    rig().config = { iec61850 };
    await rig().writeConfig();
    await rig().node.reload();
  };
  await reload(section);
  const operator = await connect();
  await enable(operator, { kilowatts: [4.2], start: rig().clock.now() });
  await reload({ ...section, tls: { cert: 'a.pem', key: 'b.pem', clients: 'c.pem' } });
  await operator.closed;
  expect(adapter().status().port).toBeUndefined();
  expect(rig().node.status()).toMatchObject({
    limits: [{ watts: 4200 }],
    problems: [{ code: 'iec61850', text: expect.stringMatching(/a\.pem.*ENOENT/) }],
  });
  await reload({ ...section, readOnly: true });
  expect([await (await connect()).operate('FSCH1.DsaReq'), rig().node.status().problems]).toEqual([20, []]);
});

test('a port that is taken is named, with the next step', async () => {
  const holder = createServer().listen(0, '127.0.0.1');
  await once(holder, 'listening');
  rig().config = { iec61850: { listen: `127.0.0.1:${(holder.address() as AddressInfo).port}` } };
  await expect(rig().start()).rejects.toMatchObject({
    code: 'port-in-use',
    message: expect.stringContaining('iec61850.listen'),
  });
  holder.close();
});

describe('keel scl', () => {
  test('keeps the numbers that it has printed, with no node ever run, and keeps names as text', async () => {
    const dataDir = folder(JSON.stringify({ devices: chargers('b', '<"&>') }));
    expect(equipmentIn((await keel(dataDir, 'scl')).out)).toEqual(['1 b', '2 &#60;&#34;&#38;&#62;']);
    writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify({ devices: chargers('a', 'b') }));
    expect(equipmentIn((await keel(dataDir, 'scl')).out)).toEqual(['1 b', '3 a']);
  });

  test('gives the numbers that the running node serves, also before it has taken up a change', async () => {
    rig().config = { iec61850: { ...section, name: 'Depot' }, devices: chargers('b') };
    await rig().start();
    rig().config.devices = chargers('a', 'b');
    await rig().writeConfig();
    const { out, status } = await keel(rig().dataDir, 'scl');
    expect([status, equipmentIn(out)]).toEqual([0, ['1 b', '2 a']]);
    await rig().node.reload();
    expect(adapter().model()).toMatchObject({
      logicalDevice: 'DepotEVSE',
      nodes: { DESE1: { description: 'b' }, DESE2: { description: 'a' } },
    });
  });
});

describe('keel check', () => {
  const site = { circuits: [{ name: 'feeder', fuse: 32 }] };
  const cable = { circuit: 'feeder', rating: 20 };

  test.each([
    [{ cables: [{ ...cable, circuit: 'feder' }] }, /cables\[0\].circuit: There is no such circuit.*feeder/],
    [{ cables: [cable, cable] }, /cables\[1\].circuit: An earlier entry/],
    [{ cables: [{ ...cable, overload: { percent: 20 } }] }, /duration: This key is missing/],
    [{ chargers: [{ name: 'nobody' }] }, /chargers\[0\].name: There is no such charger/],
    [{ name: '1st site' }, /a letter first/],
    [{ tls: { cert: 'own.pem', key: 'other.key', clients: 'own.pem' } }, /not the key of/],
    [{ tls: { cert: 'own.pem', key: 'own.key', clients: 'own.key' } }, /clients\) holds no PEM certificate/],
    [{ tls: { cert: 'own.pem', key: 'ed25519.key', clients: 'own.pem' } }, /not the key of/],
  ])('refuses %j', async (iec61850, message) => {
    const dataDir = folder(JSON.stringify({ site, iec61850 }));
    const own = createIdentity();
    const files = {
      'own.pem': own.certificatePem,
      'own.key': own.privateKeyPem,
      'ed25519.key': generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' }),
      'other.key': createIdentity().privateKeyPem,
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(dataDir, name), text);
    expect(await keel(dataDir, 'check')).toMatchObject({ status: 2, err: expect.stringMatching(message) });
  });
});
