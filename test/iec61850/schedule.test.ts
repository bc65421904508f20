import { StoreError } from '../../src/store/store';
import fc from 'fast-check';
import { compose } from '../../src/iec61850/schedule/composite';
import { positionAt } from '../../src/iec61850/schedule/program';
import { GOOD, INVALID, data } from './client';
import { DAY, HOUR, MINUTE, SECOND, T0, enable, useStations, writeSchedule } from './station';
import type { ScheduleSettings, Station } from './station';

const create = useStations();
const [NOT_READY, VALIDATED, READY, RUNNING] = [1, 2, 3, 4];
const SECONDS = 4;
const DAILY: [number, number] = [1, 4];
const stateOf = (station: Station) => station.node('FSCH1').SchdSt.stVal;

async function connected() {
  const station = create();
  return { station, client: await station.connect() };
}

/** The limit now and after each further `ms`. */
function sample(station: Station, count: number, ms: number) {
  return Array.from({ length: count }, (_, index) => (station.clock.advance(index > 0 ? ms : 0), station.limit));
}

describe('the Local Limit Profile', () => {
  test('table C.14: is validated, enabled, runs through its entries and ends', async () => {
    const { station, client } = await connected();
    await writeSchedule(client, { kilowatts: [6.9, 4.2, 0], start: T0 + MINUTE });
    expect(stateOf(station)).toBe(NOT_READY);
    expect([await client.operate('FSCH1.VldReq'), stateOf(station)]).toEqual(['ok', VALIDATED]);
    expect(station.site.limits()).toEqual([]);
    expect([await client.operate('FSCH1.EnaReq'), stateOf(station)]).toEqual(['ok', READY]);
    expect(await client.read('FSCH1.ST.NxtStrTm')).toEqual([T0 + MINUTE, GOOD, T0]);
    const steps = [
      { start: T0 + MINUTE, watts: 6900 },
      { start: T0 + 6 * MINUTE, watts: 4200 },
      { start: T0 + 11 * MINUTE, watts: 0 },
      { start: T0 + 16 * MINUTE },
    ];
    expect(station.site.limits()).toEqual([
      { id: 'iec61850', source: 'iec61850', direction: 'consume', timing: 'wall', steps },
    ]);

    station.plugIn();
    station.clock.advance(2 * MINUTE);
    expect([stateOf(station), station.amperes()]).toEqual([RUNNING, 10]);
    station.clock.advance(4 * MINUTE);
    expect(station.amperes()).toBe(6.08);
    expect(await client.read('FSCH1.ST.SchdEntr')).toEqual([2, GOOD, T0 + 6 * MINUTE]);
    expect(await client.read('FSCH1.MX.ValMV')).toEqual([[4.2], GOOD, T0 + 6 * MINUTE]);
    station.clock.advance(5 * MINUTE);
    expect(station.amperes()).toBe(0);
    station.clock.advance(7 * MINUTE);
    expect([stateOf(station), station.amperes(), station.site.limits()]).toEqual([NOT_READY, 16, []]);
    expect(await client.read('FSCH1.MX.ValMV.q')).toBe(INVALID);
    expect(await client.read('FSCH1.ST.SchdEntr.stVal')).toBe(0);
  });

  test.each([
    [false, 'VldReq EdtReq', NOT_READY],
    [false, 'VldReq DsaReq', VALIDATED],
    [false, 'DsaReq DsaReq', NOT_READY],
    [false, 'EnaReq', RUNNING],
    [false, 'EnaReq EdtReq VldReq', RUNNING],
    [false, 'EnaReq DsaReq', NOT_READY],
    [true, 'EnaReq DsaReq', VALIDATED],
    [true, 'EnaReq EdtReq DsaReq', NOT_READY],
    [true, 'EnaReq DsaReq EnaReq', RUNNING],
  ])('with SchdReuse %s, %s leads to state %d', async (reuse, controls, state) => {
    const { station, client } = await connected();
    await writeSchedule(client, { kilowatts: [5], reuse });
    for (const control of controls.split(' ')) expect(await client.operate(`FSCH1.${control}`)).toBe('ok');
    station.clock.advance(5 * SECOND);
    expect([stateOf(station), station.limit]).toEqual([state, state === RUNNING ? 5000 : undefined]);
  });

  test('a reused schedule needs only a new start, and any other change takes its validation', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5], reuse: true });
    station.clock.advance(HOUR);
    await client.write('FSCH1.SP.StrTm.setTm', data.time(T0 + 2 * HOUR));
    expect(stateOf(station)).toBe(VALIDATED);
    await client.write('FSCH1.SP.ValASG001', data.structure(data.structure(data.float(3))));
    expect(stateOf(station)).toBe(NOT_READY);
  });

  test('a control with false changes nothing, and one that is marked as a test is refused', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5] });
    expect(await client.operate('FSCH1.DsaReq', data.oper(false))).toBe('ok');
    expect(await client.operate('FSCH1.DsaReq', data.oper(true, true))).toBe(8);
    expect(station.limit).toBe(5000);
  });

  test.each<[string, Partial<ScheduleSettings>, number, RegExp]>([
    ['no entry', { kilowatts: [] }, 2, /NumEntr is 0/],
    ['a negative interval', { interval: -1 }, 3, /SchdIntv/],
    ['an interval in watts', { unit: 38 }, 3, /SchdIntv/],
    ['a NaN', { kilowatts: [1, NaN] }, 4, /ValASG002/],
    ['an infinite entry', { kilowatts: [Infinity] }, 4, /ValASG001/],
    ['a negative entry', { kilowatts: [1, 1, -1] }, 4, /ValASG003/],
    ['no start', { start: 0 }, 6, /StrTm is not set/],
    ['an end in the past', { start: T0 - 5 * MINUTE }, 6, /already ended/],
    ['a period shorter than itself', { period: [4, 2] }, 99, /IntvPer/],
    ['a negative period', { period: [-1, 6] }, 99, /IntvPer/],
    ['a period of two billion years', { period: [2e9, 7] }, 99, /IntvPer/],
    ['a negative priority', { priority: -1 }, 99, /SchdPrio/],
  ])('a schedule with %s is refused with a cause, and the running one stays', async (_, fault, error, cause) => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5] });
    await writeSchedule(client, { kilowatts: [9], ...fault });
    expect([await client.operate('FSCH1.VldReq'), await client.operate('FSCH1.EnaReq')]).toEqual([26, 26]);
    expect(await client.read('FSCH1.ST.SchdEnaErr.stVal')).toBe(error);
    expect(station.logged.at(-1)).toMatch(cause);
    expect([stateOf(station), station.limit]).toEqual([RUNNING, 5000]);
    await station.crash();
    expect(station.limit).toBe(5000);
  });

  test('holds 288 entries; an entry that was never written, or a 289th, is refused', async () => {
    const { station, client } = await connected();
    await writeSchedule(client, { kilowatts: [1] });
    for (const [count, error] of [
      [2, 4],
      [289, 2],
    ]) {
      await client.write('FSCH1.SP.NumEntr.setVal', data.integer(count));
      expect([await client.operate('FSCH1.EnaReq'), station.node('FSCH1').SchdEnaErr.stVal]).toEqual([26, error]);
    }
    await enable(client, { kilowatts: Array.from({ length: 288 }, (_, index) => (index + 1) / 10) });
    expect(station.site.limits()[0].steps.slice(-2)).toEqual([
      { start: T0 + DAY - 5 * MINUTE, watts: 28_800 },
      { start: T0 + DAY },
    ]);
  });

  test('5.4.22.2: is replaced while it runs, with no moment without a limit', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5] });
    const seen = new Set();
    station.site.events$.subscribe(() => seen.add(station.limit));
    await enable(client, { kilowatts: [7] });
    expect([...seen]).toEqual([7000]);
  });

  test('the highest priority wins, then the later start, and a lower one resumes where it has got to', async () => {
    const { station, client } = await connected();
    const every4s = { interval: 4, unit: SECONDS, priority: 40 };
    await enable(client, { ...every4s, kilowatts: [10, 10, 10, 10, 10, 11, 12, 13] }, 'FSCH1');
    await enable(client, { ...every4s, kilowatts: [70, 100], start: T0 + 4000 }, 'FSCH3');
    await enable(client, { ...every4s, kilowatts: [70, 70], start: T0 + 12_000 }, 'FSCH4');
    await enable(client, { ...every4s, kilowatts: [100], start: T0 + 24_000, priority: 60 }, 'FSCH5');
    expect(sample(station, 9, 4000)).toEqual([
      10_000,
      70_000,
      100_000,
      70_000,
      70_000,
      11_000,
      100_000,
      13_000,
      undefined,
    ]);
    await enable(client, { ...every4s, kilowatts: [1], start: T0 + 30_000, priority: 41 }, 'FSCH1');
    await enable(client, { ...every4s, kilowatts: [2], start: T0 + 31_000 }, 'FSCH3');
    expect(station.limit).toBe(1000);
  });

  test('repeats, and is Ready with no limit between its runs', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5, 3], period: [15, 2] });
    expect(sample(station, 6, 5 * MINUTE)).toEqual([5000, 3000, undefined, 5000, 3000, undefined]);
    expect(station.node('FSCH1')).toMatchObject({
      SchdSt: { stVal: READY },
      NxtStrTm: { stVal: '2026-06-01T00:30:00.000Z' },
    });
  });

  test('a repeating schedule is rolled forward long before its steps run out', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [5, 3, 4], interval: 1, unit: SECONDS, period: [3000, 1] });
    const lastStep = () => station.site.limits()[0].steps.at(-1)!.start;
    expect(lastStep()).toBeLessThan(T0 + 40 * MINUTE);
    for (let minutes = 0; minutes < 45; minutes += 3) {
      expect(lastStep() - station.clock.now()).toBeGreaterThan(15 * MINUTE);
      expect(sample(station, 3, SECOND)).toEqual([5000, 3000, 4000]);
      station.clock.advance(3 * MINUTE - 2 * SECOND);
    }
  });

  test('a monthly schedule keeps its day, or takes the last of a shorter month', () => {
    const program = {
      priority: 0,
      intervalMs: HOUR,
      watts: [1],
      start: Date.UTC(2027, 11, 31, 8),
      everyMonths: 1,
      reuse: false,
    };
    const after = (month: number, day: number) => positionAt(program, Date.UTC(2028, month, day, 12)).nextStart;
    expect([after(0, 15), after(1, 1), after(1, 29)]).toEqual([
      Date.UTC(2028, 0, 31, 8),
      Date.UTC(2028, 1, 29, 8),
      Date.UTC(2028, 2, 31, 8),
    ]);
  });
});

