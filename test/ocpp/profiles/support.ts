import type { ChargingProfile, ChargingSchedule, InstalledProfile } from '../../../src/ocpp/profiles';
import { keel } from '../../support/command';

export const START = Date.UTC(2026, 5, 1);
export const at = (seconds: number) => new Date(START + 1000 * seconds).toISOString();

type Period = [startPeriod: number, limit: number, numberPhases?: number, phaseToUse?: number];
export type Changes = Partial<ChargingProfile> & { evseId?: number; schedule?: Partial<ChargingSchedule> };

/** Unless changed: an Absolute default in amperes on EVSE 1, from START on. */
export function profile(id: number, periods: number | Period[], changes: Changes = {}): InstalledProfile {
  const { evseId = 1, schedule, ...rest } = changes;
  const list: Period[] = typeof periods === 'number' ? [[0, periods]] : periods;
  const chargingProfile = {
    id,
    stackLevel: 0,
    chargingProfilePurpose: 'TxDefaultProfile',
    chargingProfileKind: 'Absolute',
    chargingSchedule: [
      {
        id: 1,
        chargingRateUnit: 'A',
        startSchedule: rest.chargingProfileKind === 'Relative' ? undefined : at(0),
        chargingSchedulePeriod: list.map(([startPeriod, limit, numberPhases, phaseToUse]) => ({
          startPeriod,
          limit,
          numberPhases,
          phaseToUse,
        })),
        ...schedule,
      },
    ],
    ...rest,
  };
  return JSON.parse(JSON.stringify({ evseId, chargingProfile }));
}

export const MAX = { evseId: 0, chargingProfilePurpose: 'ChargingStationMaxProfile' } as const;
export const EXTERNAL = { evseId: 0, chargingProfilePurpose: 'ChargingStationExternalConstraints' } as const;
export const DAILY = { chargingProfileKind: 'Recurring', recurrencyKind: 'Daily' } as const;
export const RELATIVE = { chargingProfileKind: 'Relative' } as const;
export const WATTS = { schedule: { chargingRateUnit: 'W' } } as const;
export const tx = (transactionId?: string) => ({ chargingProfilePurpose: 'TxProfile', transactionId }) as const;

export const keelSchedule = (...args: string[]) => keel('.', 'schedule', ...args);
