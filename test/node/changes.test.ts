import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Heartbeat } from '../../spine';
import { identityIn } from '../../src/cli/node/data-folder';
import { ManualLimits } from '../../src/cli/node/manual-limits';
import { KeelNode } from '../../src/node';
import { collect } from '../support/bench';
import { keel, keelJson } from '../support/command';
import { HOUR, MINUTE, useRig } from '../support/site-rig';

const current = useRig();

async function change(edits: Record<string, object>) {
  const rig = current();
  for (const [name, edit] of Object.entries(edits)) Object.assign(rig.devices.get(name)!.entry, edit);
  await rig.writeConfig();
  await rig.node.reload();
}

describe('a charger that is changed in the configuration while it charges', () => {
  async function sharing() {
    const rig = current();
    rig.config.site = { fuse: 20 };
    const [a, b] = [rig.wallbox('a'), rig.wallbox('b')];
    await rig.start();
    const car = a.plugIn();
    b.plugIn();
    await rig.run(MINUTE);
    return { rig, a, car };
  }

  test.each([
    ['a new name', { a: { name: 'garage' } }],
    ["its neighbour's name", { a: { name: 'b' }, b: { name: 'a' } }],
    ['another role', { a: { role: 'load', maxPower: 11_000, failsafePower: 1000 } }],
  ])('rule 2: with %s, nobody is raised into what it draws', async (_, edits) => {
    const { rig } = await sharing();
    const commands = collect<any>(rig.node.site.commands$);
    await change(edits);
    expect(rig.node.status().fuses[0].controlled).toEqual([20, 20, 20]);
    await rig.run(3000);
    expect(commands.filter(({ amperes }) => amperes > 10)).toEqual([]);
  });

  test('keeps its one session and the limit set for it under its new name, also after a restart', async () => {
    const { rig, a, car } = await sharing();
    await rig.node.manualLimits.set({ direction: 'consume', device: 'a', amperes: 7 });
    await change({ a: { name: 'garage' } });
    await rig.reach('the wallbox is under control', () => rig.device('garage').state === 'in-control', 500);
    await rig.run(10_000);
    expect(a.amperes[0]).toBe(7);
    await rig.node.stop();
    await rig.start();
    await rig.run(10_000);
    expect(a.amperes[0]).toBe(7);
    a.unplug();
    await rig.run(2000);
    const sessions = (await keelJson(rig.dataDir, 'sessions')).filter(({ charger }: any) => charger !== 'b');
    expect(sessions).toMatchObject([{ charger: 'garage', energyWh: Math.round(car.chargedWh) }]);
  });

  test.each([
    ['a new name', { a: 'garage', b: 'b' }],
    ["its neighbour's name", { a: 'b', b: 'a' }],
  ])('rule 7: keeps its session and its limits when it gets %s while the node is stopped', async (_, names) => {
    const { rig, a, car } = await sharing();
    await rig.node.manualLimits.set({ direction: 'consume', device: 'a', amperes: 7 });
    await new ManualLimits(rig.node.site, (rig.node as any).parts.store, rig.clock, 'api').set({
      direction: 'consume',
      device: 'b',
      amperes: 8,
    });
    for (const rename of [true, false]) {
      await rig.node.stop();
      if (rename) for (const [old, name] of Object.entries(names)) rig.devices.get(old)!.entry.name = name;
      await rig.start();
      expect(rig.node.status().limits).toMatchObject([
        { device: names.a, amperes: 7 },
        { device: names.b, amperes: 8 },
      ]);
      await rig.run(MINUTE);
      expect(a.amperes[0]).toBe(7);
    }
    a.unplug();
    await rig.run(2000);
    expect(await keelJson(rig.dataDir, 'sessions')).toMatchObject([
      { charger: names.a, end: expect.any(String), energyWh: Math.round(car.chargedWh) },
      { charger: names.b, end: null },
    ]);
  });

  test.each([
    ['a new name', { a: 'garage', b: 'b' }],
    ["its neighbour's name", { a: 'b', b: 'a' }],
  ])('keeps the summary of its last car when it gets %s while the node is stopped', async (_, names) => {
    const rig = current();
    const wallboxes = [rig.wallbox('a', { maxCurrent: 6 }), rig.wallbox('b')];
    await rig.start();
    const cars = wallboxes.map((wallbox) => wallbox.plugIn());
    await rig.run(MINUTE);
    for (const wallbox of wallboxes) wallbox.unplug();
    await rig.run(5000);
    await rig.node.stop();
    for (const [old, name] of Object.entries(names)) rig.devices.get(old)!.entry.name = name;
    await rig.start();
    const summaries = [names.a, names.b].map((name) => rig.node.site.summary(name)?.energyWh);
    expect(summaries).toEqual(cars.map(({ chargedWh }) => Math.round(chargedWh)));
  });

  test('keeps its session over a restart under a name that had a later one', async () => {
    const rig = current();
    const [a, b] = [rig.wallbox('a'), rig.wallbox('b')];
    await rig.start();
    for (const step of [
      () => a.plugIn(),
      () => b.plugIn(),
      () => b.unplug(),
      // Until then the ended session may still change, and would take the new name too.
      () => rig.run(HOUR),
      () => change({ a: { name: 'b' }, b: { name: 'c' } }),
    ]) {
      await step();
      await rig.run(MINUTE);
    }
    await rig.node.stop();
    await rig.start();
    await rig.run(MINUTE);
    expect(await keelJson(rig.dataDir, 'sessions')).toMatchObject([
      { charger: 'b', end: null },
      { end: expect.any(String) },
    ]);
  });
});