describe('a clock that jumps', () => {
  test.each([
    ['a year ahead', T0 + 365 * DAY, 9000],
    ['back to the day before', T0 - DAY, 9000],
    ['back to 1970', 5000, 5000],
  ])('%s does not lift a repeating schedule, not even for a moment', async (_, time, watts) => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9, 5], interval: 720, period: DAILY, start: T0 - 10 * DAY });
    station.clock.setWallTime(time);
    expect(station.limit).toBe(5000);
    station.clock.advance(SECOND);
    expect([stateOf(station), station.limit]).toEqual([RUNNING, watts]);
  });

  test('set back before the start, it gives the lowest entry of all that have begun', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9, 4] });
    await enable(client, { kilowatts: [20], priority: 1, period: DAILY, start: T0 - HOUR }, 'FSCH3');
    station.clock.setWallTime(0);
    station.clock.advance(SECOND);
    expect([station.limit, station.node('FSCH1').ValMV.q]).toEqual([4000, 'questionable']);
  });

  test('past the end and back, it brings a single schedule back', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9] });
    const after = (time: number) => (station.clock.setWallTime(time), station.clock.advance(SECOND), station.limit);
    expect([after(T0 + 400 * DAY), after(0), after(T0 + MINUTE)]).toEqual([undefined, undefined, 9000]);
  });

  test('at no time are the steps above what the schedules say', () => {
    const program = fc.record({
      priority: fc.nat(2),
      intervalMs: fc.constantFrom(SECOND, MINUTE, HOUR),
      watts: fc.array(fc.nat(20_000), { minLength: 1, maxLength: 5 }),
      start: fc.integer({ min: T0 - DAY, max: T0 + DAY }),
      turns: fc.nat(3),
    });
    const times = fc.array(fc.oneof(fc.nat(10 * MINUTE), fc.nat(DAY), fc.nat(60 * DAY)), {
      minLength: 40,
      maxLength: 40,
    });
    const property = fc.property(fc.array(program, { maxLength: 4 }), times, (programs, offsets) => {
      const all = programs.map((each) => ({
        ...each,
        reuse: false,
        everyMs: each.turns * each.intervalMs * each.watts.length || undefined,
      }));
      const { steps, until } = compose(
        all.map((each) => ({ program: each, mayHaveBegun: false })),
        T0,
      );
      expect(steps.length).toBeLessThanOrEqual(2000);
      for (const time of offsets.map((offset) => T0 + offset)) {
        const running = all.flatMap(({ start, everyMs, watts, intervalMs, priority }) => {
          const into = time < start ? Infinity : (time - start) % (everyMs ?? Infinity);
          return into < watts.length * intervalMs
            ? [{ priority, into, watts: watts[Math.floor(into / intervalMs)] }]
            : [];
        });
        const meant = running.sort((a, b) => b.priority - a.priority || a.into - b.into)[0]?.watts ?? Infinity;
        const given = steps.findLast(({ start }) => start <= time)?.watts ?? Infinity;
        expect(time < until ? given === meant : given <= meant).toBe(true);
      }
    });
    fc.assert(property, { seed: 90, numRuns: 60 });
  });
});

