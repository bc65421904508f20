import { once } from 'node:events';
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { ControlServer } from '../../src/cli/control/server';
import { Wallbox } from '../../stack';
import { freePort, keel, keelJson, spawnKeel, useDataFolders } from '../support/command';
import { localDevice } from '../support/peers';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const folder = useDataFolders();

describe('commands against a running node', () => {
  const current = useRig();
  let control: ControlServer;
  afterEach(() => control.close());

  async function running() {
    const rig = current();
    const wallbox = rig.wallbox();
    control = new ControlServer();
    await control.listen(rig.dataDir);
    control.serve(await rig.start());
    wallbox.plugIn();
    await rig.run(10_000);
    return { rig, wallbox, data: rig.dataDir };
  }

  test('keel limit sets, lists and clears, and keel status gives the reason', async () => {
    const { rig, wallbox, data } = await running();
    const now = rig.clock.now();
    expect((await keelJson(data, 'limit', 'set', '4,2', 'kW', '--for', '2h')).limits).toMatchObject([
      { id: 'manual', watts: 4200, end: now + 2 * HOUR },
    ]);
    await rig.settle();
    expect(wallbox.amperes[0]).toBe(6.08);
    expect((await keel(data, 'status')).out).toMatch(
      /garage \(charger\): in control\n {4}6\.08 A \(4195 W\): .*manual limit of 4200 W/,
    );
    await keelJson(data, 'limit', '10A', '--name', 'cable', '--device', 'Garage');
    expect((await keelJson(data, 'limit', 'clear', 'manual')).limits).toMatchObject([
      { id: 'manual-cable', amperes: 10, device: 'garage' },
    ]);
    await rig.run(5000);
    expect(wallbox.amperes[0]).toBe(10);
    expect((await keelJson(data, 'limit', 'clear')).limits).toEqual([]);
  });

  test('a limit for one device or for production neither replaces nor clears the one for the site', async () => {
    const { data } = await running();
    const ids = async (...words: string[]) => (await keelJson(data, 'limit', ...words)).limits.map(({ id }: any) => id);
    await ids('set', '4.2kW');
    await ids('set', '3kW', '--production');
    expect(await ids('set', '10A', '--device', 'Garage')).toEqual(['manual', 'manual-production', 'manual-garage']);
    expect(await ids('clear', '--device', 'GARAGE')).toEqual(['manual', 'manual-production']);
    expect(await ids('clear', '--production')).toEqual(['manual']);
    expect(await keel(data, 'limit', 'clear', '--device', 'garage')).toMatchObject({ status: 2 });
    expect(await keel(data, 'limit', 'set', '16')).toMatchObject({ status: 2, err: expect.stringContaining('16 A') });
    expect((await keelJson(data, 'limit')).limits).toMatchObject([{ id: 'manual', watts: 4200 }]);
  });

  test('a limit from one time of day to another begins and ends on time', async () => {
    const { rig, wallbox, data } = await running();
    // It is 12:00:10 at the site.
    await keelJson(data, 'limit', 'set', '0', '--from', '12:02', '--until', '12:04');
    await rig.run(2 * MINUTE - 10_001);
    expect(wallbox.amperes[0]).toBe(16);
    await rig.run(1);
    expect(wallbox.amperes[0]).toBe(0);
    await rig.run(2 * MINUTE + 5000);
    expect(wallbox.amperes[0]).toBe(16);
  });

  test.each([
    [['set'], 'power'],
    [['set', '4.200'], '4200'],
    [['set', '16A', '--device', 'shed'], 'garage'],
    [['set', '16A', '--until', '2020-01-01'], 'later end'],
    [['set', '16A', '--for', '1h', '--until', '18:00'], 'either'],
    [['clear', 'guard-consume'], 'by hand'],
  ])('keel limit %j is refused with its cause', async (args, hint) => {
    const { data } = await running();
    expect(await keel(data, 'limit', ...args)).toMatchObject({ status: 2, err: expect.stringContaining(hint) });
    expect((await keelJson(data, 'limit')).limits).toEqual([]);
  });

  test('keel discover shows who waits, keel pair approves it on the same connection, and keel unpair ends that', async () => {
    const { rig, data } = await running();
    const box = rig.loopback.device('controlBox', 'box');
    box.trust({ ski: rig.node.device.ski, address: `127.0.0.1:${rig.node.port}` });
    await box.start();
    await rig.loopback.until('it waits', () => rig.node.status().unpaired[0]?.state === 'awaiting-our-approval');
    expect(await keelJson(data, 'discover')).toMatchObject([
      { ski: box.ski, state: 'awaiting-our-approval' },
      { name: 'garage' },
    ]);
    expect(await keelJson(data, 'pair', box.ski, '--role', 'guard')).toMatchObject({ applied: true });
    await rig.loopback.until('it is connected', () => box.spine.peers.length === 1);
    expect(rig.device('guard').state).toBe('connected');
    await keelJson(data, 'unpair', 'guard');
    await rig.loopback.until('it is disconnected', () => box.spine.peers.length === 0);
    expect(rig.node.status().limits).toEqual([]);
  });

  test('keel sessions shows a charge as it is now', async () => {
    const { data } = await running();
    // 8 s at 11040 W.
    expect(await keelJson(data, 'sessions')).toMatchObject([{ end: null, energyWh: expect.closeTo(24.5, -1.3) }]);
  });

  test('keel sessions filters by date and charger, and writes CSV', async () => {
    const { rig, wallbox, data } = await running();
    wallbox.unplug();
    await rig.run(2000);
    const count = async (...args: string[]) => (await keelJson(data, 'sessions', ...args)).length;
    expect(await count('--from', '2026-06-01', '--to', '1.6.2026', '--charger', 'GARAGE')).toBe(1);
    expect([
      await count('--from', '2026-06-02'),
      await count('--to', '2026-05-31'),
      await count('--charger', 'yard'),
    ]).toEqual([0, 0, 0]);
    expect((await keel(data, 'sessions', '--csv')).out).toMatch(
      /^\ufeffcharger,start,end,.*\r\n"garage",2026-06-01 12:00:00,/,
    );
  });
});

