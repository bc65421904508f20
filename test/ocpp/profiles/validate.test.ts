import { checkProfile, withoutEnded, withoutProfiles } from '../../../src/ocpp/profiles';
import type { EvseAbilities, InstalledProfile } from '../../../src/ocpp/profiles';
import { DAILY, EXTERNAL, MAX, RELATIVE, START, WATTS, at, profile, tx } from './support';

/** EVSE 1 has the transaction T, and EVSE 2 is idle. */
function verdict(
  candidate: InstalledProfile,
  profiles: InstalledProfile[] = [],
  abilities: Partial<EvseAbilities> = {},
) {
  const evse = { current: 'AC', phases: 3, firstPhase: 1, ...abilities } as const;
  const state = { profiles, transactions: [{ evseId: 1, transactionId: 'T' }] };
  const rejection = checkProfile(candidate, { evses: [evse, evse], rateUnits: ['A'] }, state);
  return rejection ? `${rejection.reasonCode} ${rejection.additionalInfo}` : 'Accepted';
}

const [schedule] = profile(1, 10).chargingProfile.chargingSchedule;
const twoSchedules = { chargingSchedule: [schedule, { ...schedule, id: 2 }] };

test.each([
  ['K01.FR.03', 'InvalidProfile', profile(1, 10, tx())],
  ['K01.FR.09', 'TxNotFound', profile(1, 10, { ...tx('T'), evseId: 2 })],
  ['K01.FR.16', 'InvalidProfile', profile(1, 10, { ...tx('T'), evseId: 0 })],
  ['K01.FR.19', 'InvalidSchedule', profile(1, [[0, 10, 3, 1]])],
  ['K01.FR.22', 'UnsupportedPurpose', profile(1, 10, EXTERNAL)],
  ['K01.FR.26', 'UnsupportedRateUnit', profile(1, 10, WATTS)],
  ['K01.FR.28', 'UnknownEvse', profile(1, 10, { evseId: 3 })],
  ['K01.FR.28', 'UnknownEvse', profile(1, 10, { evseId: -1 })],
  ['K01.FR.31', 'InvalidSchedule', profile(1, [[1, 10]])],
  ['K01.FR.33', 'TxNotFound', profile(1, 10, tx('U'))],
  ['K01.FR.34', 'InvalidProfile', profile(1, 10, { ...tx('T'), ...twoSchedules })],
  [
    'K01.FR.35',
    'InvalidSchedule',
    profile(1, [
      [0, 10],
      [9, 8],
      [9, 6],
    ]),
  ],
  ['K01.FR.38', 'InvalidProfile', profile(1, 10, { ...MAX, ...RELATIVE })],
  ['K01.FR.40', 'InvalidSchedule', profile(1, 10, { schedule: { startSchedule: undefined } })],
  ['K01.FR.40', 'InvalidSchedule', profile(1, 10, { ...DAILY, schedule: { startSchedule: undefined } })],
  ['K01.FR.41', 'InvalidSchedule', profile(1, 10, { ...RELATIVE, schedule: { startSchedule: at(0) } })],
  [
    'K01.FR.43',
    'UnsupportedParam',
    profile(1, [
      [0, 10, 3],
      [60, 10, 1],
    ]),
  ],
  ['K01.FR.43', 'UnsupportedParam', profile(1, [[0, 10, 2]], MAX)],
  ['K04.FR.03', 'InvalidProfile', profile(1, 10, { ...MAX, evseId: 1 })],
])('%s: a profile that breaks the rule is rejected with %s', (rule, reasonCode, candidate) => {
  expect(verdict(candidate)).toMatch(new RegExp(`^${reasonCode} .*${rule}`));
});

test.each([
  ['a negative limit', 'InvalidSchedule', profile(1, -1)],
  ['a negative duration', 'InvalidSchedule', profile(1, 6, { schedule: { duration: -1 } })],
  ['no phase', 'InvalidSchedule', profile(1, [[0, 6, 0]])],
  ['four phases', 'InvalidSchedule', profile(1, [[0, 6, 4]])],
  ['a negative stack level', 'InvalidStackLevel', profile(1, 6, { stackLevel: -1 })],
  ['stack level 101', 'InvalidStackLevel', profile(1, 6, { stackLevel: 101 })],
  ['no recurrency', 'InvalidProfile', profile(1, 6, { chargingProfileKind: 'Recurring' })],
  ['an empty validity', 'InvalidProfile', profile(1, 6, { validFrom: at(5), validTo: at(5) })],
  ['an unreadable validity', 'InvalidProfile', profile(1, 6, { validTo: 'tomorrow' })],
  ['a default for one transaction', 'InvalidProfile', profile(1, 6, { transactionId: 'T' })],
  [
    '1025 periods',
    'TooManyElements',
    profile(
      1,
      Array.from({ length: 1025 }, (_, second) => [second, 6]),
    ),
  ],
])('%s is refused with %s', (_, reasonCode, candidate) => {
  expect(verdict(candidate)).toMatch(new RegExp(`^${reasonCode} `));
});

