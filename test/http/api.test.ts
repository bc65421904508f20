import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { ConfigFile, ensureConfigFile, loadConfig } from '../../src/cli/config';
import { KeelNode } from '../../src/node';
import { NOTHING } from '../../src/site/ledger/sums';
import { keelJson, useDataFolders } from '../support/command';
import { MINUTE, useRig } from '../support/site-rig';
import { httpOf, open, refusal, started } from './support';

const current = useRig();
const yamlIn = (dataDir: string) => readFileSync(join(dataDir, 'keel.yaml'), 'utf8');

describe('the site', () => {
  test('a port that is taken stops the start, and the message names the key', async () => {
    const rig = current();
    const holder = createServer().listen(0, '127.0.0.1');
    await once(holder, 'listening');
    const http = { listen: `127.0.0.1:${(holder.address() as AddressInfo).port}` };
    rig.config = { http, eebus: { listen: '127.0.0.1:0' } };
    await rig.writeConfig();
    const { dataDir, clock, log } = rig;
    const start = KeelNode.start({ dataDir, clock, log }).finally(() => holder.close());
    await expect(start).rejects.toMatchObject({ code: 'port-in-use', message: expect.stringContaining('http.listen') });
  });

  test('sessions are those of keel sessions, also as CSV, and metrics leave out what is unknown', async () => {
    const rig = current();
    const wallbox = rig.wallbox('a "b"');
    const api = await started(rig);
    wallbox.plugIn();
    await rig.run(6 * MINUTE);
    const { text: metrics } = await api('GET /metrics');
    expect(metrics).toContain('keel_device_watts{device="a \\"b\\"",role="charger"} 11040\n');
    expect(metrics).toContain('keel_fuse_amperes{circuit=""} 35\n');
    expect(metrics).not.toContain('keel_grid_watts');
    wallbox.unplug();
    await rig.run(MINUTE);
    const { json } = await api('GET /sessions?from=1.6.2026&to=2026-06-01&charger=A+"B"');
    expect(json).toEqual(await keelJson(rig.dataDir, 'sessions'));
    // 11 040 W for a tenth of an hour, less the moments until the car starts.
    expect(json[0].energyWh / 1104).toBeCloseTo(1, 1);
    expect((await api('GET /sessions.csv')).text).toContain('\r\n"a ""b""",2026-06-01 12:00:00,2026-06-01 12:06:00,');
    expect((await api('GET /sessions?to=2026-05-31')).json).toEqual([]);
    expect(refusal(await api('GET /sessions?from=yesterday'))).toBe('400 date-invalid');
    expect(refusal(await api('GET /sessions?since=2026-01-01'))).toBe('400 bad-request');
  });

  test('a list of several batches comes whole, with one heading', async () => {
    const rig = current();
    const api = await started(rig);
    const sessions = Array.from({ length: 500 }, (_, index) => ({
      ...{ id: `${index}`, charger: `c${index}`, start: 1000, end: 2000, currency: 'EUR' },
      ...{ sums: NOTHING, estimated: false, progress: undefined },
    }));
    httpOf(rig).host.store.save({ sessions, readings: [] });
    const names = sessions.map(({ charger }) => charger);
    expect((await api('GET /sessions')).json.map(({ charger }) => charger)).toEqual(names);
    expect((await api('GET /sessions.csv')).text.match(/charger|c\d+/g)).toEqual(['charger', ...names]);
  });

  test('the event stream coalesces, and ends with its token', async () => {
    const rig = current();
    const api = await started(rig);
    const { address, credentials } = httpOf(rig);
    const stream = await open(`${address}api/v1/events`, 'GET', {
      Authorization: `Bearer ${credentials.createToken('s', true)}`,
    });
    const chunks = stream.toArray();
    for (const watts of [1, 2, 3]) await api('PUT /limits/x', { watts });
    await rig.run(5000);
    credentials.revokeToken('s');
    await rig.run(1000);
    const events = [
      ...Buffer.concat(await chunks)
        .toString()
        .matchAll(/^event: site\ndata: (.*)\n\n/gm),
    ];
    expect(events.map(([, data]) => JSON.parse(data).limits[0]?.watts)).toEqual([undefined, 3]);
  });

  test('a posted reading counts only where the API is the meter', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    const api = await started(rig);
    expect(refusal(await api('POST /meter', { watts: 0 }))).toBe('409 switched-off');
    rig.config = { site: { meter: 'api' } };
    await rig.writeConfig();
    await rig.node.reload();
    expect(refusal(await api('POST /meter', { amperes: [null, null, null] }))).toBe('400 bad-request');
    expect((await api('POST /meter', { watts: 6210, amperes: [27, 0, 0] })).status).toBe(204);
    expect((await api('GET /site')).json.meter).toMatchObject({ state: 'fresh', watts: 6210, amperes: [27, 0, 0] });
    wallbox.plugIn();
    await rig.run(4000);
    // What 27 A leave of 35 A.
    expect(wallbox.amperes[0]).toBe(8);
  });

  test('the IEC 61850 model is served while that server is on', async () => {
    const rig = current();
    const api = await started(rig);
    expect(refusal(await api('GET /iec61850'))).toBe('409 switched-off');
    expect(refusal(await api('PATCH /demo', { sunny: true }))).toBe('409 switched-off');
    rig.config = { iec61850: { listen: '127.0.0.1:0' } };
    await rig.writeConfig();
    await rig.node.reload();
    expect(Object.keys((await api('GET /iec61850?nodes=LLN0')).json.nodes)).toEqual(['LLN0']);
  });
});

