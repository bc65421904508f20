import { toTimestamp } from '../../ocpp/profiles';
import type { ChargingProfile, ChargingSchedule, Purpose, RateUnit } from '../../ocpp/profiles';
import type { Handlers } from '../../ocpp/rpc';
import { MAX_COMPOSITE_SECONDS } from './charging-profiles';
import { statusIn, verdict } from './dialect';
import type { Dialect, StopReason } from './dialect';
import type { Outlet, Transaction } from './outlet';
import { SETTINGS } from './settings';
import type { Setting } from './settings';
import type { SimulatedStation } from './station';

interface OldProfile extends Omit<
  ChargingProfile,
  'id' | 'transactionId' | 'chargingSchedule' | 'chargingProfilePurpose'
> {
  readonly chargingProfileId: number;
  readonly transactionId?: number;
  readonly chargingProfilePurpose: string;
  readonly chargingSchedule: Omit<ChargingSchedule, 'id'>;
}

const purposeOf = (old: string): Purpose =>
  old === 'ChargePointMaxProfile' ? 'ChargingStationMaxProfile' : (old as Purpose);
const settingOf = (key: string): Setting | undefined =>
  SETTINGS.find((each) => each.key.toLowerCase() === key.toLowerCase());

export class Ocpp16 implements Dialect {
  readonly bootPayload = { chargePointVendor: 'Keel', chargePointModel: 'Simulated station' };

  constructor(private readonly station: SimulatedStation) {}

  readonly handlers: Handlers = {
    SetChargingProfile: (call: { connectorId: number; csChargingProfiles: OldProfile }) =>
      verdict(this.install(call.connectorId, call.csChargingProfiles)),
    ClearChargingProfile: (call: {
      id?: number;
      connectorId?: number;
      chargingProfilePurpose?: string;
      stackLevel?: number;
    }) => {
      const { id, connectorId: evseId, chargingProfilePurpose: old, stackLevel } = call;
      const filter =
        id === undefined ? { evseId, stackLevel, purpose: old ? purposeOf(old) : undefined } : { ids: [id] };
      return verdict(this.station.profiles.clear(filter), 'Unknown');
    },
    GetCompositeSchedule: (call: { connectorId: number; duration: number; chargingRateUnit?: RateUnit }) => {
      const { connectorId, chargingRateUnit = 'A' } = call;
      const duration = Math.min(call.duration, MAX_COMPOSITE_SECONDS);
      const chargingSchedulePeriod = this.station.profiles.composite(connectorId, duration, chargingRateUnit);
      if (!chargingSchedulePeriod) return verdict(false);
      const chargingSchedule = { duration, chargingRateUnit, chargingSchedulePeriod };
      return { ...verdict(true), connectorId, scheduleStart: this.station.timestamp, chargingSchedule };
    },
    GetConfiguration: ({ key: asked = [] }: { key?: string[] }) => ({
      configurationKey: (asked.length > 0 ? asked.flatMap((key) => settingOf(key) ?? []) : SETTINGS).map((setting) => ({
        key: setting.key,
        readonly: !setting.parse,
        value: this.station.read(setting),
      })),
      unknownKey: asked.filter((key) => !settingOf(key)),
    }),
    ChangeConfiguration: ({ key, value }: { key: string; value: string }) => {
      const setting = settingOf(key);
      return setting ? verdict(this.station.write(setting, value)) : verdict(false, 'NotSupported');
    },
    TriggerMessage: (call: { requestedMessage: string; connectorId?: number }) => ({
      status: this.station.trigger(call.requestedMessage, call.connectorId),
    }),
    RemoteStartTransaction: (call: { idTag: string; connectorId?: number; chargingProfile?: OldProfile }) => {
      const outlet = this.station.startRemotely(call.connectorId, call.idTag);
      if (outlet && call.chargingProfile) this.install(outlet.id, call.chargingProfile);
      return verdict(outlet !== undefined);
    },
    RemoteStopTransaction: (call: { transactionId: number }) =>
      verdict(this.station.stopRemotely(String(call.transactionId))),
    Reset: () => {
      this.station.reset();
      return verdict(true);
    },
  };

