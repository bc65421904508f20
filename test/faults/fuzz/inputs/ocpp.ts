import type { OcppVersion } from '../../../../src/ocpp/rpc';
import { profileCall } from '../../../ocpp/support/station';
import type { Tap } from './ocpp-tap';

export const DECLARED_ERRORS = ['The CSMS keeps refusing a message, which is given up'];

const words = (text: string) => text.split(' ');
const FROM_BOTH = 'BootNotification StatusNotification MeterValues Authorize DataTransfer';
export const FROM_STATION = {
  'ocpp1.6': words(`${FROM_BOTH} StartTransaction StopTransaction`),
  'ocpp2.0.1': words(
    `${FROM_BOTH} TransactionEvent NotifyEVChargingNeeds NotifyEVChargingSchedule ReportChargingProfiles NotifyChargingLimit`,
  ),
};
const TO_BOTH = 'SetChargingProfile ClearChargingProfile GetCompositeSchedule TriggerMessage ChangeAvailability';
export const FROM_CSMS = {
  'ocpp1.6': words(`${TO_BOTH} RemoteStartTransaction ChangeConfiguration ClearCache`),
  'ocpp2.0.1': words(
    `${TO_BOTH} GetChargingProfiles RequestStartTransaction RequestStopTransaction GetVariables SetVariables GetBaseReport GetTransactionStatus`,
  ),
};
const limit: [number, number][] = [
  [0, 16],
  [600, 8],
];

/** What a CSMS says to a station. */
export function teachCsmsCalls(tap: Tap, version: OcppVersion, transactionId: string) {
  for (const sketch of [
    { purpose: 'Max' },
    { purpose: 'TxDefault', id: 2, daily: true },
    { purpose: 'Tx', id: 3, transactionId },
  ] as const) {
    for (const unit of ['A', 'W'])
      tap.learnCall('SetChargingProfile', profileCall(version, { ...sketch, unit, limit }));
  }
  tap.drawCalls(FROM_CSMS[version]);
}

/** What it says to the node's own identity. */
export function teachSiteCalls(tap: Tap) {
  tap.learnCall('SetChargingProfile', profileCall('ocpp2.0.1', { purpose: 'Max', limit }));
  tap.drawCalls(words('ClearChargingProfile GetChargingProfiles TriggerMessage SetVariables'));
}
