import type { OutletReading } from '../../site/details';
import type { ChargerInfo, Reading } from '../../site/events';
import { shown } from '../rpc';
import type { Call, OcppVersion, Payload } from '../rpc';
import type { Accounts } from './accounts';
import type { Activity, Connectors } from './connectors';
import { integerIn, objectIn, objectsIn, textIn } from './read';
import { figuresIn, registerOf } from './samples';
import type { Figures } from './samples';
import type { StationQuirks, Supply } from './settings';
import type { StationMeter } from './station-meter';
import type { StationTime } from './station-time';

const DRAWING_AMPERES = 1;

/** The statuses of 1.6 and the charging states of 2.0.1. */
const ACTIVITIES = new Map<unknown, Activity>([
  ['Preparing', 'waiting'],
  ['Charging', 'charging'],
  ['SuspendedEVSE', 'paused'],
  ['SuspendedEV', 'resting'],
  ['EVConnected', 'waiting'],
  ['Idle', 'free'],
]);
const WITHOUT_TRANSACTION = new Set<unknown>(['Available', 'Finishing', 'Reserved', 'Unavailable']);

export interface ObserverOptions {
  readonly version: OcppVersion;
  readonly connectors: Connectors;
  readonly accounts: Accounts;
  readonly meter: StationMeter;
  readonly time: StationTime;
  readonly quirks: StationQuirks;
  readonly supply: () => Supply;
  /** The priority that the CSMS last gave this token. */
  readonly priorityOf: (idToken: unknown) => number | undefined;
  readonly onNeeds: (payload: Payload) => void;
  readonly onInfo: (info: ChargerInfo) => void;
  /** Comes after a transaction has begun, and before it ends. */
  readonly onReading: (reading: Reading) => void;
  readonly onOutlet: (connector: number, reading: OutletReading) => void;
}

/** Learns the state of a station from the calls that it makes and the answers that it gets. */
export class Observer {
  stateOfCharge: number | undefined;
  private info: ChargerInfo = {};
  private readonly faults = new Map<number, string>();
  /** The occupied plugs of each EVSE of 2.0.1. */
  private readonly plugs = new Map<number, Set<number>>();
  /** Transactions from before this connection or the last boot, which may be over (field report 40). */
  private doubted: ReadonlySet<string>;

  constructor(private readonly options: ObserverOptions) {
    this.doubted = this.runningIds();
    options.time.forgetLag();
  }

  heard({ action, payload }: Call): void {
    const isOld = this.options.version === 'ocpp1.6';
    this.options.time.stamped(payload.timestamp ?? objectsIn(payload.meterValue).at(-1)?.timestamp);
    if (action === 'BootNotification') this.boot(payload);
    else if (action === 'StatusNotification' && isOld) this.status16(payload);
    else if (action === 'StatusNotification') this.status201(payload);
    else if (action === 'MeterValues') this.meterValues(payload);
    else if (action === 'StopTransaction') this.stop(payload);
    else if (action === 'TransactionEvent') this.transactionEvent(payload);
    else if (action === 'NotifyEVChargingNeeds') this.options.onNeeds(payload);
    else if (action === 'Authorize') this.expectStart();
  }

  answered({ action, payload }: Call, result: Payload): void {
    const { connectors, time } = this.options;
    if (action === 'BootNotification' || action === 'Heartbeat') time.told(result.currentTime);
    else if (action === 'StartTransaction') this.start(payload, textIn(result.transactionId));
    else if (action === 'TransactionEvent') {
      const transaction = connectors.find(textIn(objectIn(payload.transactionInfo).transactionId));
      if (!transaction) return;
      const ofToken = priorityIn(objectIn(result.idTokenInfo)) ?? this.options.priorityOf(payload.idToken);
      connectors.put({
        ...transaction,
        priority: priorityIn(result) ?? transaction.priority,
        tokenPriority: transaction.tokenPriority ?? ofToken,
      });
    }
  }

  /** A car that stayed plugged in after its transaction needs current before some stations begin the next. */
  expectStart(): void {
    const { connectors } = this.options;
    for (const [evse, plugs] of this.plugs)
      if (plugs.size > 0 && connectors.activityOf(evse) === 'free') connectors.setActivity(evse, 'waiting');
  }

