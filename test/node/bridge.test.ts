import { Heartbeat } from '../../spine';
import { EvccCem, EvcemCem, EvcsBroker, EvseccCem, OpevCem, OscevCem } from '../../usecases';
import { freePort, keel, keelJson } from '../support/command';
import { MINUTE, useRig } from '../support/site-rig';

const current = useRig();

async function offered(afterMs = 15_000) {
  const rig = current();
  rig.config.site = { fuse: 14 };
  const manager = rig.loopback.device('energyManager', 'home');
  const entity = manager.spine.addEntity('CEM');
  const use = {
    evse: new EvseccCem(entity),
    evcc: new EvccCem(entity),
    evcem: new EvcemCem(entity),
    opev: new OpevCem(entity),
    oscev: new OscevCem(entity),
  };
  const totals = {
    start: rig.clock.now(),
    currency: 'CHF',
    gridWh: 300,
    selfProducedWh: 100,
    gridCost: 0.09,
    selfProducedCost: 0.01,
  };
  new EvcsBroker(entity, { totalsFor: () => totals });
  const cem = {
    ski: manager.ski,
    address: `127.0.0.1:${(await manager.start()).port}`,
    listen: `127.0.0.1:${await freePort()}`,
  };
  const wallbox = rig.wallbox('garage', { cem });
  await rig.writeConfig();
  const { ski } = await keelJson(rig.dataDir, 'identity', '--device', 'Garage');
  manager.trust({ ski, dial: false });
  await rig.start();
  await rig.loopback.until('the manager is connected', () => manager.spine.peers.length === 1);
  wallbox.plugIn();
  await rig.run(afterMs);
  return { rig, wallbox, entity, ski, ...use };
}

test("the manager sees the car and its readings, under an identity that is not the node's", async () => {
  const { rig, ski, evcc, evcem } = await offered();
  expect(ski).not.toBe(rig.node.device.ski);
  expect(evcc.partners[0].description).toMatchObject({ standard: 'iec61851', watts: { min: 4140, max: 11_040 } });
  expect(evcem.partners[0].latest).toMatchObject({ amperes: [14, 14, 14], watts: 9660 });
});

test('an offered charger cannot be paired with the node itself, where it would count twice', async () => {
  const { rig, ski } = await offered(0);
  const paired = await keel(rig.dataDir, 'pair', ski, '--role', 'charger');
  expect(paired).toMatchObject({ status: 2, err: expect.stringContaining('offers one of its chargers') });
  rig.config.devices = [{ name: 'twin', role: 'charger', ski }];
  await rig.writeConfig();
  await expect(rig.node.reload()).rejects.toMatchObject({ code: 'own-ski' });
  expect(await keel(rig.dataDir, 'check')).toMatchObject({ status: 2, err: expect.stringContaining('"twin"') });
});

test("rule 1: the manager's OPEV and OSCEV limits bind at once with the source ems, and never lift the fuse", async () => {
  const { rig, wallbox, opev, oscev } = await offered();
  await opev.partners[0].write([12, 10, 12]);
  await rig.settle();
  expect(wallbox.amperes[0]).toBe(10);
  expect(rig.node.status().limits).toMatchObject([{ source: 'ems', device: 'garage', amperes: 10 }]);
  await oscev.partners[0].write(7);
  await rig.settle();
  expect(wallbox.amperes[0]).toBe(7);
  await Promise.all([opev.partners[0].write(undefined), oscev.partners[0].write(undefined)]);
  await rig.run(5000);
  expect([wallbox.amperes[0], rig.node.status().limits]).toEqual([14, []]);
});

test("rule 1: a limit above the car's range still holds when that range widens", async () => {
  const { rig, wallbox, opev } = await offered();
  wallbox.car!.plugged.opev.setRange({ min: 6, max: 8 });
  await rig.run(5000);
  await opev.partners[0].write(10);
  await rig.run(5000);
  const drawn: number[] = [];
  wallbox.changes$.subscribe(() => drawn.push(wallbox.amperes[0]));
  wallbox.car!.plugged.opev.setRange({ min: 6, max: 16 });
  await rig.run(5000);
  expect(drawn).toEqual([10]);
});

test.each([
  [8, 8],
  [undefined, 14],
])("rule 1: a new car keeps to the fallback until the manager's first limit, of %s A", async (limit, drawn) => {
  const { rig, wallbox, opev } = await offered(5000);
  expect(wallbox.amperes[0]).toBe(6);
  const limits: unknown[] = [];
  const { site } = rig.node;
  site.control.commands$.subscribe((command: any) => limits.push(command.amperes));
  await opev.partners[0].write(limit);
  await rig.run(4000);
  expect([wallbox.amperes[0], limits]).toEqual([drawn, [drawn]]);
});

test('a manager that writes no limit is waited for 10 s, and only for the car that is there', async () => {
  const { rig, wallbox } = await offered(5000);
  const limit = () => rig.node.status().limits[0]?.amperes;
  wallbox.unplug();
  await rig.run(20_000);
  expect(limit()).toBe(6);
  wallbox.plugIn();
  await rig.run(9999);
  expect(limit()).toBe(6);
  await rig.run(1);
  expect(limit()).toBeUndefined();
});

test('OPEV scenario 2: 4 s without its heartbeat bring the fallback current', async () => {
  const { rig, wallbox, entity } = await offered();
  entity.shared(Heartbeat).start();
  entity.shared(Heartbeat).stop();
  await rig.run(3999);
  expect(wallbox.amperes[0]).toBe(14);
  await rig.run(1);
  expect(wallbox.amperes[0]).toBe(6);
});

test("EVCS-009: the manager's summary is asked for at the end, stored with the session, and shown", async () => {
  const { rig, wallbox, evcc } = await offered();
  await rig.run(MINUTE);
  wallbox.unplug();
  await rig.run(2000);
  expect(evcc.partners).toEqual([]);
  expect(await keelJson(rig.dataDir, 'sessions')).toMatchObject([
    {
      currency: 'EUR',
      managerSummary: {
        energyWh: 400,
        cost: 0.1,
        currency: 'CHF',
        selfProduced: { energyPercent: 25, costPercent: 10 },
      },
    },
  ]);
  expect((await keel(rig.dataDir, 'sessions')).out).toContain('its manager says 0.40 kWh for 0.10 CHF');
});

test('a charger out of reach shows as failed', async () => {
  const { rig, evse } = await offered();
  await rig.switchOff('garage');
  expect(evse.partners[0].condition).toEqual({ state: 'failure', lastErrorCode: 'unreachable' });
});

test("the SKI outlasts a new name, and deleting cem lifts the manager's limit", async () => {
  const { rig, wallbox, ski, opev } = await offered();
  await opev.partners[0].write(8);
  const { entry } = rig.devices.get('garage')!;
  entry.name = 'shed';
  await rig.writeConfig();
  expect((await keelJson(rig.dataDir, 'identity', '--device', 'shed')).ski).toBe(ski);
  Object.assign(entry, { name: 'garage', cem: undefined });
  await rig.writeConfig();
  await rig.node.reload();
  await rig.run(5000);
  expect(wallbox.amperes[0]).toBe(14);
});
