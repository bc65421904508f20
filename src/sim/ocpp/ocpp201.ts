import { findProfiles, toTimestamp } from '../../ocpp/profiles';
import type { ChargingProfile, InstalledProfile, LimitSource, Purpose, RateUnit } from '../../ocpp/profiles';
import type { Handlers } from '../../ocpp/rpc';
import { MAX_COMPOSITE_SECONDS } from './charging-profiles';
import { statusIn, verdict } from './dialect';
import type { Dialect, StopReason } from './dialect';
import { DC_CABLE_AMPERES, DC_VOLTS } from './outlet';
import type { Outlet, OutletStatus, Transaction } from './outlet';
import { REGISTER, SETTINGS } from './settings';
import type { Setting } from './settings';
import type { SimulatedStation } from './station';

interface Variable {
  readonly component: { readonly name: string };
  readonly variable: { readonly name: string };
}

interface Criteria {
  readonly evseId?: number;
  readonly chargingProfilePurpose?: Purpose;
  readonly stackLevel?: number;
  readonly chargingProfileId?: number[];
  readonly chargingLimitSource?: LimitSource[];
}

const STOPS: Record<StopReason, readonly [trigger: string, reason: string]> = {
  EVDisconnected: ['EVCommunicationLost', 'EVDisconnected'],
  Remote: ['RemoteStop', 'Remote'],
  DeAuthorized: ['Deauthorized', 'DeAuthorized'],
  Other: ['AbnormalCondition', 'Other'],
  Reboot: ['ResetCommand', 'ImmediateReset'],
};

const connectorStatusOf = (status: OutletStatus): string =>
  status === 'Available' || status === 'Faulted' ? status : 'Occupied';
const tokenOf = (idToken: string): object => ({ idToken, type: 'Local' });

function settingOf({ component, variable }: Variable): Setting | undefined {
  const name = `${component.name},${variable.name}`.toLowerCase();
  return SETTINGS.find((each) => each.variable?.join().toLowerCase() === name);
}

export class Ocpp201 implements Dialect {
  readonly bootPayload = { reason: 'PowerUp', chargingStation: { vendorName: 'Keel', model: 'Simulated station' } };

  constructor(private readonly station: SimulatedStation) {}

  readonly handlers: Handlers = {
    SetChargingProfile: ({ evseId, chargingProfile }: InstalledProfile) => {
      const statusInfo = this.station.profiles.set({ evseId, chargingProfile });
      return { ...verdict(!statusInfo), statusInfo };
    },
    ClearChargingProfile: (call: { chargingProfileId?: number; chargingProfileCriteria?: Criteria }) => {
      const { evseId, chargingProfilePurpose: purpose, stackLevel } = call.chargingProfileCriteria ?? {};
      const filter =
        call.chargingProfileId === undefined ? { evseId, purpose, stackLevel } : { ids: [call.chargingProfileId] };
      return verdict(this.station.profiles.clear(filter), 'Unknown');
    },
    GetChargingProfiles: (call: { requestId: number; evseId?: number; chargingProfile: Criteria }) =>
      verdict(this.report(call.requestId, { ...call.chargingProfile, evseId: call.evseId }), 'NoProfiles'),
    GetCompositeSchedule: (call: { evseId: number; duration: number; chargingRateUnit?: RateUnit }) => {
      const { evseId, chargingRateUnit = 'A' } = call;
      const duration = Math.min(call.duration, MAX_COMPOSITE_SECONDS);
      const chargingSchedulePeriod = this.station.profiles.composite(evseId, duration, chargingRateUnit);
      const schedule = {
        evseId,
        duration,
        scheduleStart: this.station.timestamp,
        chargingRateUnit,
        chargingSchedulePeriod,
      };
      return chargingSchedulePeriod ? { ...verdict(true), schedule } : verdict(false);
    },
    GetVariables: ({ getVariableData }: { getVariableData: Variable[] }) => ({
      getVariableResult: getVariableData.map(({ component, variable }) => {
        const setting = settingOf({ component, variable });
        const attributeStatus = setting ? 'Accepted' : 'UnknownVariable';
        return { component, variable, attributeStatus, attributeValue: setting && this.station.read(setting) };
      }),
    }),
    SetVariables: ({ setVariableData }: { setVariableData: (Variable & { attributeValue: string })[] }) => ({
      setVariableResult: setVariableData.map(({ component, variable, attributeValue }) => {
        const setting = settingOf({ component, variable });
        const attributeStatus = setting
          ? verdict(this.station.write(setting, attributeValue)).status
          : 'UnknownVariable';
        return { component, variable, attributeStatus };
      }),
    }),
    TriggerMessage: ({ requestedMessage, evse }: { requestedMessage: string; evse?: { id: number } }) => ({
      status: this.station.trigger(
        requestedMessage === 'TransactionEvent' ? 'MeterValues' : requestedMessage,
        evse?.id,
      ),
    }),
    RequestStartTransaction: (call: {
      evseId?: number;
      remoteStartId: number;
      idToken: { idToken: string };
      chargingProfile?: ChargingProfile;
    }) => {
      const outlet = this.station.startRemotely(call.evseId, call.idToken.idToken, call.remoteStartId);
      if (outlet && call.chargingProfile) {
        const chargingProfile = { ...call.chargingProfile, transactionId: outlet.transaction?.id };
        this.station.profiles.set({ evseId: outlet.id, chargingProfile });
      }
      return verdict(outlet !== undefined);
    },
    RequestStopTransaction: (call: { transactionId: string }) => verdict(this.station.stopRemotely(call.transactionId)),
    Reset: () => {
      this.station.reset();
      return verdict(true);
    },
  };

