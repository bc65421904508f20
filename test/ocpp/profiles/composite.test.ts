import fc from 'fast-check';
import { compositeSchedule, floorToTenth, toSeconds } from '../../../src/ocpp/profiles';
import type { InstalledProfile } from '../../../src/ocpp/profiles';
import { DAILY, EXTERNAL, MAX, RELATIVE, START, WATTS, at, profile, tx } from './support';

const STATION = { evses: 2, voltage: 230, defaultLimitA: 32, defaultLimitW: 22_080, defaultPhases: 3 };
const DAY = 86_400;

/** As `second:limit`. The transaction T began on EVSE 1 at START. */
function composite(profiles: InstalledProfile[], { from = 0, duration = 3600, evseId = 1, unit = 'A' as const } = {}) {
  const state = { profiles, transactions: [{ evseId: 1, transactionId: 'T', startedAt: START }] };
  return compositeSchedule(STATION, state, { evseId, start: START + 1000 * from, duration, chargingRateUnit: unit })
    .map(
      ({ startPeriod, limit, numberPhases }) => `${startPeriod}:${limit}${numberPhases < 3 ? `/${numberPhases}` : ''}`,
    )
    .join(' ');
}

test('K01.FR.10: a profile with no validity holds ten years later', () => {
  expect(composite([profile(1, 10)], { from: 3653 * DAY })).toBe('0:10');
});

test('K01.FR.11, K01.FR.12: a period lasts until the next or the duration, and none begins after that', () => {
  const periods = profile(
    1,
    [
      [0, 10],
      [100, 12],
      [300, 6],
    ],
    { schedule: { duration: 300 } },
  );
  expect(composite([periods])).toBe('0:10 100:12 300:32');
});

test('K01.FR.13: between two recurrences the default holds', () => {
  const daily = profile(1, 10, { ...DAILY, schedule: { duration: 600 } });
  expect(composite([daily], { from: 5 * DAY + 100, duration: DAY })).toBe('0:10 500:32 86300:10');
});

test('field report 24: a day has 86400 s, and periods beyond it never begin', () => {
  const daily = profile(
    1,
    [
      [0, 10],
      [3600, 20],
      [DAY + 5, 0],
    ],
    { ...DAILY, schedule: { duration: 3 * DAY } },
  );
  expect(composite([daily], { from: 200 * DAY - 10, duration: 4000 })).toBe('0:20 10:10 3610:20');
});

test('K01.FR.14, K01.FR.15, K04.FR.01: a default on EVSE 0 holds for all, and one on an EVSE for that alone', () => {
  const profiles = [profile(1, 10, { evseId: 0 }), profile(2, 20, { evseId: 2, stackLevel: 1 })];
  expect([1, 2].map((evseId) => composite(profiles, { evseId }))).toEqual(['0:10', '0:20']);
});

test('K01.FR.17: the higher stack level wins while it has a period, even with a higher limit', () => {
  const exception = profile(2, 20, { stackLevel: 1, schedule: { startSchedule: at(60), duration: 60 } });
  expect(composite([exception, profile(1, 10)])).toBe('0:10 60:20 120:10');
});

test('K01.FR.30: a schedule limits nothing before its start, and does not recur backwards', () => {
  expect(
    composite([profile(1, 10, { ...DAILY, schedule: { startSchedule: at(2 * DAY) } })], { duration: 3 * DAY }),
  ).toBe('0:32 172800:10');
});

test('K01.FR.36, K01.FR.37: valid from validFrom on, and no longer at validTo', () => {
  expect(composite([profile(1, 10, { validFrom: at(5), validTo: at(6) })])).toBe('0:32 5:10 6:32');
});

test('K01.FR.49, K01.FR.50, K01.FR.51: watts are divided by the nominal voltage and the phases of their own period', () => {
  expect(
    composite([
      profile(
        1,
        [
          [0, 6900],
          [60, 6900, 1],
        ],
        WATTS,
      ),
    ]),
  ).toBe('0:10 60:30/1');
  expect(composite([profile(1, 2070, WATTS), profile(2, [[0, 10, 1]], MAX)])).toBe('0:3/1');
  expect(composite([profile(1, 10)], { unit: 'W' })).toBe('0:6900');
});