test('rule 7: unpairing the last inverter does not end the failsafe state', async () => {
  const rig = current();
  const box = rig.controlBox();
  rig.config.devices = [{ name: 'roof', role: 'inverter', maxPower: 5000, ski: '1'.repeat(40) }];
  await rig.start();
  await rig.run(10_000);
  box.entity.shared(Heartbeat).stop();
  await rig.run(3 * MINUTE);
  rig.config.devices = [];
  await change({});
  for (const ms of [0, 10_000, 5 * MINUTE]) {
    await rig.run(ms);
    expect(rig.node.status().guard[0]).toMatchObject({ direction: 'consume', state: 'failsafe', watts: 4200 });
  }
});

test('rule 7: limits that were stored before the clock was set hold after a restart with the true time', async () => {
  const rig = current();
  const trueTime = rig.clock.now();
  rig.clock.setWallTime(0);
  const box = rig.controlBox();
  await rig.start();
  box.consumption.hold({ watts: 1000, durationMs: HOUR });
  await rig.node.manualLimits.set({ direction: 'consume', amperes: 9, durationMs: HOUR });
  await rig.run(10_000);
  await rig.switchOff('control-box');
  await rig.node.stop();
  rig.clock.setWallTime(trueTime);
  await rig.start('control-box');
  expect(rig.node.status().limits).toMatchObject([
    { source: 'manual', amperes: 9, end: trueTime + HOUR - 10_000 },
    { source: 'guard', watts: 1000 },
  ]);
});

test('a reload takes effect although identity.json was damaged after the start', async () => {
  const rig = current();
  await rig.start();
  rig.config.site = { fuse: 11 };
  await rig.writeConfig();
  writeFileSync(join(rig.dataDir, 'identity.json'), 'garbage');
  await rig.node.reload();
  expect(rig.node.status().fuses).toMatchObject([{ fuse: 11 }]);
});

describe('a start that fails leaves no timer to keep the process alive', () => {
  const start = ({ dataDir, clock, log } = current()) => KeelNode.start({ dataDir, clock, log, port: 0 });

  test('with our own SKI on a device, which "keel check" finds too', async () => {
    const { dataDir, clock } = current();
    const devices = [{ name: 'garage', role: 'guard', ski: identityIn(dataDir).ski }];
    writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify({ eebus: { mdns: false }, devices }));
    await expect(start()).rejects.toMatchObject({ code: 'own-ski', exitStatus: 2 });
    expect(clock.pendingTimers).toBe(0);
    expect(await keel(dataDir, 'check')).toMatchObject({ status: 2, err: expect.stringContaining('"garage"') });
  });
});

