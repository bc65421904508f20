import { KEPT_LIMITS } from '../../src/store/limit-log';
import { StoreError, openStore } from '../../src/store/store';
import { HOUR, MINUTE, useRig } from '../support/site-rig';
import { httpOf, refusal, started } from './support';

const current = useRig();

async function charging() {
  const rig = current();
  const wallbox = rig.wallbox();
  const api = await started(rig);
  wallbox.plugIn();
  await rig.run(10_000);
  return { rig, wallbox, api };
}

describe('limits through the API', () => {
  test('rule 4: 4200 W reach the wallbox with no time passing, and DELETE lifts them', async () => {
    const { rig, wallbox, api } = await charging();
    const answer = await api('PUT /limits/boiler', '{"watts":4200}', {
      'Content-Type': 'application/x-www-form-urlencoded',
    });
    expect(answer.json.limits).toMatchObject([{ id: 'api-boiler', source: 'api', watts: 4200 }]);
    await rig.settle();
    // 4200 W / (3 × 230 V), rounded down.
    expect(wallbox.amperes[0]).toBe(6.08);
    expect((await api('GET /site')).json.devices[0].control.reason).toMatchObject({
      code: 'limit',
      bound: { kind: 'limit', source: 'api', value: 4200, unit: 'W' },
    });
    expect((await api('DELETE /limits/boiler')).status).toBe(204);
    await rig.run(10_000);
    expect(wallbox.amperes[0]).toBe(16);
    expect(refusal(await api('DELETE /limits/boiler'))).toBe('404 limit-unknown');
  });

  test('rule 4: the setpoint goes out before any status is built or anything is stored', async () => {
    const { rig, api } = await charging();
    const order: string[] = [];
    const { site } = rig.node;
    const status = site.status.bind(site);
    jest.spyOn(site, 'status').mockImplementation(() => (order.push('status'), status()));
    jest.spyOn(httpOf(rig).host.store, 'putState').mockImplementation(() => void order.push('store'));
    site.commands$.subscribe(({ type }) => order.push(type));
    await api('PUT /limits/x', { watts: 4200 });
    expect(order).toEqual(['chargerSetpoint', 'store', 'status']);
  });

  test('amperes for a duration on one device, and a schedule', async () => {
    const { rig, wallbox, api } = await charging();
    const now = rig.clock.now();
    await api('PUT /limits/a', { amperes: 10, duration: 60, device: 'Garage' });
    const at = (minutes: number) => new Date(now + minutes * MINUTE).toISOString();
    await api('PUT /limits/b', {
      schedule: [{ start: at(2), amperes: 8 }, { start: now + 3 * MINUTE, watts: 4830 }, { start: at(4) }],
    });
    const seen = [];
    for (const ms of [30_000, MINUTE, MINUTE, MINUTE, MINUTE]) {
      await rig.run(ms);
      seen.push(wallbox.amperes[0]);
    }
    expect(seen).toEqual([10, 16, 8, 7, 16]);
  });

  test.each([
    ['a figure', { watts: 4200 }],
    ['a duration', { watts: 4200, duration: '2h' }],
    ['an end', { watts: 4200, until: '2026-06-02' }],
    [
      'a schedule',
      { schedule: [{ start: '2026-05-01', watts: 1 }, { start: '2026-05-02', watts: 4200 }, { start: '2026-07-01' }] },
    ],
  ])('rule 7: a limit with %s holds after a restart in 1970', async (_, limit) => {
    const rig = current();
    const api = await started(rig);
    await api('PUT /limits/x', limit);
    expect(httpOf(rig).host.store.getState('api-limits')).toMatchObject({ limits: [{ id: 'api-x' }] });
    await rig.node.stop();
    rig.clock.setWallTime(5000);
    await rig.start();
    expect((await api('GET /limits')).json.limits).toMatchObject([{ id: 'api-x', watts: 4200 }]);
  });

  test('a limit that cannot be stored is in force, and the answer says so', async () => {
    const rig = current();
    const api = await started(rig);
    jest.spyOn(httpOf(rig).host.store, 'putState').mockImplementationOnce(() => {
      throw new StoreError('store-full', 'The disk is full.');
    });
    expect(refusal(await api('PUT /limits/x', { watts: 1 }))).toBe('507 not-stored');
    expect(rig.node.site.limits()).toHaveLength(1);
  });

  test("rule 8: neither the guard's limit nor the command line's can be replaced or cleared", async () => {
    const rig = current();
    rig.controlBox().consumption.hold({ watts: 5000 });
    const api = await started(rig);
    await rig.node.manualLimits.set({ direction: 'consume', watts: 6000 });
    await rig.run(10_000);
    for (const id of ['guard-consume', 'manual']) {
      expect(refusal(await api(`DELETE /limits/${id}`))).toBe('404 limit-unknown');
      await api(`PUT /limits/${id}`, { watts: 99_000 });
      await api(`DELETE /limits/${id}`);
    }
    const { limits } = (await api('GET /limits')).json;
    expect(limits.map(({ source, watts }) => `${source} ${watts}`).sort()).toEqual(['guard 5000', 'manual 6000']);
  });

  test('a wrong limit is refused with its cause, and the one before stays', async () => {
    const rig = current();
    const api = await started(rig);
    await api('PUT /limits/x', { watts: 4200 });
    for (const [body, code, cause] of [
      [{}, '400 bad-request', 'needs watts, amperes or a schedule'],
      [{ watt: 1 }, '400 bad-request', '"watt"'],
      [{ watts: -1 }, '400 bad-request', 'watts'],
      [{ watts: null }, '400 bad-request', 'watts'],
      ['{"watts":1e999}', '400 bad-request', 'watts'],
      [{ watts: 1, duration: 'soon' }, '400 bad-request', 'not a duration'],
      [{ watts: 1, source: 'guard' }, '400 bad-request', '"source"'],
      [{ watts: 1, until: '2020-01-01' }, '400 limit-invalid', 'has already'],
      [{ watts: 1, from: 1_790_000_000 }, '400 date-invalid', 'seconds'],
      [{ watts: 1, until: '2026-02-30' }, '400 date-invalid', 'not a date'],
      [{ watts: 1, device: 'shed' }, '400 limit-invalid', 'No device "shed"'],
      [{ schedule: [{ start: '2027-01-02', watts: 1 }, { start: '2027-01-01' }] }, '400 limit-invalid', 'in order'],
      [{ schedule: [{ start: '2020-01-01', watts: 1 }, { start: '2020-01-02' }] }, '400 limit-invalid', 'has already'],
      ['watts=1', '400 bad-json', 'not JSON'],
      [' '.repeat(300_000), '413 too-large', 'bytes'],
    ] as const) {
      const answer = await api('PUT /limits/x', body);
      expect([refusal(answer), answer.json.error.message]).toEqual([code, expect.stringContaining(cause)]);
    }
    expect(refusal(await api('PUT /limits/%ff', { watts: 1 }))).toBe('400 bad-request');
    expect(refusal(await api('PUT /limits/a%0Ab', { watts: 1 }))).toBe('400 limit-invalid');
    expect(refusal(await api('POST /limits/x', { watts: 1 }))).toBe('405 method-not-allowed');
    expect((await api('GET /limits')).json.limits).toMatchObject([{ watts: 4200 }]);
  });

  test('rule 4: past the rate of writes a limit acts at once, and only the disk and the answer wait', async () => {
    const { rig, wallbox, api } = await charging();
    const putState = jest.spyOn(httpOf(rig).host.store, 'putState').mockImplementation(() => undefined);
    const writes = () => putState.mock.calls.filter(([key]) => key === 'api-limits').map(([, value]) => value);
    for (let index = 0; index < 500; index++)
      await httpOf(rig).limits.set({ name: 'x', direction: 'consume', watts: 20_000 + index });
    let answered = 0;
    const answers = [
      api('PUT /limits/x', { amperes: 10 }).finally(() => answered++),
      api('PUT /limits/y', { amperes: 8 }).finally(() => answered++),
    ];
    await rig.loopback.until('both hold', () => rig.node.site.limits().length === 2 && wallbox.amperes[0] === 8);
    await rig.loopback.until('x is lowered', () => rig.node.site.limits().every(({ steps }) => steps[0].amperes));
    await rig.run(199);
    expect([answered, writes().length]).toEqual([0, 500]);
    await rig.run(1);
    expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([200, 200]);
    expect(writes().slice(500)).toMatchObject([{ limits: [{}, {}] }]);
  });

  test('more steps than can be stored are refused before they take effect', async () => {
    const rig = current();
    const api = await started(rig);
    const schedule = Array.from({ length: 2000 }, (_, index) => ({
      start: rig.clock.now() + HOUR + index,
      watts: 1 / 3,
      amperes: 1 / 3,
    }));
    for (const id of 'abcd') expect((await api(`PUT /limits/${id}`, { schedule })).status).toBe(200);
    expect(refusal(await api('PUT /limits/e', { watts: 1 }))).toBe('409 too-many-limits');
    expect(rig.node.site.limits()).toHaveLength(4);
  });
});