  authorize(idTag: string, onVerdict: (status: unknown) => void): void {
    this.station.uplink.send({
      action: 'Authorize',
      payload: () => ({ idTag }),
      isKept: true,
      onResult: ({ idTagInfo }) => onVerdict(statusIn(idTagInfo)),
    });
  }

  status({ id: connectorId, status }: Outlet): void {
    const errorCode = status === 'Faulted' ? 'OtherError' : 'NoError';
    const payload = { connectorId, errorCode, status, timestamp: this.station.timestamp };
    this.station.uplink.send({ action: 'StatusNotification', payload: () => payload });
  }

  started(outlet: Outlet, transaction: Transaction): void {
    const { station } = this;
    const payload = {
      connectorId: outlet.id,
      idTag: transaction.token,
      meterStart: outlet.registerWh,
      timestamp: station.timestamp,
    };
    station.uplink.send({
      action: 'StartTransaction',
      payload: () => payload,
      isKept: true,
      onResult: ({ transactionId, idTagInfo }) => {
        if (Number.isSafeInteger(transactionId)) station.renameTransaction(transaction, String(transactionId));
        if (statusIn(idTagInfo) !== 'Accepted' && outlet.transaction === transaction)
          station.end(outlet, 'DeAuthorized');
      },
    });
  }

  meterValues(outlet: Outlet): void {
    const { transaction, id: connectorId } = outlet;
    const sampledValue = this.station.samples(outlet).map((sample) => ({
      ...sample,
      value: String(sample.value),
    }));
    const meterValue = [{ timestamp: this.station.timestamp, sampledValue }];
    if (sampledValue.length === 0) return;
    this.station.uplink.send({
      action: 'MeterValues',
      payload: () => ({ connectorId, transactionId: transaction && numberOf(transaction), meterValue }),
    });
  }

  stopped({ registerWh: meterStop }: Outlet, transaction: Transaction, reason: StopReason): void {
    const { timestamp, uplink, faults } = this.station;
    const payloads = (): object[] =>
      faults.reduce<object[]>(
        (all, { stops }) => (stops ? all.flatMap(stops) : all),
        [{ transactionId: numberOf(transaction), meterStop, timestamp, reason }],
      );
    for (const index of payloads().keys())
      uplink.send({ action: 'StopTransaction', payload: () => payloads()[index] ?? {}, isKept: true });
  }

  /** In 1.6 a profile also replaces the one with its purpose and stack level, and a schedule needs no start. */
  private install(evseId: number, old: OldProfile): boolean {
    const { chargingProfileId: id, transactionId, chargingProfilePurpose, chargingSchedule, ...rest } = old;
    const { profiles, outlets, clock } = this.station;
    const purpose = purposeOf(chargingProfilePurpose);
    const hasStart = rest.chargingProfileKind !== 'Relative' && chargingSchedule.startSchedule !== undefined;
    const isForStation = purpose === 'ChargingStationMaxProfile';
    const fromNow = isForStation ? toTimestamp(clock.now()) : undefined;
    const kind = hasStart ? rest.chargingProfileKind : isForStation ? 'Absolute' : 'Relative';
    const chargingProfile: ChargingProfile = {
      ...rest,
      id,
      chargingProfilePurpose: purpose,
      chargingProfileKind: kind,
      recurrencyKind: kind === 'Recurring' ? rest.recurrencyKind : undefined,
      transactionId:
        purpose === 'TxProfile' ? (transactionId?.toString() ?? outlets[evseId - 1]?.transaction?.id) : undefined,
      chargingSchedule: [
        { ...chargingSchedule, id, startSchedule: hasStart ? chargingSchedule.startSchedule : fromNow },
      ],
    };
    return !profiles.set({ evseId, chargingProfile }, { evseId, purpose, stackLevel: rest.stackLevel });
  }
}

/** A transaction whose start was never answered is told as -1. */
function numberOf({ id }: Transaction): number {
  return /^-?\d+$/.test(id) ? Number(id) : -1;
}
