/** The switches among the workarounds for a station's faults. The numbers are those of the public reports. */
export const STATION_QUIRKS = {
  noMaxProfile: {
    description: 'The station refuses or ignores a limit on the whole station, so only its transactions are limited.',
    evidence: 'https://github.com/lbbrhzn/ocpp/issues/221',
  },
  noZeroDefault: {
    description: 'The station ends a transaction that starts at 0 A, so it starts at `fallbackCurrent`.',
    evidence: 'https://github.com/traktore-org/sem-community/pull/977',
  },
  registerInKwh: {
    description: 'The energy register is labelled Wh and counts kWh.',
    evidence: 'https://github.com/OpenEVSE/openevse_esp32_firmware/issues/703',
  },
  exportIsImport: {
    description: 'The station reports what it draws as export.',
    evidence: 'https://github.com/lbbrhzn/ocpp/pull/235',
  },
} as const;
export type StationQuirk = keyof typeof STATION_QUIRKS;
