import { compositeSchedule, toTimestamp } from '../src/ocpp/profiles';
import type { InstalledProfile, Purpose } from '../src/ocpp/profiles';

const START = Date.UTC(2026, 5, 1);
const WEEK_SECONDS = 604_800;
const ROUNDS = 500;
const STATION = { evses: 1, voltage: 230, defaultLimitA: 32, defaultLimitW: 22_080, defaultPhases: 3 };
const PURPOSES: readonly Purpose[] = ['ChargingStationMaxProfile', 'TxDefaultProfile'];

/** Daily, and `apartSeconds` after the one before it. */
function profileAt(index: number, apartSeconds: number, duration: number, periods: number): InstalledProfile {
  const chargingSchedulePeriod = Array.from({ length: periods }, (_, period) => ({
    startPeriod: (period * duration) / periods,
    limit: 6 + ((index * 37 + period * 11) % 250) / 10,
  }));
  const startSchedule = toTimestamp(START - 86_400_000 + 1000 * index * apartSeconds);
  return {
    evseId: 0,
    chargingProfile: {
      id: index,
      stackLevel: index,
      chargingProfilePurpose: PURPOSES[index % 2] ?? 'TxDefaultProfile',
      chargingProfileKind: 'Recurring',
      recurrencyKind: 'Daily',
      chargingSchedule: [{ id: 0, chargingRateUnit: 'A', startSchedule, duration, chargingSchedulePeriod }],
    },
  };
}

/** The sizes alternate, in samples of about equal length, so that both meet the same load and garbage collection. */
function compare(title: string, profile: (index: number) => InstalledProfile): void {
  const sizes = [10, 100].map((count) => ({
    state: { profiles: Array.from({ length: count }, (_, index) => profile(index)), transactions: [] },
    times: [] as number[],
    periods: 0,
  }));
  const request = { evseId: 1, start: START, duration: WEEK_SECONDS, chargingRateUnit: 'W' } as const;
  for (let round = -ROUNDS; round < ROUNDS; round++) {
    for (const size of sizes) {
      const repeats = 100 / size.state.profiles.length;
      const started = performance.now();
      for (let done = 0; done < repeats; done++) size.periods = compositeSchedule(STATION, size.state, request).length;
      if (round >= 0) size.times.push((performance.now() - started) / repeats);
    }
  }
  const medians = sizes.map(({ times }) => times.sort((a, b) => a - b)[ROUNDS / 2] ?? NaN);
  const figures = sizes.map(
    ({ state, periods }, index) =>
      `${medians[index]?.toFixed(2)} ms for ${state.profiles.length} profiles (${periods} periods)`,
  );
  const ratio = (medians[1] ?? NaN) / (medians[0] ?? NaN);
  console.log(`${title}: ${figures.join(', ')}; ratio ${ratio.toFixed(1)} (aim: at most 15)`);
}

export async function run(): Promise<void> {
  compare("A week's composite, no profile hidden", (index) => profileAt(index, 840, 600, 4));
  compare("A week's composite, overlapping profiles", (index) => profileAt(index, 517, 14_400, 8));
}
