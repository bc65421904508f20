import { toTimestamp } from '../../ocpp/profiles';
import type { RateUnit } from '../../ocpp/profiles';
import type { Payload, RpcConnection } from '../../ocpp/rpc';
import { REGISTER } from './settings';

export const PROFILE_KINDS = ['default', 'transaction', 'station'] as const;
export type ProfileKind = (typeof PROFILE_KINDS)[number];

export interface SimulatedLimit {
  readonly limit: number;
  readonly unit: RateUnit;
  /** `default`: every charge. `transaction`: the one in progress. `station`: all connectors together. */
  readonly kind: ProfileKind;
  readonly connector?: number;
  readonly durationMs?: number;
}

export interface KnownConnector {
  status?: string;
  transactionId?: string;
  /** On the phase that has the most. */
  amperes?: number;
  watts?: number;
  registerWh?: number;
  stateOfCharge?: number;
}

export interface MeterValue {
  readonly sampledValue: readonly {
    readonly value: string | number;
    readonly measurand?: string;
    readonly phase?: string;
    readonly unit?: string;
    readonly unitOfMeasure?: { readonly unit?: string; readonly multiplier?: number };
  }[];
}

const MAX_CONNECTORS = 1000;

/** A station as its CSMS knows it. */
export class KnownStation {
  connection: RpcConnection | undefined;
  isBooted = false;
  /** The first limit of the last external limit that it told of, in that limit's own unit. */
  externalLimit: number | undefined;
  readonly connectors = new Map<number, KnownConnector>();
  private remoteStarts = 0;

  constructor(readonly identity: string) {}

  connector(id: number): KnownConnector {
    const known = this.connectors.get(id) ?? {};
    if (this.connectors.size < MAX_CONNECTORS) this.connectors.set(id, known);
    return known;
  }

  connectorOf(transactionId: string): KnownConnector | undefined {
    return [...this.connectors.values()].find((each) => each.transactionId === transactionId);
  }

  /** The result. Throws, with the reason in words, if there is none. */
  async call(action: string, payload: object): Promise<Payload> {
    const outcome = await this.connection?.call(action, payload);
    if (!outcome) throw new Error(`${this.identity} is not connected.`);
    if (outcome.kind === 'result') return outcome.payload;
    if (outcome.kind === 'error') throw new Error(`${this.identity} answers ${outcome.code}. ${outcome.description}`);
    throw new Error(`${action} ${outcome.cause === 'unsent' ? 'was not sent' : `has no answer (${outcome.cause})`}.`);
  }

  /** Each kind and connector has a profile id of its own, so a new limit replaces the last. */
  setLimit(
    { limit, unit, kind, connector = kind === 'transaction' ? 1 : 0, durationMs }: SimulatedLimit,
    now: number,
  ): Promise<Payload> {
    const id = connector * 10 + PROFILE_KINDS.indexOf(kind) + 1;
    const transactionId = kind === 'transaction' ? this.transactionAt(connector) : undefined;
    const max = this.isOld ? 'ChargePointMaxProfile' : 'ChargingStationMaxProfile';
    const chargingProfilePurpose = { default: 'TxDefaultProfile', transaction: 'TxProfile', station: max }[kind];
    const profile = { stackLevel: 0, chargingProfilePurpose, chargingProfileKind: 'Absolute' };
    const schedule = {
      startSchedule: toTimestamp(now),
      duration: durationMs === undefined ? undefined : Math.ceil(durationMs / 1000),
      chargingRateUnit: unit,
      // The schemas allow one decimal.
      chargingSchedulePeriod: [{ startPeriod: 0, limit: Math.floor(limit * 10 + 1e-6) / 10 }],
    };
    if (!this.isOld) {
      const chargingProfile = { id, transactionId, ...profile, chargingSchedule: [{ id, ...schedule }] };
      return this.call('SetChargingProfile', { evseId: connector, chargingProfile });
    }
    const numbers = { chargingProfileId: id, transactionId: transactionId && Number(transactionId) };
    const csChargingProfiles = { ...numbers, ...profile, chargingSchedule: schedule };
    return this.call('SetChargingProfile', { connectorId: connector, csChargingProfiles });
  }

  clearLimits(): Promise<Payload> {
    return this.call('ClearChargingProfile', this.isOld ? {} : { chargingProfileCriteria: { stackLevel: 0 } });
  }

  start(connector: number, token: string): Promise<Payload> {
    if (this.isOld) return this.call('RemoteStartTransaction', { connectorId: connector, idTag: token });
    const idToken = { idToken: token, type: 'Central' };
    return this.call('RequestStartTransaction', { evseId: connector, remoteStartId: ++this.remoteStarts, idToken });
  }

  stop(connector: number): Promise<Payload> {
    const transactionId = this.transactionAt(connector);
    if (this.isOld) return this.call('RemoteStopTransaction', { transactionId: Number(transactionId) });
    return this.call('RequestStopTransaction', { transactionId });
  }

  private get isOld(): boolean {
    return this.connection?.version === 'ocpp1.6';
  }

  private transactionAt(connector: number): string {
    const id = this.connectors.get(connector)?.transactionId;
    if (id === undefined) throw new Error(`No transaction is running at connector ${connector}.`);
    return id;
  }
}

export function takeMeterValues(connector: KnownConnector, meterValues: readonly MeterValue[] = []): void {
  for (const { sampledValue } of meterValues) {
    const valuesOf = (wanted: string, isOfPhase: boolean): number[] =>
      sampledValue
        .filter(({ measurand = REGISTER, phase }) => measurand === wanted && (phase !== undefined) === isOfPhase)
        .map(
          ({ value, unit, unitOfMeasure: { unit: newUnit = unit, multiplier = 0 } = {} }) =>
            Number(value) * 10 ** (multiplier + (newUnit?.startsWith('k') ? 3 : 0)),
        )
        .filter((value) => Number.isFinite(value));
    const total = (wanted: string): number | undefined => {
      const phases = valuesOf(wanted, true);
      return valuesOf(wanted, false)[0] ?? (phases.length > 0 ? phases.reduce((sum, value) => sum + value) : undefined);
    };
    const currents = [...valuesOf('Current.Import', true), ...valuesOf('Current.Import', false)].slice(0, 3);
    connector.amperes = currents.length > 0 ? Math.max(...currents) : connector.amperes;
    connector.watts = total('Power.Active.Import') ?? connector.watts;
    connector.registerWh = total(REGISTER) ?? connector.registerWh;
    connector.stateOfCharge = total('SoC') ?? connector.stateOfCharge;
  }
}