test('SC.01: 16 A stay 16 A when another profile takes phases away', () => {
  expect(composite([profile(1, 16), profile(2, [[0, 8000, 1]], { ...MAX, ...WATTS })], { unit: 'W' })).toBe('0:3680/1');
});

test('K02.FR.04, K02.FR.08: a TxProfile overrules the default of any level, which returns when it ends', () => {
  const forCar = profile(2, 20, { ...tx('T'), schedule: { duration: 60 } });
  const forOther = profile(3, 0, { ...tx('U'), stackLevel: 1 });
  expect(composite([profile(1, 10, { stackLevel: 9 }), forCar, forOther])).toBe('0:20 60:10');
});

test('K08.FR.03: EVSE 0 is the sum of the EVSEs under the maximum', () => {
  const maximum = profile(
    2,
    [
      [0, 50],
      [60, 25],
    ],
    MAX,
  );
  expect(composite([profile(1, 10), maximum], { evseId: 0 })).toBe('0:42 60:25');
});

test('K08.FR.06: a Relative default runs from the transaction, and on an idle EVSE from now', () => {
  const relative = profile(
    1,
    [
      [0, 10],
      [600, 20],
    ],
    { ...RELATIVE, evseId: 0 },
  );
  expect([1, 2].map((evseId) => composite([relative], { evseId, from: 100 }))).toEqual(['0:10 500:20', '0:10 600:20']);
});

test('field report 15: limits are rounded down to a tenth, and every tenth stays as it is', () => {
  expect(composite([profile(1, 11_000, WATTS)])).toBe('0:15.9');
  for (let tenths = 0; tenths <= 400; tenths++) {
    expect(floorToTenth((tenths / 10) * 690 * (1 / 690))).toBe(tenths / 10);
    expect(floorToTenth(tenths / 10 + 0.099)).toBe(tenths / 10);
  }
});

test.each(['2026-06-01t00:00:00z', '2026-06-01 02:00:00+0200', '2026-05-31T23:59:60Z', '2026-05-31T19:00:00.9-05'])(
  'the time %s is read',
  (time) => expect(toSeconds(time)).toBe(START / 1000),
);

/** Asks each profile about one second. It shares nothing with the code under test. */
function naive(profiles: InstalledProfile[], evseId: number, unit: string, now: number, second: number) {
  const seconds = (time: string) => (Date.parse(time) - START) / 1000;
  const leading = (purpose: string, evseIds: number[], origin: number) => {
    let best;
    for (const { evseId: on, chargingProfile: each } of profiles) {
      if (each.chargingProfilePurpose !== purpose || !evseIds.includes(on)) continue;
      if ((each.validFrom && second < seconds(each.validFrom)) || (each.validTo && second >= seconds(each.validTo)))
        continue;
      const [schedule] = each.chargingSchedule;
      let into = second - (each.chargingProfileKind === 'Relative' ? origin : seconds(schedule.startSchedule!));
      if (into >= 0 && each.chargingProfileKind === 'Recurring')
        into %= each.recurrencyKind === 'Daily' ? DAY : 7 * DAY;
      if (into < 0 || into >= (schedule.duration ?? Infinity) || each.stackLevel < best?.level) continue;
      const { limit, numberPhases = 3 } = schedule.chargingSchedulePeriod.findLast(
        (period) => period.startPeriod <= into,
      )!;
      best = { level: each.stackLevel, limit, numberPhases, unit: schedule.chargingRateUnit };
    }
    return best;
  };
  const least = (candidates) => {
    const held = candidates.filter(Boolean);
    if (held.length === 0) return { limit: unit === 'A' ? 32 : 22_080, numberPhases: 3, unit };
    const numberPhases = Math.min(...held.map((each) => each.numberPhases));
    const converted = (each) => {
      if (each.unit === unit) return each.limit;
      return unit === 'A' ? each.limit / 230 / each.numberPhases : each.limit * 230 * numberPhases;
    };
    return { limit: Math.min(...held.map(converted)), numberPhases, unit };
  };
  const own = (id: number) => {
    const origin = id === 1 ? 0 : now;
    const forCar = id === 1 ? leading('TxProfile', [1], origin) : undefined;
    return [
      forCar ?? leading('TxDefaultProfile', [0, id], origin),
      leading(EXTERNAL.chargingProfilePurpose, [id], origin),
    ];
  };
  const shared = [MAX, EXTERNAL].map((each) => leading(each.chargingProfilePurpose, [0], now));
  const [a, b] = [least(own(1)), least(own(2))];
  const sum = { limit: a.limit + b.limit, numberPhases: Math.max(a.numberPhases, b.numberPhases), unit };
  const { limit, numberPhases } = least([...shared, ...(evseId === 0 ? [sum] : own(evseId))]);
  return { limit: Math.floor(Number((limit * 10).toFixed(6))) / 10, numberPhases };
}