  private boot(payload: Payload): void {
    const station = objectIn(payload.chargingStation);
    const told = (old: unknown, recent: unknown): string | undefined => {
      const text = textIn(old ?? recent);
      return text && shown(text);
    };
    this.doubted = this.runningIds();
    this.options.time.forgetLag();
    this.faults.clear();
    this.info = {
      vendor: told(payload.chargePointVendor, station.vendorName),
      model: told(payload.chargePointModel, station.model),
      serial: told(payload.chargePointSerialNumber ?? payload.chargeBoxSerialNumber, station.serialNumber),
      firmware: told(payload.firmwareVersion, station.firmwareVersion),
    };
    this.options.onInfo(this.info);
  }

  private status16({ connectorId, status, errorCode }: Payload): void {
    const { connectors } = this.options;
    const connector = integerIn(connectorId) ?? -1;
    if (connector !== 0 && !connectors.learn(connector)) return;
    this.setFault(connector, status === 'Faulted' ? shown(textIn(errorCode) ?? '') : undefined);
    if (connector === 0) return;
    const transaction = connectors.transactionAt(connector);
    // Field report 37: the status ends what no StopTransaction does.
    if (WITHOUT_TRANSACTION.has(status) || (status === 'Preparing' && this.isDoubted(connector)))
      connectors.end(connector, false);
    if (status === 'Faulted') this.become(connector, transaction ? 'resting' : 'free');
    else if (WITHOUT_TRANSACTION.has(status) || ACTIVITIES.has(status))
      this.become(connector, ACTIVITIES.get(status) ?? 'free');
  }

  private status201({ evseId, connectorId, connectorStatus }: Payload): void {
    const { connectors } = this.options;
    const evse = integerIn(evseId) ?? -1;
    if (!connectors.learn(evse)) return;
    this.setFault(evse, connectorStatus === 'Faulted' ? '' : undefined);
    const plugs = this.plugs.get(evse) ?? new Set<number>();
    const wasOccupied = plugs.size > 0;
    const plug = (integerIn(connectorId) ?? 1) % 8;
    if (connectorStatus === 'Occupied') plugs.add(plug);
    else plugs.delete(plug);
    this.plugs.set(evse, plugs);

    // A transaction may begin before the car is plugged in, so a free plug ends only one that had a car.
    if (connectorStatus === 'Available' && plugs.size === 0 && (wasOccupied || this.isDoubted(evse)))
      connectors.end(evse, false);
    if (connectors.transactionAt(evse)) connectors.setActivity(evse, connectors.activityOf(evse));
    else if (plugs.size === 0) this.become(evse, 'free');
    else if (!wasOccupied) this.become(evse, 'waiting');
  }

  private meterValues({ connectorId, evseId, transactionId, meterValue }: Payload): void {
    const { connectors, time } = this.options;
    const connector = integerIn(connectorId ?? evseId) ?? -1;
    if (connector !== 0 && !connectors.learn(connector)) return;
    const id = textIn(transactionId);
    // A transaction that began before the node was there (field report 38).
    const isUnderWay = ['charging', 'paused', 'resting'].includes(connectors.activityOf(connector));
    if (id && Number(id) > 0 && isUnderWay && !connectors.transactionAt(connector))
      connectors.put({ connector, id, startedAt: time.now() });
    this.measure(connector, this.figures(meterValue));
  }

  private start({ connectorId, meterStart }: Payload, id: string | undefined): void {
    const { connectors, time, quirks } = this.options;
    const connector = integerIn(connectorId) ?? -1;
    if (id === undefined || !connectors.learn(connector) || connectors.find(id) || connectors.hasEnded(id)) return;
    connectors.put({ connector, id, startedAt: time.now() });
    this.measure(connector, { energyWh: registerOf(meterStart, quirks) });
  }