describe('devices', () => {
  test('one is paired by its QR text, changed and unpaired', async () => {
    const rig = current();
    const api = await started(rig);
    const wallbox = rig.wallbox();
    const { device } = rig.devices.get('garage')!;
    const pairing = (await api('GET /pairing')).json;
    expect(pairing.qr).toBe((await keelJson(rig.dataDir, 'identity')).qr);
    expect((await api('GET /pairing/qr.svg')).text).toMatch(/^<svg /);
    device.trust({ ski: pairing.ski, dial: false });
    const wanted = { ski: device.ship.qrText(), name: 'Hof/Süd', address: `127.0.0.1:${(await device.start()).port}` };
    expect(refusal(await api('POST /devices', wanted))).toBe('400 bad-request');
    for (const ski of ['1234', 'SHIP;nonsense', pairing.ski])
      expect(refusal(await api('POST /devices', { ski, role: 'charger' }))).toBe('400 pairing-invalid');
    expect((await api('POST /devices', { ...wanted, role: 'charger', maxCurrent: 10 })).json.ski).toBe(device.ski);
    await rig.connected();
    wallbox.plugIn();
    await rig.run(10_000);
    expect(wallbox.amperes[0]).toBe(10);

    const path = `/devices/${encodeURIComponent('hof/süd')}`;
    const changes = { mode: 'off', priority: 2, target: { energy: 12.5, departure: '06:30' } };
    expect((await api(`PATCH ${path}`, changes)).json).toMatchObject(changes);
    await rig.settle();
    expect(wallbox.amperes[0]).toBe(0);
    expect((await api(`PATCH ${path}`, { target: null })).json).not.toHaveProperty('target');
    expect((await api(`DELETE ${path}`)).status).toBe(204);
    expect(loadConfig(rig.dataDir).config.devices).toEqual([]);
    expect(refusal(await api(`PATCH ${path}`, { mode: 'fast' }))).toBe('404 unknown-device');
  });

  test('an OCPP station is added with a password that never comes back, and a stranger shows as refused', async () => {
    const rig = current();
    rig.config = { ocpp: { listen: '127.0.0.1:0' } };
    const api = await started(rig);
    const added = await api('POST /devices', { ocppId: 'CP-7', password: 'station-secret-0123' });
    expect(added.json).toMatchObject({ name: 'charger', ocppId: 'CP-7', state: 'unreachable' });
    const { port } = (await api('GET /pairing')).json.ocpp;
    const upgrade = { Connection: 'Upgrade', Upgrade: 'websocket', 'Sec-WebSocket-Protocol': 'ocpp1.6' };
    (await open(`http://127.0.0.1:${port}/CP-8`, 'GET', upgrade)).resume();
    const site = await api('GET /site');
    expect(site.json.refusedStations).toMatchObject([{ code: 'unknown-station', identity: 'CP-8' }]);
    expect(site.text + (await api('GET /settings')).text).not.toContain('station-secret');
  });
});