test('SC.01, K08.FR.04: the composite equals a second-by-second evaluation', () => {
  const WINDOW = 120;
  const maybe = <T>(values: fc.Arbitrary<T>) => fc.option(values, { nil: undefined, freq: 2 });
  // Near a change of day or week, so that a short window sees recurrences begin and end.
  const time = fc
    .tuple(fc.constantFrom(0, 0, -DAY, -7 * DAY, -15 * DAY), fc.integer({ min: -60, max: WINDOW + 60 }))
    .map(([days, second]) => at(days + second));
  const anyProfile = fc.record({
    place: fc.constantFrom(
      MAX,
      EXTERNAL,
      { ...EXTERNAL, evseId: 1 },
      tx('T'),
      { evseId: 0 },
      { evseId: 1 },
      { evseId: 2 },
    ),
    kind: fc.constantFrom({}, RELATIVE, DAILY, { ...DAILY, recurrencyKind: 'Weekly' }),
    unit: fc.constantFrom('A', 'W'),
    start: time,
    duration: maybe(fc.oneof(fc.nat(150), fc.constantFrom(DAY - 30, DAY, DAY + 30))),
    validFrom: maybe(time),
    validTo: maybe(time),
    level: fc.nat(5),
    periods: fc.array(fc.tuple(fc.integer({ min: 1, max: 50 }), fc.nat(400), maybe(fc.integer({ min: 1, max: 3 }))), {
      minLength: 1,
      maxLength: 4,
    }),
  });
  const property = fc.property(
    fc.array(anyProfile, { maxLength: 10, size: 'max' }),
    fc.nat(2),
    fc.constantFrom('A', 'W'),
    fc.nat(50),
    (drafts, evseId, unit, now) => {
      const profiles = drafts.map(({ place, kind, unit, start, duration, validFrom, validTo, level, periods }, id) => {
        let second = -periods[0][0];
        const schedule = { chargingRateUnit: unit, duration, startSchedule: kind === RELATIVE ? undefined : start };
        return profile(
          id,
          periods.map(([gap, tenths, phases]) => [(second += gap), unit === 'A' ? tenths / 10 : tenths * 53, phases]),
          { ...place, ...kind, validFrom, validTo, stackLevel: 10 * level + id, schedule },
        );
      });
      const expected = [];
      for (let second = 0; second < WINDOW; second++) {
        const { limit, numberPhases } = naive(profiles, evseId, unit, now, now + second);
        const last = expected.at(-1);
        if (last?.limit !== limit || last.numberPhases !== numberPhases)
          expected.push({ startPeriod: second, limit, numberPhases });
      }
      const state = { profiles, transactions: [{ evseId: 1, transactionId: 'T', startedAt: START }] };
      const request = { evseId, start: START + 1000 * now, duration: WINDOW, chargingRateUnit: unit };
      expect(compositeSchedule(STATION, state, request)).toEqual(expected);
    },
  );
  fc.assert(property, { seed: 8, numRuns: 400 });
});
