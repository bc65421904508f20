import type { ChargingProfile } from '../../ocpp/profiles';
import type { OcppVersion } from '../../ocpp/rpc';
import { VOLTS } from '../flow';
import { FaultError } from '../faults/fault';
import type { FaultInfo } from '../faults/fault';
import type { Outlet } from './outlet';
import { REGISTER } from './settings';
import type { Sample } from './settings';

/** Each was reported of OCPP 1.6. With 2.0.1 the station does the same in that version's words. */
export interface StationFault extends FaultInfo {
  /** 2.0.1 has no such message. */
  readonly needs16?: boolean;
  /** What it says of a setting, by its key in 1.6. */
  readonly claims?: (isOld: boolean) => Readonly<Record<string, string>>;
  readonly refuses?: (profile: ChargingProfile) => boolean;
  /** The profile is accepted and kept, and limits nothing. */
  readonly ignores?: (profile: ChargingProfile) => boolean;
  readonly sample?: (sample: Sample, outlet: Outlet) => Sample[];
  readonly clockLagMs?: number;
  readonly timestamp?: (utc: string) => string;
  /** The StopTransaction calls that go out in the place of one. */
  readonly stops?: (stop: object) => object[];
  readonly forgetsAtBoot?: boolean;
}

const POWER = 'Power.Active.Import';
const CURRENT = 'Current.Import';
const HOUR_MS = 3_600_000;

const isIn =
  (unit: string) =>
  ({ chargingSchedule }: ChargingProfile): boolean =>
    chargingSchedule.some(({ chargingRateUnit }) => chargingRateUnit === unit);
const isMaximum = ({ chargingProfilePurpose }: ChargingProfile): boolean =>
  chargingProfilePurpose === 'ChargingStationMaxProfile';
const only =
  (measurand: string, change: (sample: Sample, outlet: Outlet) => Sample[]) =>
  (sample: Sample, outlet: Outlet): Sample[] =>
    sample.measurand === measurand ? change(sample, outlet) : [sample];

export const STATION_FAULTS: readonly StationFault[] = [
  {
    name: 'watts-only',
    description: 'Says that it takes schedules in watts only, and rejects one in amperes.',
    seenOn: 'HomeCharge',
    claims: (isOld) => ({ ChargingScheduleAllowedChargingRateUnit: isOld ? 'Power' : 'W' }),
    refuses: isIn('A'),
  },
  {
    name: 'lower-case-unit',
    description: 'Takes schedules in watts only, and names that unit "power".',
    seenOn: 'Huawei FusionCharge',
    needs16: true,
    claims: () => ({ ChargingScheduleAllowedChargingRateUnit: 'power' }),
    refuses: isIn('A'),
  },
  {
    name: 'ignores-watts',
    description: 'Accepts a profile in watts, and does not follow it.',
    seenOn: 'go-e Charger',
    ignores: isIn('W'),
  },
  {
    name: 'stack-level-0-only',
    description: 'Names 3 as its highest stack level, and rejects a profile above 0.',
    seenOn: 'ABB Terra AC',
    claims: () => ({ ChargeProfileMaxStackLevel: '3' }),
    refuses: ({ stackLevel }) => stackLevel > 0,
  },
  {
    name: 'rejects-max-profile',
    description: 'Rejects a profile for the whole station.',
    seenOn: 'EVBox Elvi',
    refuses: isMaximum,
  },
  {
    name: 'ignores-max-profile',
    description: 'Accepts a profile for the whole station, and does not follow it.',
    seenOn: 'Grizzl-E',
    ignores: isMaximum,
  },
  {
    name: 'rejects-profiles',
    description: 'Rejects every profile, as if external control were switched off.',
    seenOn: 'a Schneider wallbox',
    refuses: () => true,
  },
  {
    name: 'slow-clock',
    description: 'Its clock is 30 s behind, so a schedule that starts now is not yet in force.',
    clockLagMs: 30_000,
  },
  {
    name: 'local-time',
    description: 'Its timestamps are an hour ahead of UTC, and name no zone.',
    seenOn: 'Growatt THOR',
    timestamp: (utc) => new Date(Date.parse(utc) + HOUR_MS).toISOString().slice(0, 19),
  },
  {
    name: 'register-in-kwh',
    description: 'The register in its samples is labelled Wh, and counts whole kWh.',
    seenOn: 'OpenEVSE',
    sample: only(REGISTER, (sample) => [{ ...sample, value: Math.floor(sample.value / 1000) }]),
  },
  {
    name: 'power-per-phase',
    description: 'Gives power in kW for L1-N, L2-N and L3-N, and no total.',
    sample: only(POWER, (sample, { amperes, options }) =>
      amperes.slice(0, options.phases).map((each, index) => ({
        ...sample,
        value: Math.round(each * VOLTS) / 1000,
        unit: 'kW',
        phase: `L${index + 1}-N`,
      })),
    ),
  },
  {
    name: 'current-on-neutral',
    description: 'Gives one current only, that of L1, and tags it N.',
    seenOn: 'Injet Sonic',
    sample: only(CURRENT, (sample) => (sample.phase === 'L1' ? [{ ...sample, phase: 'N' }] : [])),
  },
  {
    name: 'current-as-export',
    description: 'Gives the charging current as Current.Export.',
    seenOn: 'Grizzl-E Smart',
    sample: only(CURRENT, (sample) => [{ ...sample, measurand: 'Current.Export' }]),
  },
  {
    name: 'no-zero-power',
    description: 'Leaves power out of its samples while the car draws nothing.',
    seenOn: 'EM2GO Duo Power',
    sample: only(POWER, (sample, { watts }) => (watts > 0 ? [sample] : [])),
  },
  {
    name: 'stops-twice',
    description: 'Sends each StopTransaction twice.',
    seenOn: 'EVerest',
    needs16: true,
    stops: (stop) => [stop, stop],
  },
  {
    name: 'stops-without-id',
    description: 'Its StopTransaction has the transaction id -1.',
    seenOn: 'EVerest',
    needs16: true,
    stops: (stop) => [{ ...stop, transactionId: -1 }],
  },
  {
    name: 'forgets-at-boot',
    description: 'After a reboot its profiles are gone, and its metering settings are the defaults.',
    forgetsAtBoot: true,
  },
];

/** With a version, a fault that could not show in it is refused. */
export function stationFaultNamed(text: string, version?: OcppVersion): StationFault {
  const found = STATION_FAULTS.find(({ name }) => name === text.trim().toLowerCase());
  if (!found)
    throw new FaultError(`A station has no fault ${JSON.stringify(text)}. "keel sim station --fault list" names them.`);
  if (found.needs16 && version === 'ocpp2.0.1')
    throw new FaultError(`The fault ${found.name} shows in OCPP 1.6 only. Add --ocpp 1.6.`);
  return found;
}
