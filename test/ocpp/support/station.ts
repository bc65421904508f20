import type { OcppVersion, Wire } from '../../../src/ocpp/rpc';
import type { VirtualClock } from '../../../src/sim/virtual-clock';
import { Endpoint } from './wires';
import type { Answer, Heard } from './wires';

/** A profile of either version, flattened. `purpose` is Max, TxDefault or Tx. */
export interface Held {
  id: number;
  connector: number;
  purpose: string;
  level: number;
  transactionId?: string;
  recurs: boolean;
  start?: number;
  duration?: number;
  unit: string;
  periods: { startPeriod: number; limit: number; numberPhases?: number }[];
  raw: any;
}

const shortPurpose = (purpose: string) =>
  purpose.replace(/^Charg\w+Max|Profile$/g, (part) => (part === 'Profile' ? '' : 'Max'));

export const HARDWARE_AMPERES = 32;

/** A station with the profile rules of its version, written from the standard and sharing no code with the node. */
export class SimulatedStation {
  link!: Endpoint;
  profiles: Held[] = [];
  readonly transactions = new Map<number, { id: string; startedAt: number }>();
  /** By the key of 1.6. */
  readonly keys: Record<string, string | undefined> = {
    ChargingScheduleAllowedChargingRateUnit: 'Current,Power',
    ChargeProfileMaxStackLevel: '8',
    ChargingScheduleMaxPeriods: '10',
    MeterValuesSampledData: 'Energy.Active.Import.Register',
    MeterValueSampleInterval: '900',
  };
  /** Goes before the usual answers. */
  answer: (call: Heard) => Answer = () => undefined;
  /** Profiles that it accepts and does not apply. */
  ignores: (profile: Held) => boolean = () => false;
  /** How far its clock is ahead of the node's. */
  aheadMs = 0;
  /** Called whenever what it may draw may have changed. */
  onChange: () => void = () => undefined;
  private readonly statuses = new Map<number, string>();
  /** Of its transaction ids in 2.0.1. */
  transactionPrefix = 'tx-';
  private count = 0;

  constructor(
    readonly version: OcppVersion,
    private readonly clock: VirtualClock,
    readonly connectors = 1,
  ) {}

  get isOld() {
    return this.version === 'ocpp1.6';
  }

  get timestamp() {
    return new Date(this.now).toISOString();
  }

  private get now() {
    return this.clock.now() + this.aheadMs;
  }

  attach(wire: Wire, faults: string[]) {
    this.link = new Endpoint(wire, (call) => this.answer(call) ?? this.take(call), faults);
  }

  heard(action: string) {
    return this.link.calls.filter((call) => call.action === action);
  }

  /** Amperes that a car at this connector is offered now, or would be if it began now. */
  limit(connector = 1): number {
    const own = this.layer('Tx', connector) ?? this.layer('TxDefault', connector) ?? HARDWARE_AMPERES;
    return Math.min(own, this.layer('Max', 0) ?? Infinity, HARDWARE_AMPERES);
  }

  /** The most that its running transactions can draw together. */
  get total(): number {
    const sum = [...this.transactions.keys()].reduce((all, connector) => all + this.limit(connector), 0);
    return Math.min(sum, this.layer('Max', 0) ?? Infinity);
  }

  async boot() {
    const result = await this.link.call(
      'BootNotification',
      this.isOld
        ? { chargePointVendor: 'Acme', chargePointModel: 'One', firmwareVersion: '1.2' }
        : { reason: 'PowerUp', chargingStation: { vendorName: 'Acme', model: 'One', firmwareVersion: '1.2' } },
    );
    if (result.status === 'Accepted') await this.tellStatuses();
    return result;
  }

  /** By the words of 1.6. */
  status(status: string, connector = 1) {
    this.statuses.set(connector, status);
    if (this.isOld)
      return this.link.call('StatusNotification', { connectorId: connector, status, errorCode: 'NoError' });
    const connectorStatus = ['Available', 'Faulted'].includes(status) ? status : 'Occupied';
    const { timestamp } = this;
    return this.link.call('StatusNotification', { evseId: connector, connectorId: 1, connectorStatus, timestamp });
  }

  async authorize(token: string): Promise<string> {
    const result = await this.link.call('Authorize', this.isOld ? { idTag: token } : { idToken: idToken(token) });
    return (result.idTagInfo ?? result.idTokenInfo).status;
  }

  /** Plugs in and begins to charge. Returns the result of the start. */
  async start(connector = 1, token = 'CARD', meterStart = 0) {
    await this.status('Preparing', connector);
    const startedAt = this.now;
    if (!this.isOld) {
      this.transactions.set(connector, { id: `${this.transactionPrefix}${++this.count}`, startedAt });
      this.onChange();
      const rest = { idToken: idToken(token), evse: { id: connector }, meterValue: this.register(meterStart) };
      return this.event(connector, 'Started', 'Charging', rest);
    }
    const { timestamp } = this;
    const [type, , result] = await this.link.ask('StartTransaction', {
      connectorId: connector,
      idTag: token,
      meterStart,
      timestamp,
    });
    if (type !== 3) throw new Error(`StartTransaction: ${result}`);
    this.transactions.set(connector, { id: `${result.transactionId}`, startedAt });
    this.onChange();
    await this.status('Charging', connector);
    return result;
  }