  /** An id that we do not know changes nothing (field reports 35 and 37 to 39). */
  private stop({ transactionId, meterStop }: Payload): void {
    const { connectors, quirks } = this.options;
    const connector = connectors.find(textIn(transactionId))?.connector;
    if (connector === undefined) return;
    this.measure(connector, { energyWh: registerOf(meterStop, quirks) });
    connectors.end(connector, true);
    // It may be a stop from the station's offline queue, so a status that says it charges stands.
    if (connectors.activityOf(connector) === 'waiting') this.become(connector, 'free');
  }

  private transactionEvent({
    eventType,
    evse,
    triggerReason,
    transactionInfo,
    meterValue,
    offline,
    idToken,
  }: Payload): void {
    const { connectors, accounts, time } = this.options;
    const { transactionId, chargingState } = objectIn(transactionInfo);
    const id = textIn(transactionId)?.slice(0, 64);
    if (id === undefined || connectors.hasEnded(id)) return;
    const known = connectors.find(id);
    const connector = integerIn(objectIn(evse).id) ?? known?.connector ?? this.onlyCandidate();
    if (!connectors.learn(connector) || (eventType === 'Ended' && !known)) return;
    if (!known) connectors.put({ connector, id, startedAt: time.now() });
    if (triggerReason !== 'StopAuthorized') accounts.learn(id, idToken);

    const figures = this.figures(meterValue);
    const isPresent = offline !== true && eventType !== 'Ended';
    const activity = ACTIVITIES.get(chargingState);
    const wasPaused = (activity ?? connectors.activityOf(connector)) === 'paused';
    if (activity && eventType !== 'Ended') this.become(connector, activity);
    this.measure(connector, isPresent ? figures : { energyWh: figures.energyWh });
    if (eventType !== 'Ended') return;
    connectors.end(connector, true);
    // Where our pause has ended the transaction, only current begins the next.
    this.become(connector, wasPaused && this.plugs.get(connector)?.size ? 'waiting' : 'free');
  }

  /** Only the first event of a transaction names its EVSE, and we may have missed it. */
  private onlyCandidate(): number {
    const { connectors } = this.options;
    const open = connectors.cars.filter(({ transaction }) => !transaction);
    return connectors.count === 1 ? 1 : open.length === 1 ? (open[0]?.connector ?? -1) : -1;
  }

  private become(connector: number, activity: Activity): void {
    const { connectors, meter, onReading } = this.options;
    const wasStill = connectors.isStill(connector);
    connectors.setActivity(connector, activity);
    if (connectors.cars.length === 0) this.stateOfCharge = undefined;
    const zero = wasStill ? undefined : meter.still();
    if (zero) onReading(zero);
  }

  private figures(meterValue: unknown): Figures {
    return figuresIn(meterValue, this.options.quirks, this.options.supply());
  }

  private measure(connector: number, figures: Figures): void {
    const { connectors, meter, supply, onReading } = this.options;
    const { watts, amperes = [], stateOfCharge } = figures;
    if (stateOfCharge !== undefined && stateOfCharge <= 100) this.stateOfCharge = stateOfCharge;
    if (connector > 0 && (watts !== undefined || amperes.length > 0)) {
      const most = Math.max((watts ?? 0) / supply().voltage, ...amperes.map((each) => each ?? 0));
      connectors.setDrawing(connector, most >= DRAWING_AMPERES);
    }
    const reading = meter.take(connector, figures);
    if (Object.keys(reading).length > 0) onReading(reading);
    if (figures.outlet) this.options.onOutlet(connector, figures.outlet);
  }

  private setFault(connector: number, code: string | undefined): void {
    if (code === this.faults.get(connector)) return;
    if (code === undefined) this.faults.delete(connector);
    else this.faults.set(connector, code);
    const [failure] = this.faults.values();
    this.options.onInfo({ ...this.info, failure });
  }

  private isDoubted(connector: number): boolean {
    return this.doubted.has(this.options.connectors.transactionAt(connector)?.id ?? '');
  }

  private runningIds(): Set<string> {
    return new Set(this.options.connectors.transactions.map(({ id }) => id));
  }
}

/** From -9 to 9. */
export function priorityIn({ chargingPriority }: Payload): number | undefined {
  const priority = integerIn(chargingPriority);
  return priority === undefined ? undefined : Math.max(-9, Math.min(9, priority));
}