describe('rule 7: a restart lifts no limit', () => {
  test('the schedule stands as soon as the adapter is created, at the entry that is due', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9, 5, 7] });
    await station.crash(T0 + 11 * MINUTE);
    expect([station.limit, stateOf(station), station.node('FSCH1').ValASG002.setMag.f]).toEqual([7000, RUNNING, 5]);
  });

  test('on a board that boots in 1970, one that had begun holds its lowest entry', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9, 5], start: T0 + SECOND });
    station.clock.advance(2 * SECOND);
    await station.crash(20 * SECOND);
    expect(station.limit).toBe(5000);
  });

  test('and so does one that may have begun while the node was down, until the clock is set', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9, 5], start: T0 + HOUR });
    await station.crash(20 * SECOND);
    expect([station.limit, station.node('FSCH1').ValMV.q]).toEqual([5000, 'questionable']);
    const after = (time: number) => (station.clock.setWallTime(time), station.clock.advance(SECOND), station.limit);
    expect([after(T0 - HOUR), after(T0 + HOUR)]).toEqual([undefined, 9000]);
  });

  test('rule 4: a request of many writes goes to the disk once, at its end', async () => {
    const { station, client } = await connected();
    const putState = jest.spyOn(station.store, 'putState');
    const { source } = station.adapter;
    const write = source.write;
    source.write = (...given) => (station.clock.advance(1), write(...given));
    await writeSchedule(client, { kilowatts: Array(288).fill(5) });
    expect(putState).toHaveBeenCalledTimes(1);
  });

  test('one that was disabled stays so', async () => {
    const { station, client } = await connected();
    await enable(client, { kilowatts: [9] });
    await client.operate('FSCH1.DsaReq');
    await station.crash();
    expect(station.site.limits()).toEqual([]);
  });

  test('rule 4: the reduction leaves a turn before the disk is written, and the answer comes after that', async () => {
    const { station, client } = await connected();
    station.plugIn();
    station.clock.advance(MINUTE);
    await writeSchedule(client, { kilowatts: [6.9] });
    const order: string[] = [];
    station.site.commands$.subscribe(() => setImmediate(() => order.push('sent')));
    jest.spyOn(station.store, 'putState').mockImplementation(() => void order.push('stored'));
    order.push(await client.operate('FSCH1.EnaReq'));
    expect(order).toEqual(['sent', 'stored', 'ok']);
  });

  test('what cannot be stored holds, is not acknowledged, and is stored later', async () => {
    const { station, client } = await connected();
    await writeSchedule(client, { kilowatts: [6.9] });
    jest.spyOn(station.store, 'putState').mockImplementationOnce(() => {
      throw new StoreError('store-full', 'The disk is full.');
    });
    expect(await client.write('FSCH1.CO.EnaReq.Oper', data.oper())).toBe(1);
    expect(station.limit).toBe(6900);
    station.clock.advance(10 * SECOND);
    await station.crash();
    expect(station.limit).toBe(6900);
  });

  test('a damaged record is not passed over', async () => {
    const station = create();
    station.store.putState('iec61850-schedule-FSCH1', { value: 'Running' });
    await expect(station.crash()).rejects.toMatchObject({ code: 'store-damaged' });
  });
});