  /** Charging, SuspendedEV or SuspendedEVSE. */
  state(state: string, connector = 1) {
    return this.isOld ? this.status(state, connector) : this.event(connector, 'Updated', state);
  }

  /** Samples are [measurand, value, phase, unit]. */
  meter(samples: [string, number, string?, string?][], connector = 1, timestamp = this.timestamp) {
    const sampledValue = samples.map(([measurand, value, phase, unit]) =>
      this.isOld
        ? { measurand, value: `${value}`, phase, unit }
        : { measurand, value, phase, unitOfMeasure: unit && { unit } },
    );
    const meterValue = [{ timestamp, sampledValue }];
    const id = this.transactions.get(connector)?.id;
    if (this.isOld)
      return this.link.call('MeterValues', { connectorId: connector, transactionId: id && Number(id), meterValue });
    if (!id) return this.link.call('MeterValues', { evseId: connector, meterValue });
    return this.event(connector, 'Updated', undefined, { meterValue });
  }

  draw(amperes: number, connector = 1) {
    return this.meter(
      ['L1', 'L2', 'L3'].map((phase) => ['Current.Import', amperes, phase]),
      connector,
    );
  }

  /** Ends the transaction and unplugs. */
  async stop(connector = 1, meterStop = 0) {
    const { id } = this.transactions.get(connector)!;
    const { timestamp } = this;
    const told = this.isOld
      ? this.link.call('StopTransaction', { transactionId: Number(id), meterStop, timestamp })
      : this.event(connector, 'Ended', 'Idle', { meterValue: this.register(meterStop) });
    this.transactions.delete(connector);
    this.profiles = this.profiles.filter((each) => each.purpose !== 'Tx' || each.connector !== connector);
    await told;
    await this.status('Available', connector);
  }

  event(connector: number, eventType: string, chargingState?: string, rest: object = {}) {
    return this.link.call('TransactionEvent', {
      eventType,
      timestamp: this.timestamp,
      triggerReason: chargingState ? 'ChargingStateChanged' : 'MeterValuePeriodic',
      seqNo: ++this.count,
      transactionInfo: { transactionId: this.transactions.get(connector)!.id, chargingState },
      ...rest,
    });
  }

  install(payload: any): string {
    const raw = payload.csChargingProfiles ?? payload.chargingProfile;
    const [schedule] = [raw.chargingSchedule].flat();
    const profile: Held = {
      id: raw.chargingProfileId ?? raw.id,
      connector: payload.connectorId ?? payload.evseId,
      purpose: shortPurpose(raw.chargingProfilePurpose),
      level: raw.stackLevel,
      transactionId: raw.transactionId?.toString(),
      recurs: raw.chargingProfileKind === 'Recurring',
      start: schedule.startSchedule && Date.parse(schedule.startSchedule),
      duration: schedule.duration,
      unit: schedule.chargingRateUnit,
      periods: schedule.chargingSchedulePeriod,
      raw,
    };
    const running = this.transactions.get(profile.connector)?.id;
    const isSameSlot = (other: Held) =>
      other.purpose === profile.purpose && other.level === profile.level && other.connector === profile.connector;
    if (profile.purpose === 'Tx' && (!running || (profile.transactionId ?? running) !== running)) return 'Rejected';
    if (profile.level > Number(this.keys.ChargeProfileMaxStackLevel ?? 99)) return 'Rejected';
    if (profile.periods.length > Number(this.keys.ChargingScheduleMaxPeriods ?? 99)) return 'Rejected';
    if (!this.isOld && this.profiles.some((other) => isSameSlot(other) && other.id !== profile.id)) return 'Rejected';
    this.profiles = [...this.profiles.filter((other) => other.id !== profile.id && !isSameSlot(other)), profile];
    this.onChange();
    return 'Accepted';
  }

  private take({ action, payload }: Heard): Answer {
    const variable = (each: any) => ({
      component: each.component,
      variable: each.variable,
      attributeStatus: 'Accepted',
    });
    switch (action) {
      case 'SetChargingProfile':
        return { status: this.install(payload) };
      case 'ClearChargingProfile':
        return { status: this.clear(payload) };
      case 'GetChargingProfiles':
        return this.report(payload);
      case 'GetConfiguration':
        return {
          configurationKey: payload.key.map((key: string) => ({ key, readonly: false, value: this.keys[key] })),
        };
      case 'ChangeConfiguration':
        this.keys[payload.key] = payload.value;
        return { status: 'Accepted' };
      case 'GetVariables':
        return {
          getVariableResult: payload.getVariableData.map((each: any) => ({
            ...variable(each),
            attributeValue: this.keys[KEYS[each.variable.name]]?.replace('Current,Power', 'A,W'),
          })),
        };
      case 'SetVariables':
        for (const each of payload.setVariableData) this.keys[KEYS[each.variable.name]] = each.attributeValue;
        return { setVariableResult: payload.setVariableData.map(variable) };
      case 'TriggerMessage':
        setImmediate(
          () => void (payload.requestedMessage === 'Heartbeat' ? this.link.call('Heartbeat', {}) : this.tellStatuses()),
        );
        return { status: 'Accepted' };
      default:
        return /^(Remote|Request)St/.test(action) ? { status: 'Accepted' } : undefined;
    }
  }