  authorize(token: string, onVerdict: (status: unknown) => void): void {
    this.station.uplink.send({
      action: 'Authorize',
      payload: () => ({ idToken: tokenOf(token) }),
      isKept: true,
      onResult: ({ idTokenInfo }) => onVerdict(statusIn(idTokenInfo)),
    });
  }

  status(outlet: Outlet, before: OutletStatus | undefined): void {
    const { id: evseId, status, transaction } = outlet;
    const connectorStatus = connectorStatusOf(status);
    const payload = { timestamp: this.station.timestamp, connectorStatus, evseId, connectorId: 1 };
    if (before === undefined || connectorStatus !== connectorStatusOf(before))
      this.station.uplink.send({ action: 'StatusNotification', payload: () => payload });
    if (transaction) this.event(outlet, transaction, 'Updated', 'ChargingStateChanged', { chargingState: status });
  }

  started(outlet: Outlet, transaction: Transaction): void {
    const { remoteStartId, token } = transaction;
    const trigger = remoteStartId === undefined ? 'Authorized' : 'RemoteStart';
    const rest = { idToken: tokenOf(token), meterValue: this.meterValue(outlet, [REGISTER]) };
    this.event(outlet, transaction, 'Started', trigger, { chargingState: 'EVConnected', remoteStartId }, rest);
    this.tellNeeds(outlet);
  }

  meterValues(outlet: Outlet): void {
    const { transaction, id: evseId } = outlet;
    const meterValue = this.meterValue(outlet, this.station.measurands);
    if (!meterValue) return;
    if (transaction) this.event(outlet, transaction, 'Updated', 'MeterValuePeriodic', {}, { meterValue });
    else this.station.uplink.send({ action: 'MeterValues', payload: () => ({ evseId, meterValue }) });
  }

  stopped(outlet: Outlet, transaction: Transaction, reason: StopReason): void {
    const [trigger, stoppedReason] = STOPS[reason];
    const info = { chargingState: reason === 'EVDisconnected' ? 'Idle' : 'EVConnected', stoppedReason };
    this.event(outlet, transaction, 'Ended', trigger, info, { meterValue: this.meterValue(outlet, [REGISTER]) });
  }

  private event(
    outlet: Outlet,
    transaction: Transaction,
    eventType: string,
    triggerReason: string,
    info: object,
    rest = {},
  ): void {
    const { station } = this;
    const { uplink, timestamp } = station;
    const isKept = eventType !== 'Updated';
    // An update that is dropped takes no number, so that the CSMS sees no gap.
    if (!isKept && !uplink.isOnline) return;
    const payload = {
      eventType,
      timestamp,
      triggerReason,
      seqNo: transaction.events++,
      offline: uplink.isOnline ? undefined : true,
      transactionInfo: { transactionId: transaction.id, ...info },
      evse: { id: outlet.id, connectorId: 1 },
      ...rest,
    };
    uplink.send({
      action: 'TransactionEvent',
      payload: () => payload,
      isKept: true,
      onResult: ({ idTokenInfo }) => {
        const isRefused = (statusIn(idTokenInfo) ?? 'Accepted') !== 'Accepted';
        if (isRefused && outlet.transaction === transaction) station.end(outlet, 'DeAuthorized');
      },
    });
  }

  private meterValue(outlet: Outlet, measurands: readonly string[]): object[] | undefined {
    const sampledValue = this.station.samples(outlet, measurands).map(({ unit, ...sample }) => ({
      ...sample,
      unitOfMeasure: { unit },
    }));
    return sampledValue.length > 0 ? [{ timestamp: this.station.timestamp, sampledValue }] : undefined;
  }

  /** K15: an ISO 15118 car says what it needs. */
  private tellNeeds({ id: evseId, car, options, stateOfCharge }: Outlet): void {
    if (!car?.options.demand || stateOfCharge === undefined) return;
    const { demand, phases, maxAmperes = options.maxAmperes } = car.options;
    const energyAmount = Math.round(demand.wantedWh);
    const ac = { energyAmount, evMinCurrent: 6, evMaxCurrent: Math.floor(maxAmperes), evMaxVoltage: 400 };
    const dc = { energyAmount, stateOfCharge, evMaxCurrent: DC_CABLE_AMPERES, evMaxVoltage: DC_VOLTS };
    const transfer = options.dcSystem
      ? { requestedEnergyTransfer: 'DC', dcChargingParameters: dc }
      : { requestedEnergyTransfer: phases === 1 ? 'AC_single_phase' : 'AC_three_phase', acChargingParameters: ac };
    const chargingNeeds = { ...transfer, departureTime: toTimestamp(this.station.clock.now() + demand.departureInMs) };
    this.station.uplink.send({ action: 'NotifyEVChargingNeeds', payload: () => ({ evseId, chargingNeeds }) });
  }

  private report(requestId: number, criteria: Criteria): boolean {
    const { chargingProfileId: ids, chargingProfilePurpose: purpose, chargingLimitSource: sources } = criteria;
    const found = findProfiles(this.station.profiles.all, { ...criteria, ids, purpose, sources });
    const evses = [...new Set(found.map(({ evseId }) => evseId))];
    evses.forEach((evseId, index) => {
      const chargingProfile = found.filter((each) => each.evseId === evseId).map((each) => each.chargingProfile);
      const payload = { requestId, evseId, chargingLimitSource: 'CSO', tbc: index < evses.length - 1, chargingProfile };
      this.station.uplink.send({ action: 'ReportChargingProfiles', payload: () => payload });
    });
    return evses.length > 0;
  }
}