describe('settings', () => {
  test('apply at once, and the wallbox stays connected', async () => {
    const rig = current();
    const wallbox = rig.wallbox();
    const api = await started(rig);
    wallbox.plugIn();
    await rig.run(10_000);
    const [peer] = rig.node.device.spine.peers;
    const { json } = await api('PATCH /settings', { site: { fuse: '10 A' }, tariff: { grid: '0,25' } });
    expect(json).toMatchObject({ site: { fuse: 10 }, tariff: { grid: 0.25 } });
    await rig.settle();
    expect(wallbox.amperes[0]).toBe(10);
    expect(rig.node.device.spine.peers[0]).toBe(peer);
    expect((await api('GET /history?hours=1')).json.prices).toMatchObject([{ price: 0.25 }]);
  });

  test('a wrong value, or one that the node cannot take up, leaves the file as it was', async () => {
    const rig = current();
    const api = await started(rig);
    const before = yamlIn(rig.dataDir);
    const wrong = await api('PATCH /settings', { site: { fuse: 20, voltage: 400 } });
    expect(wrong.json.error).toMatchObject({
      code: 'config-invalid',
      faults: [{ code: 'out-of-range', key: 'site.voltage' }],
    });
    expect(refusal(await api('PATCH /settings', { tariff: { grid: { file: 'keel.db' } } }))).toBe('400 bad-request');
    expect(refusal(await api('POST /devices', { ocppId: 'a', password: 'p', maxCurrent: -1 }))).toBe(
      '400 config-invalid',
    );
    const holder = createServer().listen(0, '127.0.0.1');
    await once(holder, 'listening');
    const taken = await api('PATCH /settings', {
      ocpp: { listen: `127.0.0.1:${(holder.address() as AddressInfo).port}` },
    });
    holder.close();
    expect([refusal(taken), taken.json.error.message]).toEqual([
      '409 not-applied',
      expect.stringContaining('EADDRINUSE'),
    ]);
    expect(yamlIn(rig.dataDir)).toBe(before);
  });

  test('secrets are masked, and a mask that comes back changes nothing', async () => {
    const rig = current();
    const ocpp = { listen: '127.0.0.1:0', csms: 'ws://127.0.0.1:9/ocpp?key=hidden', csmsPassword: 'hidden too' };
    rig.config = { ocpp };
    const api = await started(rig);
    const shown = await api('GET /settings');
    expect(shown.text).not.toContain('hidden');
    expect((await api('PATCH /settings', { ocpp: shown.json.ocpp })).status).toBe(200);
    expect(loadConfig(rig.dataDir).config.ocpp).toMatchObject(ocpp);
    expect(refusal(await api('PATCH /settings', { ocpp: { csms: `${shown.json.ocpp.csms}x` } }))).toBe(
      '400 config-invalid',
    );
  });

  const folder = useDataFolders();
  test.each([
    ['site:\n  fuse: 35 # main\n# end\n', { site: { fuse: 25 } }, 'site:\n  fuse: 25 # main\n# end\n'],
    [
      'site: { fuse: 35 } # a\r\n',
      { site: { failsafe: { power: 1 } } },
      'site: { fuse: 35, failsafe: { power: 1 } } # a\r\n',
    ],
    ['# only a comment', { tariff: { grid: 0.3 } }, '# only a comment\ntariff: { grid: 0.3 }\n'],
    ['site: # empty\nlog: {}\n', { site: { fuse: 20 } }, 'site: { fuse: 20 } # empty\nlog: {}\n'],
    ['site:\n  fuse: 20\n  voltage: 240\n', { site: { fuse: null } }, 'site:\n  voltage: 240\n'],
    ['ocpp:\n  listen: 9000\n', { ocpp: { listen: null } }, 'ocpp: {}\n'],
    ['ocpp: true\nlog: {}\n', { ocpp: null }, 'log: {}\n'],
    [
      'tariff:\n  grid:\n    - price: 1\n  currency: CHF\n',
      { tariff: { grid: 0.2 } },
      'tariff:\n  grid: 0.2\n  currency: CHF\n',
    ],
  ])('%j with %j keeps the rest of the file', async (before, changes, after) => {
    const dataDir = folder(before);
    await new ConfigFile(dataDir).changeSettings(changes);
    expect(yamlIn(dataDir)).toBe(after);
  });

  test('the first file takes settings, and one with an alias is not garbled', async () => {
    const dataDir = folder();
    ensureConfigFile(dataDir);
    const starter = yamlIn(dataDir);
    expect((await new ConfigFile(dataDir).changeSettings({ site: { fuse: 50 }, ocpp: {} })).config).toMatchObject({
      site: { fuse: 50 },
      ocpp: { listen: 8887 },
    });
    expect(yamlIn(dataDir).startsWith(starter)).toBe(true);
    const aliased = 'tariff: { grid: &p 0.3, fallback: *p }\n';
    writeFileSync(join(dataDir, 'keel.yaml'), aliased);
    await expect(new ConfigFile(dataDir).changeSettings({ tariff: { grid: 0.4 } })).rejects.toThrow('in an editor');
    expect(yamlIn(dataDir)).toBe(aliased);
  });
});