describe('the log of limits', () => {
  test("holds the guard's limit and what was drawn under it, with nobody looking and across a restart", async () => {
    const rig = current();
    const [wallbox, { consumption }] = [rig.wallbox(), rig.controlBox()];
    const api = await started(rig);
    wallbox.plugIn();
    await rig.run(MINUTE);
    consumption.hold({ watts: 6900, durationMs: 6 * MINUTE });
    await rig.run(7 * MINUTE);
    await rig.node.stop();
    await rig.start();
    // 10 A on three phases for a tenth of an hour.
    expect((await api('GET /limit-log?source=guard')).json).toEqual([
      {
        ...{ id: 'guard-consume', source: 'guard', direction: 'consume', device: null, circuit: null },
        ...{ start: '2026-06-01T10:01:00.000Z', end: '2026-06-01T10:07:00.000Z', watts: 6900, amperes: null },
        ...{ energyWh: 690, meanWatts: 6900, peakWatts: 6900, secondsAbove: 0, peakGridWatts: null, estimated: false },
      },
    ]);
    expect((await api('GET /limit-log.csv?source=guard&decimalComma=true')).text.split('\r\n')).toEqual([
      '\uFEFFstart;end;source;id;direction;device;circuit;watts;amperes;energyWh;meanWatts;peakWatts;secondsAbove;peakGridWatts;estimated',
      '2026-06-01 12:01:00;2026-06-01 12:07:00;"guard";"guard-consume";"consume";;;6900;;690;6900;6900;0;;false',
      '',
    ]);
    expect((await api('GET /limit-log?from=2026-06-02')).json).toEqual([]);
    expect((await api('GET /history')).json.limits).toContainEqual({
      start: Date.UTC(2026, 5, 1, 10, 1),
      end: Date.UTC(2026, 5, 1, 10, 7),
      watts: 6900,
    });
  });

  test('rule 6: a charger out of reach is not taken as zero, and setting the clock bends no duration', async () => {
    const { rig, api } = await charging();
    await rig.switchOff('garage');
    await api('PUT /limits/x', { watts: 4200 });
    await rig.run(MINUTE);
    rig.clock.setWallTime(Date.UTC(2027, 0, 1));
    await rig.run(MINUTE);
    expect((await api('GET /limit-log')).json).toMatchObject([
      {
        start: '2026-12-31T23:59:00.000Z',
        end: null,
        peakWatts: 11_040,
        energyWh: 368,
        secondsAbove: 120,
        estimated: true,
      },
    ]);
  });

  test('counts under each limit only the devices that it bounds', async () => {
    const rig = current();
    rig.config = {
      site: {
        circuits: [
          { name: 'barn', fuse: 32 },
          { name: 'loft', fuse: 20, parent: 'barn' },
        ],
      },
    };
    const wallboxes = [rig.wallbox('a', { circuit: 'loft', maxCurrent: 10 }), rig.wallbox('b')];
    const inverter = rig.appliance('roof', { kind: 'inverter', nominalWatts: 9000 });
    const api = await started(rig);
    for (const wallbox of wallboxes) wallbox.plugIn();
    inverter.want(8000);
    await rig.run(20_000);
    await api('PUT /limits/roof', { watts: 3000, direction: 'produce' });
    await api('PUT /limits/b', { amperes: 8, device: 'b' });
    const steps = [{ start: 0, amperes: 30 }];
    rig.node.site.handle({
      type: 'limitSet',
      limit: { id: 'barn', source: 'cable', direction: 'consume', circuit: 'barn', steps, timing: 'wall' },
    });
    await rig.run(20_000);
    const { json } = await api('GET /limit-log');
    expect(Object.fromEntries(json.map(({ id, meanWatts }) => [id, meanWatts]))).toEqual({
      'api-roof': 3000,
      'api-b': 5520,
      barn: 6900,
    });
  });

  test('is on the disk within a minute, without a stop or a request', async () => {
    const rig = current();
    await rig.start();
    await rig.node.manualLimits.set({ direction: 'consume', watts: 1, durationMs: 10_000 });
    await rig.run(MINUTE);
    const [{ start, end }] = httpOf(rig).host.store.listLimits({}, { offset: 0, count: 9 });
    expect(end - start).toBe(10_000);
  });

  test("is bounded for each source, so that none pushes out the guard's", () => {
    const store = openStore(':memory:');
    const record = (source: string, start: number): any => ({
      key: source + start,
      start,
      end: start,
      facts: { source },
    });
    store.saveLimits([
      record('guard', 0),
      ...Array.from({ length: KEPT_LIMITS + 2 }, (_, index) => record('api', index + 1)),
    ]);
    expect(store.listLimits({}, { offset: 0, count: 2 }).map(({ key }) => key)).toEqual(['guard0', 'api3']);
    store.close();
  });
});