describe('keel run, as a process', () => {
  const settings = async (port: number) =>
    `eebus: { listen: "127.0.0.1:${port}", mdns: false }\nhttp: { listen: "127.0.0.1:${await freePort()}" }\n`;

  test('SIGTERM ends SHIP connections with the close exchange, and the status is 0', async () => {
    const port = await freePort();
    const data = folder(await settings(port));
    const frames: string[] = [];
    const onFrame = ({ direction, bytes }: any) => void frames.push(`${direction} ${Buffer.from(bytes).toString()}`);
    const peer = localDevice('wallbox', { onFrame });
    await keelJson(data, 'pair', peer.ski, '--role', 'charger');
    const node = spawnKeel('run', '--data', data);
    try {
      await node.printed('Keel is running');
      peer.trust({ ski: (await keelJson(data, 'identity')).ski, address: `127.0.0.1:${port}` });
      await peer.start();
      await node.printed('SHIP peer connected');
      expect(await node.stop()).toBe(0);
      expect(frames.filter((frame) => frame.includes('connectionClose'))).toEqual([
        expect.stringMatching(/^in .*"announce"/),
        expect.stringMatching(/^out .*"confirm"/),
      ]);
    } finally {
      await Promise.all([node.stop('SIGKILL'), peer.stop()]);
    }
  });

  test('plans a charge in its planning thread', async () => {
    const peer = localDevice('wallbox');
    new Wallbox(peer.spine).plugIn({ phases: 3 });
    const port = await freePort();
    const departure = new Date(Date.now() + 6 * HOUR).toISOString().slice(11, 16);
    const charger = { name: 'garage', role: 'charger', ski: peer.ski, mode: 'plan', target: { energy: 11, departure } };
    const data = folder(`${await settings(port)}site: { timeZone: UTC }\ndevices: [${JSON.stringify(charger)}]\n`);
    const node = spawnKeel('run', '--data', data);
    try {
      await node.printed('Keel is running');
      peer.trust({ ski: (await keelJson(data, 'identity')).ski, address: `127.0.0.1:${port}` });
      await peer.start();
      await node.printed('charging as planned');
      const { alarms, devices } = await keelJson(data, 'status');
      expect(alarms).toEqual([]);
      expect(devices[0].control.plan).toMatchObject({
        energyWh: expect.closeTo(11_000, -1),
        cost: expect.closeTo(3.52, 2),
      });
    } finally {
      await Promise.all([node.stop(), peer.stop()]);
    }
  });

  test('a port in use is named, with what to do', async () => {
    const port = await freePort();
    const holder = createServer().listen(port, '127.0.0.1');
    await once(holder, 'listening');
    const node = spawnKeel('run', '--data', folder(await settings(port)));
    const status = await node.ended();
    holder.close();
    expect([status, node.output]).toEqual([
      1,
      expect.stringMatching(new RegExp(`Port ${port}.* in use.*eebus\\.listen`)),
    ]);
  });

  test('a second node is refused, a killed one is no obstacle, and SIGHUP takes up a change, in a long path too', async () => {
    const data = join(folder(), 'a-long-name-'.repeat(10));
    mkdirSync(data);
    writeFileSync(join(data, 'keel.yaml'), await settings(await freePort()));
    const first = spawnKeel('run', '--data', data);
    await first.printed('Keel is running');
    expect(await keel(data, 'run')).toMatchObject({ status: 1, err: expect.stringContaining('already running') });
    await keelJson(data, 'limit', 'set', '5000');
    await first.stop('SIGKILL');

    const second = spawnKeel('run', '--data', data, '--json');
    try {
      await second.printed('Keel is running');
      expect((await keelJson(data, 'limit')).limits).toMatchObject([{ watts: 5000 }]);
      appendFileSync(join(data, 'keel.yaml'), 'site: { fuse: 50 }\n');
      second.child.kill('SIGHUP');
      await second.printed('Configuration read again');
      const port = await freePort();
      const holder = createServer().listen(port, '127.0.0.1').unref();
      await once(holder, 'listening');
      appendFileSync(join(data, 'keel.yaml'), `iec61850: { listen: "127.0.0.1:${port}" }\n`);
      second.child.kill('SIGHUP');
      await second.printed('EADDRINUSE');
      await second.printed('The configuration is not fully applied');
      holder.close();
      appendFileSync(join(data, 'keel.yaml'), 'nonsense: 1\n');
      second.child.kill('SIGHUP');
      await second.printed('The configuration stays as it was');
      expect((await keelJson(data, 'status')).fuses[0].fuse).toBe(50);
    } finally {
      await second.stop();
    }
  });
});