  private async tellStatuses() {
    for (let connector = 1; connector <= this.connectors; connector++)
      await this.status(this.statuses.get(connector) ?? 'Available', connector);
  }

  clear(payload: any): string {
    const id = payload.id ?? payload.chargingProfileId;
    const {
      connectorId,
      evseId = connectorId,
      chargingProfilePurpose,
      stackLevel,
    } = payload.chargingProfileCriteria ?? payload;
    const matches = (each: Held) =>
      id !== undefined
        ? each.id === id
        : each.connector === (evseId ?? each.connector) &&
          each.level === (stackLevel ?? each.level) &&
          (!chargingProfilePurpose || each.purpose === shortPurpose(chargingProfilePurpose));
    const before = this.profiles.length;
    this.profiles = this.profiles.filter((each) => !matches(each));
    this.onChange();
    return this.profiles.length < before ? 'Accepted' : 'Unknown';
  }

  private report({ requestId }: any): Answer {
    const evses = [...new Set(this.profiles.map(({ connector }) => connector))];
    const reports = evses.map((evseId, index) => ({
      requestId,
      evseId,
      chargingLimitSource: 'CSO',
      tbc: index < evses.length - 1,
      chargingProfile: this.profiles.filter(({ connector }) => connector === evseId).map(({ raw }) => raw),
    }));
    setImmediate(async () => {
      for (const report of reports) await this.link.call('ReportChargingProfiles', report);
    });
    return { status: reports.length > 0 ? 'Accepted' : 'NoProfiles' };
  }

  private layer(purpose: string, connector: number): number | undefined {
    const origin = this.transactions.get(connector)?.startedAt ?? this.now;
    const amperesOf = ({ start = origin, duration = Infinity, recurs, periods, unit }: Held) => {
      const elapsed = (this.now - start) / 1000;
      const second = recurs ? elapsed % 86_400 : elapsed;
      const period = second < duration ? periods.findLast(({ startPeriod }) => startPeriod <= second) : undefined;
      return period && period.limit / (unit === 'W' ? 230 * (period.numberPhases ?? 3) : 1);
    };
    return this.profiles
      .filter((each) => each.purpose === purpose && [0, connector].includes(each.connector) && !this.ignores(each))
      .sort((a, b) => b.level - a.level)
      .map(amperesOf)
      .find((amperes) => amperes !== undefined);
  }

  private register(value: number) {
    return [{ timestamp: this.timestamp, sampledValue: [{ value }] }];
  }
}

const KEYS: Record<string, string> = {
  RateUnit: 'ChargingScheduleAllowedChargingRateUnit',
  ProfileStackLevel: 'ChargeProfileMaxStackLevel',
  PeriodsPerSchedule: 'ChargingScheduleMaxPeriods',
  TxUpdatedMeasurands: 'MeterValuesSampledData',
  TxUpdatedInterval: 'MeterValueSampleInterval',
};

const idToken = (token: string) => ({ idToken: token, type: 'ISO14443' });

export interface ProfileSketch {
  id?: number;
  purpose: 'Max' | 'TxDefault' | 'Tx';
  /** A limit, or [second, limit] for each period. */
  limit: number | [number, number][];
  level?: number;
  connector?: number;
  unit?: string;
  start?: number;
  transactionId?: string;
  daily?: boolean;
}

/** The payload with which a CSMS sets a profile. */
export function profileCall(version: OcppVersion, sketch: ProfileSketch) {
  const { id = 1, purpose, limit, level = 0, unit = 'A', start = Date.UTC(2026, 0), transactionId, daily } = sketch;
  const connector = sketch.connector ?? (purpose === 'Tx' ? 1 : 0);
  const isOld = version === 'ocpp1.6';
  const schedule = {
    startSchedule: new Date(start).toISOString(),
    chargingRateUnit: unit,
    chargingSchedulePeriod: (Array.isArray(limit) ? limit : [[0, limit]]).map(([startPeriod, limit]) => ({
      startPeriod,
      limit,
    })),
  };
  const common = {
    stackLevel: level,
    chargingProfilePurpose: `${purpose === 'Max' ? (isOld ? 'ChargePointMax' : 'ChargingStationMax') : purpose}Profile`,
    chargingProfileKind: daily ? 'Recurring' : 'Absolute',
    recurrencyKind: daily ? 'Daily' : undefined,
    transactionId: isOld && transactionId ? Number(transactionId) : transactionId,
  };
  return isOld
    ? { connectorId: connector, csChargingProfiles: { chargingProfileId: id, ...common, chargingSchedule: schedule } }
    : { evseId: connector, chargingProfile: { id, ...common, chargingSchedule: [{ id, ...schedule }] } };
}