test('rule 1: a reload that widens the fuse and adds a guard raises nobody in between', async () => {
  const rig = current();
  rig.config.site = { fuse: 8 };
  const wallbox = rig.wallbox();
  await rig.start();
  wallbox.plugIn();
  await rig.run(10_000);
  const sent: number[] = [];
  rig.node.site.commands$.subscribe((command: any) => sent.push(command.amperes));
  rig.config = { site: { fuse: 35 }, devices: [{ name: 'box', role: 'guard', ski: '1'.repeat(40) }] };
  await rig.writeConfig();
  await rig.node.reload();
  await rig.run(10_000);
  expect(sent).toEqual([6.08]);
});

test.each([
  ['ocpp.cert', { ocpp: { cert: 'missing.pem', key: 'missing.key' } }],
  ['mqtt.ca', { mqtt: { url: 'mqtts://127.0.0.1:1', ca: 'missing.pem' } }],
  [
    'iec61850.tls.cert',
    { iec61850: { listen: '127.0.0.1:10102', tls: { cert: 'a.pem', key: 'a.key', clients: 'b.pem' } } },
  ],
])('a reload that adds a section with a missing %s changes nothing', async (key, section) => {
  const rig = current();
  await rig.start();
  rig.config = { site: { fuse: 63 }, ...section };
  await rig.writeConfig();
  await expect(rig.node.reload()).rejects.toMatchObject({
    exitStatus: 2,
    message: expect.stringContaining(key),
  });
  expect(rig.node.status().fuses[0].fuse).toBe(35);
});

test.each([
  ['devices[0].password', { password: '********' }],
  ['devices[0].cem.pin', { password: 'a-long-password', cem: { ski: '1'.repeat(40), pin: '********' } }],
])('a reload with a masked %s changes nothing', async (key, secrets) => {
  const rig = current();
  await rig.start();
  const devices = [{ name: 'yard', role: 'charger', ocppId: 'CP-7', ...secrets }];
  rig.config = { site: { fuse: 63 }, ocpp: { listen: '127.0.0.1:0' }, devices };
  await rig.writeConfig();
  const refusal = await rig.node.reload().catch((error) => error);
  expect(rig.node.status().fuses[0].fuse).toBe(35);
  expect(refusal).toMatchObject({ code: 'masked-secret', message: expect.stringContaining(key) });
});

test('a price file that came with a failed reload is read by the next', async () => {
  const rig = current();
  await rig.start();
  writeFileSync(
    join(rig.dataDir, 'prices.csv'),
    'start,price (EUR/kWh)\n2026-06-01T00:00Z,0.11\n2026-06-01T01:00Z,0.12\n',
  );
  const tariff = { grid: { file: 'prices.csv' } };
  rig.config = { tariff, mqtt: { url: 'mqtts://127.0.0.1:1', ca: 'missing.pem' } };
  await rig.writeConfig();
  await expect(rig.node.reload()).rejects.toThrow('mqtt.ca');
  rig.config = { tariff };
  await rig.writeConfig();
  await rig.node.reload();
  const start = Date.UTC(2026, 5, 1);
  expect(rig.node.site.tariff.gridPrices(start, start + HOUR)).toMatchObject([{ price: 0.11 }]);
});

test('a limit whose start lay in the past when it was set holds when the clock is set back', async () => {
  const rig = current();
  await rig.start();
  const now = rig.clock.now();
  await rig.node.manualLimits.set({ direction: 'consume', watts: 4200, from: now - HOUR, until: now + HOUR });
  rig.clock.setWallTime(now - 2 * HOUR);
  await rig.run(5000);
  expect(rig.node.status().limits).toMatchObject([{ watts: 4200 }]);
});
