import { randomUUID } from 'node:crypto';
import type { ChargingProfile, InstalledProfile } from '../profiles';
import type { Handlers } from '../rpc';
import { CONNECTOR_ID, EVSE_ID } from './context';
import type { Context } from './context';
import { DeviceModel, statusOf } from './device-model';
import type { VariableData } from './device-model';
import type { IdToken } from './journal';
import { takeMeterValue } from './metering';
import { rejected } from './smart-charging';
import type { ClearRequest, CompositeQuery, ReportRequest, SmartCharging } from './smart-charging';
import type { Transactions } from './transactions';

interface StartRequest {
  readonly evseId?: number;
  readonly idToken: IdToken;
  readonly remoteStartId: number;
  readonly chargingProfile?: ChargingProfile;
}

interface ForEvse {
  readonly evse?: { readonly id: number; readonly connectorId?: number };
}

export interface Parts {
  readonly smartCharging: SmartCharging;
  readonly transactions: Transactions;
  /** Runs when the answer has gone out. */
  readonly afterAnswer: (work: () => void) => void;
  readonly repeatStatus: () => void;
}

const ACCEPTED = { status: 'Accepted' } as const;

function refuse(reasonCode: string, additionalInfo: string): object {
  return rejected({ reasonCode, additionalInfo });
}

function checkEvse({ evse }: ForEvse): object | undefined {
  const { id = 0, connectorId = CONNECTOR_ID } = evse ?? {};
  const exists = (id === 0 || id === EVSE_ID) && connectorId === CONNECTOR_ID;
  return exists ? undefined : refuse('UnknownEvse', 'There is only connector 1 of EVSE 1.');
}

/** What the station answers. Any other action gets the CALLERROR NotSupported. */
export class Requests {
  readonly handlers: Handlers;

  constructor(
    private readonly context: Context,
    private readonly parts: Parts,
  ) {
    const { smartCharging, transactions } = parts;
    const model = new DeviceModel(context, () => transactions.send({ type: 'intervalSet' }));
    this.handlers = {
      SetChargingProfile: (request: InstalledProfile) => smartCharging.set(request),
      ClearChargingProfile: (request: ClearRequest) => smartCharging.clear(request),
      GetCompositeSchedule: (request: CompositeQuery) => smartCharging.composite(request),
      GetChargingProfiles: (request: ReportRequest) => {
        const reports = smartCharging.reports(request);
        return reports.length > 0 ? this.thenSend('ReportChargingProfiles', reports) : { status: 'NoProfiles' };
      },
      RequestStartTransaction: (request: StartRequest) => this.start(request),
      RequestStopTransaction: ({ transactionId }: { transactionId: string }) => this.stop(transactionId),
      GetTransactionStatus: ({ transactionId }: { transactionId?: string }) => ({
        ongoingIndicator: transactionId === undefined ? undefined : transactionId === transactions.running?.id,
        messagesInQueue: context.journal.waiting > 0,
      }),
      GetVariables: ({ getVariableData }: { getVariableData: VariableData[] }) => ({
        getVariableResult: model.get(getVariableData),
      }),
      SetVariables: ({ setVariableData }: { setVariableData: VariableData[] }) => ({
        setVariableResult: model.set(setVariableData),
      }),
      GetBaseReport: ({ requestId, reportBase }: { requestId: number; reportBase: string }) =>
        this.thenSend('NotifyReport', model.reports(requestId, reportBase)),
      TriggerMessage: (request: ForEvse & { requestedMessage: string }) =>
        checkEvse(request) ?? this.trigger(request.requestedMessage),
      ChangeAvailability: (request: ForEvse & { operationalStatus: string }) =>
        checkEvse(request) ?? this.changeAvailability(request.operationalStatus === 'Inoperative'),
      Reset: () => refuse('UnsupportedRequest', 'A wallbox cannot be reset over EEBus.'),
    };
  }

  private then(work: () => void): object {
    this.parts.afterAnswer(work);
    return ACCEPTED;
  }

  private thenSend(action: string, requests: readonly object[]): object {
    return this.then(() => requests.forEach((request) => this.context.uplink.call(action, request)));
  }

  /** F01, F02, K05 */
  private start({ evseId = EVSE_ID, idToken, remoteStartId, chargingProfile }: StartRequest): object {
    const { transactions, smartCharging } = this.parts;
    const { uplink, journal } = this.context;
    const status = statusOf(this.context);
    if (!uplink.connection) return refuse('InvalidMessageSeq', 'The station is not accepted yet (B02.FR.05).');
    if (evseId !== EVSE_ID) return refuse('UnknownEvse', `There is no EVSE ${evseId}.`);
    if (status === 'Unavailable' || status === 'Faulted' || journal.record.isInoperative) {
      return refuse('Unspecified', 'The wallbox is out of reach, faulted or inoperative.');
    }
    const runningId = transactions.running?.id;
    const transactionId = runningId ?? randomUUID();
    const input = { type: 'remoteStart', transactionId, permission: { idToken, remoteStartId } } as const;
    if (!transactions.takes(input)) return refuse('TxInProgress', 'A transaction is authorised already.');
    if (chargingProfile) {
      if (chargingProfile.chargingProfilePurpose !== 'TxProfile') {
        return refuse('InvalidProfile', 'The profile of a remote start must be a TxProfile (K05.FR.02).');
      }
      const candidate = { evseId, chargingProfile: { ...chargingProfile, transactionId } };
      const rejection = smartCharging.install(candidate, transactionId);
      if (rejection) return rejected(rejection);
    }
    transactions.send(input);
    return { ...ACCEPTED, transactionId: runningId };
  }

  /** F03 */
  private stop(transactionId: string): object {
    const { transactions } = this.parts;
    if (!this.context.uplink.connection)
      return refuse('InvalidMessageSeq', 'The station is not accepted yet (B02.FR.05).');
    if (transactionId !== transactions.running?.id) return refuse('TxNotFound', 'No such transaction is running.');
    transactions.send({ type: 'stop', cause: 'Remote' });
    return ACCEPTED;
  }

  /** F06 */
  private trigger(message: string): object {
    const { context, parts } = this;
    const { uplink, journal } = context;
    if ((message === 'BootNotification') === (uplink.registration === 'Accepted')) {
      return refuse('InvalidMessageSeq', 'A boot can be triggered until it is accepted, and the rest after that.');
    }
    switch (message) {
      case 'BootNotification':
        return this.then(() => uplink.triggerBoot());
      case 'Heartbeat':
        return this.then(() => uplink.beat());
      case 'StatusNotification':
        return this.then(parts.repeatStatus);
      case 'MeterValues':
        return this.thenSend('MeterValues', [{ evseId: EVSE_ID, meterValue: [takeMeterValue(context, 'Trigger')] }]);
      case 'TransactionEvent':
        if (!parts.transactions.running) return refuse('TxNotFound', 'No transaction is running.');
        if (!journal.hasRoom) return refuse('OutOfMemory', 'Too many events are waiting.');
        parts.transactions.trigger();
        return ACCEPTED;
      default:
        return { status: 'NotImplemented' };
    }
  }

  /** G03, G04. A running transaction goes on. */
  private changeAvailability(isInoperative: boolean): object {
    this.context.journal.change({ isInoperative, ...(isInoperative && { expected: undefined }) });
    return isInoperative && this.parts.transactions.running ? { status: 'Scheduled' } : ACCEPTED;
  }
}
