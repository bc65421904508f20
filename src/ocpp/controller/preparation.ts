import { PROFILE_LIMITS } from '../profiles';
import type { RpcConnection } from '../rpc';
import { isOwnId } from './own-profiles';
import { readProfile } from './profile-forms';
import type { ReportCollector } from './profile-reports';
import { entriesOf, integerIn, objectsIn, statusOf, textIn } from './read';
import type { StationState } from './station-state';
import type { Abilities } from './ways';

/** Each setting's key in 1.6, and its component and variable in 2.0.1. */
const SETTINGS = {
  units: ['ChargingScheduleAllowedChargingRateUnit', 'SmartChargingCtrlr', 'RateUnit'],
  maxStackLevel: ['ChargeProfileMaxStackLevel', 'SmartChargingCtrlr', 'ProfileStackLevel'],
  maxPeriods: ['ChargingScheduleMaxPeriods', 'SmartChargingCtrlr', 'PeriodsPerSchedule'],
  measurands: ['MeterValuesSampledData', 'SampledDataCtrlr', 'TxUpdatedMeasurands'],
  interval: ['MeterValueSampleInterval', 'SampledDataCtrlr', 'TxUpdatedInterval'],
} as const;
type Setting = keyof typeof SETTINGS;

/** The most needed first. A short fixed list, since probing makes some stations reboot (field report 32). */
const MEASURANDS = ['Energy.Active.Import.Register', 'Current.Import', 'Power.Active.Import'];
/** The site takes a reading as stale after 75 s. */
const LONGEST_INTERVAL = 60;
const INTERVAL = 30;
const REQUEST_ID = 31_000;

/** What the node asks and sets on a station after each boot and each new connection (field report 41). */
export class Preparation {
  /** A station that lets one question time out is not kept waiting for its limit by the rest. */
  private isSilent = false;

  constructor(
    private readonly station: RpcConnection,
    private readonly state: StationState,
    private readonly collector: ReportCollector,
  ) {}

  /** All that must be known before the first profile. */
  async beforeControl(): Promise<Abilities> {
    const { station, state } = this;
    state.environment.schemas.prepare(station.version, ['SetChargingProfile', 'ClearChargingProfile']);
    // Our clock may be far from the station's, as on a board that has just started.
    if (!state.time.isKnown) await this.ask('TriggerMessage', { requestedMessage: 'Heartbeat' });
    // Field report 2.
    const said = entriesOf((await this.read('units'))?.toLowerCase());
    const spelt = { A: ['a', 'current'], W: ['w', 'power'] };
    const units = (['A', 'W'] as const).filter((unit) => spelt[unit].some((word) => said.includes(word)));
    const level = integerIn(await this.read('maxStackLevel'));
    const periods = integerIn(await this.read('maxPeriods'));
    if (station.version !== 'ocpp1.6' && state.settings.csms) await this.adoptProfiles();
    if (!state.connectors.isKnown) await this.askForStatus();
    return {
      units,
      maxStackLevel: level === undefined || level < 0 ? undefined : Math.min(level, PROFILE_LIMITS.stackLevel),
      maxPeriods: periods !== undefined && periods > 0 ? periods : undefined,
    };
  }

  /** Adds to what the CSMS has asked for and takes nothing away, since it may bill by it. */
  async requestReadings(): Promise<void> {
    const { quirks, relayOnly } = this.state.settings;
    if (relayOnly) return;
    const interval = integerIn(await this.read('interval'));
    if (interval !== undefined && (interval <= 0 || interval > LONGEST_INTERVAL))
      await this.write('interval', `${INTERVAL}`);
    // Field report 28.
    if (quirks.measurands) {
      await this.write('measurands', quirks.measurands.join(','));
      return;
    }
    const value = await this.read('measurands');
    if (value === undefined) return;
    const present = entriesOf(value);
    const missing = MEASURANDS.filter((name) => !present.some((each) => each.startsWith(name)));
    // Field report 33: all of them, or else each that the station takes.
    if (missing.length === 0 || (await this.write('measurands', [...present, ...missing].join(',')))) return;
    for (const name of missing.length > 1 ? missing : [])
      if (await this.write('measurands', [...present, name].join(','))) present.push(name);
  }

  private async read(setting: Setting): Promise<string | undefined> {
    const [key, component, variable] = SETTINGS[setting];
    if (this.station.version === 'ocpp1.6') {
      const entries = objectsIn((await this.ask('GetConfiguration', { key: [key] }))?.configurationKey);
      return textIn(entries.find((each) => textIn(each.key)?.toLowerCase() === key.toLowerCase())?.value);
    }
    const getVariableData = [{ component: { name: component }, variable: { name: variable } }];
    const [result] = objectsIn((await this.ask('GetVariables', { getVariableData }))?.getVariableResult);
    return result?.attributeStatus === 'Accepted' ? textIn(result.attributeValue) : undefined;
  }

  private async write(setting: Setting, value: string): Promise<boolean> {
    const [key, component, variable] = SETTINGS[setting];
    const setVariableData = [{ component: { name: component }, variable: { name: variable }, attributeValue: value }];
    const status =
      this.station.version === 'ocpp1.6'
        ? (await this.ask('ChangeConfiguration', { key, value }))?.status
        : objectsIn((await this.ask('SetVariables', { setVariableData }))?.setVariableResult)[0]?.attributeStatus;
    return status === 'Accepted' || status === 'RebootRequired';
  }

  private async askForStatus(): Promise<void> {
    const requestedMessage = 'StatusNotification';
    if ((await this.ask('TriggerMessage', { requestedMessage }))?.status === 'Accepted') return;
    // F06.FR.12 lets a station insist on being asked for one connector at a time.
    for (const id of this.state.connectors.numbers) {
      const where = this.station.version === 'ocpp1.6' ? { connectorId: id } : { evse: { id, connectorId: 1 } };
      await this.ask('TriggerMessage', { requestedMessage, ...where });
    }
  }

  /** Learns the profiles that the CSMS set while the station was not behind the node. 1.6 has no way to ask. */
  private async adoptProfiles(): Promise<void> {
    const { book, time, connectors } = this.state;
    const payload = { requestId: REQUEST_ID, chargingProfile: { chargingLimitSource: ['CSO'] } };
    const request = this.isSilent ? undefined : this.station.ownCall('GetChargingProfiles', payload);
    if (!request) return;
    const { outcome, reports } = await this.collector.collect(request);
    this.isSilent = outcome.kind === 'none';
    const isComplete =
      statusOf(outcome) === 'NoProfiles' || (reports.length > 0 && reports.at(-1)?.payload.tbc !== true);
    if (isComplete) book.forget(book.all.filter(({ isHeld }) => !isHeld));
    for (const { payload: report } of reports) {
      const evseId = integerIn(report.evseId) ?? -1;
      connectors.learn(evseId);
      for (const raw of objectsIn(report.chargingProfile)) {
        const chargingProfile = readProfile(raw, 'ocpp2.0.1', time.now());
        if (!chargingProfile || isOwnId(chargingProfile.id) || book.evictions.includes(chargingProfile.id)) continue;
        book.learn({ evseId, chargingProfile }, 'ocpp2.0.1');
      }
    }
  }

  private async ask(action: string, payload: object): Promise<Readonly<Record<string, unknown>> | undefined> {
    if (this.isSilent) return undefined;
    const outcome = await this.station.call(action, payload);
    this.isSilent = outcome.kind === 'none' && outcome.cause !== 'damaged';
    return outcome.kind === 'result' ? outcome.payload : undefined;
  }
}