test('K01.FR.34: several periods are always fine, and several schedules once the needs are told', () => {
  expect(
    verdict(
      profile(1, [
        [0, 10],
        [60, 6],
      ]),
    ),
  ).toBe('Accepted');
  expect(verdict(profile(1, 10, { ...tx('T'), ...twoSchedules }), [], { hasToldNeeds: true })).toBe('Accepted');
});

test('K01.FR.43: fewer phases are fine for a pause, and for the transaction of a car that uses no more', () => {
  expect(verdict(profile(1, [[0, 0, 1]]))).toBe('Accepted');
  expect(verdict(profile(1, [[0, 10, 1]], tx('T')), [], { carPhases: 1 })).toBe('Accepted');
  expect(verdict(profile(1, [[0, 10, 1]]), [], { carPhases: 1 })).toMatch(/K01.FR.43/);
});

test('K01.FR.44: a DC EVSE ignores the phase fields', () => {
  expect(verdict(profile(1, [[0, 10, 1, 2]]), [], { current: 'DC' })).toBe('Accepted');
});

test('K01.FR.45: more phases than the EVSE has are accepted', () => {
  expect(verdict(profile(1, [[0, 10, 3]]), [], { phases: 1 })).toBe('Accepted');
});

test('K01.FR.20, K01.FR.46, K01.FR.47, K01.FR.48: phaseToUse must be the phase in use, or absent', () => {
  const on = (phaseToUse?: number) => verdict(profile(1, [[0, 10, 1, phaseToUse]]), [], { phases: 1, firstPhase: 2 });
  expect([on(2), on()]).toEqual(['Accepted', 'Accepted']);
  expect(on(1)).toMatch(/^UnsupportedParam .*phase 2/);
});

test('K01.FR.06: one purpose and level on one EVSE clash only while both are valid', () => {
  const installed = [profile(1, 10, { validTo: at(60) })];
  expect(verdict(profile(2, 8, { validFrom: at(59) }), installed)).toMatch(/^DuplicateProfile .*K01.FR.06/);
  for (const changes of [{ validFrom: at(60) }, { id: 1 }, { evseId: 2 }, { stackLevel: 1 }, MAX]) {
    expect(verdict(profile(2, 8, changes), installed)).toBe('Accepted');
  }
});

test('K01.FR.39: two TxProfiles of one transaction need different levels', () => {
  const installed = [profile(1, 10, tx('T'))];
  expect(verdict(profile(2, 8, tx('T')), installed)).toMatch(/^DuplicateProfile .*K01.FR.39/);
  expect(verdict(profile(2, 8, { ...tx('T'), stackLevel: 1 }), installed)).toBe('Accepted');
});

test('K01.FR.52, K01.FR.53: defaults of one level on EVSE 0 and on an EVSE clash, either way round', () => {
  expect(verdict(profile(2, 8, { evseId: 0 }), [profile(1, 10)])).toMatch(/^DuplicateProfile .*K01.FR.52/);
  expect(verdict(profile(2, 8), [profile(1, 10, { evseId: 0 })])).toMatch(/^DuplicateProfile .*K01.FR.53/);
});

test('K01.FR.05: the id of an external constraint cannot be taken', () => {
  expect(verdict(profile(-1, 32), [profile(-1, 6, EXTERNAL)])).toMatch(/^InvalidProfile .*K01.FR.05/);
});

test('the 101st profile is refused, while one of the 100 can be replaced', () => {
  const full = Array.from({ length: 100 }, (_, id) => profile(id, 10, { stackLevel: id }));
  expect(verdict(profile(100, 8, MAX), full)).toMatch(/^OutOfMemory/);
  expect(verdict(profile(7, 8, MAX), full)).toBe('Accepted');
});

test('an empty filter clears all but the external constraints', () => {
  const external = profile(-1, 6, EXTERNAL);
  expect(withoutProfiles([profile(1, 10), external, profile(2, 10, MAX)], {})).toEqual([external]);
});

test('only a profile that can never hold again has ended', () => {
  const brief = { schedule: { duration: 60 } };
  const set = [
    profile(1, 6, brief),
    profile(2, 6, { validTo: at(60) }),
    profile(3, 6, { ...brief, ...DAILY }),
    profile(4, 6, { ...brief, ...RELATIVE }),
  ];
  expect(withoutEnded(set, START + 59_000)).toEqual(set);
  expect(withoutEnded(set, START + 60_000)).toEqual(set.slice(2));
});
