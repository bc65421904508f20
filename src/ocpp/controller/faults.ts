import type { ChargerFaults, FaultKind, FaultState } from '../../site/details';
import type { Call, OcppVersion, Payload } from '../rpc';
import { MAX_CONNECTORS } from './connectors';
import { integerIn, objectIn, objectsIn, textIn } from './read';
import type { StationState } from './station-state';

/** The standardised components and variables of 2.0.1 (part 2, appendices, chapter 3), in lower case. */
const VARIABLES = new Map<string, readonly [FaultKind, FaultState]>([
  ['groundisolationprotection.problem', ['isolation', 'present']],
  // Its mirror contact.
  ['powercontactor.tripped', ['welding', 'present']],
  // It has failed to open, or to close.
  ['powercontactor.problem', ['welding', 'suspected']],
  ['iso15118ctrlr.tripped', ['communication', 'present']],
  ['chademoctrlr.tripped', ['communication', 'present']],
]);
/** Parts of one station. Reports of further ones are ignored. */
const MAX_PARTS = 16 * MAX_CONNECTORS;

interface Report {
  /** 0: the whole station. */
  readonly connector: number;
  readonly kind: FaultKind;
  readonly state: FaultState | undefined;
}

/** The faults that a station has reported, or denied, since it connected or booted. */
export class Faults {
  /** By the part that each is about. */
  private readonly reports = new Map<string, Report>();

  constructor(
    private readonly version: OcppVersion,
    private readonly station: Pick<StationState, 'connectors' | 'supply'>,
  ) {}

  get known(): ChargerFaults {
    const kinds = new Set([...this.reports.values()].map(({ kind }) => kind));
    return Object.fromEntries([...kinds].map((kind) => [kind, this.stateOf(kind)]));
  }

  /** Returns whether the call was of a kind that tells of faults. */
  take({ action, payload }: Call): boolean {
    const isOld = this.version === 'ocpp1.6';
    if (action === 'BootNotification' && payload.reason !== 'Triggered') this.reports.clear();
    else if (action === 'StatusNotification' && isOld) this.status(payload);
    else if (action === 'NotifyEvent' && !isOld) for (const each of objectsIn(payload.eventData)) this.event(each);
    else return false;
    return true;
  }

  /** One part's fault is the station's. To have none, every connector must have said so. */
  private stateOf(kind: FaultKind): FaultState | undefined {
    const reports = [...this.reports.values()].filter((each) => each.kind === kind);
    const has = (state: FaultState | undefined): boolean => reports.some((each) => each.state === state);
    if (has('present')) return 'present';
    if (has('suspected')) return 'suspected';
    const heard = new Set(reports.map(({ connector }) => connector));
    // In 1.6, connector 0 speaks for the controller only.
    const isWhole = this.version !== 'ocpp1.6' && heard.has(0);
    const isComplete = isWhole || this.station.connectors.numbers.every((each) => heard.has(each));
    return isComplete && !has(undefined) ? 'absent' : undefined;
  }

  /** A status has room for one error, which may hide another. */
  private status({ connectorId, status, errorCode }: Payload): void {
    const connector = integerIn(connectorId) ?? -1;
    const otherwise = errorCode === 'NoError' && status !== 'Faulted' ? 'absent' : undefined;
    // With an AC car the error may be one of the control pilot.
    const silence = this.station.supply.kind === 'dc' ? 'present' : 'suspected';
    const note = (kind: FaultKind, code: string, state: FaultState): void =>
      this.note(code, { connector, kind, state: errorCode === code ? state : otherwise });
    note('welding', 'PowerSwitchFailure', 'suspected');
    note('communication', 'EVCommunicationError', silence);
  }

  private event({ component, variable, actualValue, cleared }: Payload): void {
    const { name, instance, evse } = objectIn(component);
    const source = `${textIn(name) ?? ''}.${textIn(objectIn(variable).name) ?? ''}`.toLowerCase();
    const [kind, raised] = VARIABLES.get(source) ?? [];
    if (!kind) return;
    const { id = 0, connectorId } = objectIn(evse);
    const value = cleared === true ? 'false' : textIn(actualValue)?.toLowerCase();
    const state =
      value === 'true' || value === '1' ? raised : value === 'false' || value === '0' ? 'absent' : undefined;
    const part = [source, integerIn(connectorId), textIn(instance)?.slice(0, 50).toLowerCase()].join();
    this.note(part, { connector: integerIn(id) ?? -1, kind, state });
  }

  private note(part: string, report: Report): void {
    if (report.connector < 0 || report.connector > MAX_CONNECTORS) return;
    const key = `${report.connector},${part}`;
    if (this.reports.size < MAX_PARTS || this.reports.has(key)) this.reports.set(key, report);
  }
}
