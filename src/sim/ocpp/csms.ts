import type { ChargingSchedule } from '../../ocpp/profiles';
import { RpcConnection, StationServer } from '../../ocpp/rpc';
import type { Arrival, Handlers, OcppVersion, Refusal, RpcEnvironment } from '../../ocpp/rpc';
import { KnownStation, takeMeterValues } from './known-station';
import type { KnownConnector, MeterValue } from './known-station';

export interface SimulatedCsmsOptions {
  /** What every station must give. Default: none is asked for. */
  readonly password?: string;
  /** Default: the newest that a station offers. */
  readonly version?: OcppVersion;
  /** PEM. Default: no TLS. */
  readonly tls?: { readonly cert: string; readonly key: string };
  readonly onRefusal?: (refusal: Refusal) => void;
}

interface TransactionEvent {
  readonly eventType: string;
  readonly evse?: { readonly id: number };
  readonly transactionInfo: { readonly transactionId: string; readonly chargingState?: string };
  readonly idToken?: { readonly idToken: string };
  readonly meterValue?: MeterValue[];
}

const HEARTBEAT_SECONDS = 300;
const MAX_STATIONS = 2000;
/** Reports whose answer is empty. */
const NOTED = [
  'DiagnosticsStatusNotification',
  'FirmwareStatusNotification',
  'LogStatusNotification',
  'NotifyEvent',
  'NotifyReport',
  'ReportChargingProfiles',
  'SecurityEventNotification',
];

/** A CSMS for OCPP 1.6 and 2.0.1 that accepts any station, and any token that is not blocked. */
export class SimulatedCsms {
  readonly stations = new Map<string, KnownStation>();
  readonly blockedTokens = new Set<string>();
  private readonly server: StationServer;
  private lastTransactionId: number;

  constructor(
    private readonly environment: RpcEnvironment,
    { password, version, tls, onRefusal = () => undefined }: SimulatedCsmsOptions = {},
  ) {
    // From the time, so that a restart does not give out an id that a station still has.
    this.lastTransactionId = Math.floor(environment.clock.now() / 1000) % 1e9;
    const hasRoomFor = (identity: string): boolean => this.stations.has(identity) || this.stations.size < MAX_STATIONS;
    this.server = new StationServer({
      clock: environment.clock,
      tls,
      admissionOf: (identity) =>
        identity && hasRoomFor(identity) ? { password, allowNoPassword: true, version } : undefined,
      onArrival: (arrival) => this.admit(arrival),
      onRefusal,
    });
  }

  /** Returns the port. */
  listen(address: { host?: string; port: number }): Promise<number> {
    return this.server.listen(address);
  }

  async stop(): Promise<void> {
    for (const { connection } of this.stations.values()) connection?.close();
    await this.server.close();
  }

  admit({ identity, wire }: Pick<Arrival, 'identity' | 'wire'>): void {
    const station = this.stations.get(identity) ?? new KnownStation(identity);
    this.stations.set(identity, station);
    station.connection?.close();
    const handlers = {
      ...this.commonHandlers(station),
      ...(wire.version === 'ocpp1.6' ? this.oldHandlers(station) : this.newHandlers(station)),
    };
    station.connection = new RpcConnection(wire, this.environment, {
      peer: 'station',
      identity,
      onCall: (call, connection) => void connection.serve(call, handlers),
      onClose: () => (station.connection = undefined),
    });
  }

  private verdictOn(token: string): object {
    return { status: this.blockedTokens.has(token.toUpperCase()) ? 'Blocked' : 'Accepted' };
  }

  private commonHandlers(station: KnownStation): Handlers {
    const currentTime = (): string => new Date(this.environment.clock.now()).toISOString();
    return {
      ...Object.fromEntries(NOTED.map((action) => [action, () => ({})])),
      BootNotification: () => {
        station.isBooted = true;
        return { status: 'Accepted', currentTime: currentTime(), interval: HEARTBEAT_SECONDS };
      },
      Heartbeat: () => ({ currentTime: currentTime() }),
      DataTransfer: () => ({ status: 'UnknownVendorId' }),
      MeterValues: (call: { connectorId?: number; evseId?: number; meterValue: MeterValue[] }) => {
        takeMeterValues(station.connector(call.evseId ?? call.connectorId ?? 0), call.meterValue);
        return {};
      },
    };
  }

  private oldHandlers(station: KnownStation): Handlers {
    return {
      Authorize: ({ idTag }: { idTag: string }) => ({ idTagInfo: this.verdictOn(idTag) }),
      StatusNotification: ({ connectorId, status }: { connectorId: number; status: string }) => {
        station.connector(connectorId).status = status;
        return {};
      },
      StartTransaction: (call: { connectorId: number; idTag: string; meterStart: number }) => {
        const transactionId = ++this.lastTransactionId;
        Object.assign(station.connector(call.connectorId), {
          transactionId: String(transactionId),
          registerWh: call.meterStart,
        });
        return { transactionId, idTagInfo: this.verdictOn(call.idTag) };
      },
      StopTransaction: ({ transactionId, meterStop }: { transactionId: number; meterStop: number }) => {
        const connector = station.connectorOf(String(transactionId)) ?? {};
        connector.registerWh = meterStop;
        endTransaction(connector);
        return {};
      },
    };
  }

  private newHandlers(station: KnownStation): Handlers {
    return {
      Authorize: ({ idToken }: { idToken: { idToken: string } }) => ({ idTokenInfo: this.verdictOn(idToken.idToken) }),
      StatusNotification: ({ evseId, connectorStatus }: { evseId: number; connectorStatus: string }) => {
        const connector = station.connector(evseId);
        if (connectorStatus !== 'Occupied' || !connector.transactionId) connector.status = connectorStatus;
        return {};
      },
      TransactionEvent: ({ eventType, evse, transactionInfo, idToken, meterValue }: TransactionEvent) => {
        const { transactionId, chargingState } = transactionInfo;
        const connector = evse ? station.connector(evse.id) : (station.connectorOf(transactionId) ?? {});
        connector.transactionId = transactionId;
        if (connector.status !== 'Available' || eventType !== 'Ended')
          connector.status = chargingState ?? connector.status;
        takeMeterValues(connector, meterValue);
        if (eventType === 'Ended') endTransaction(connector);
        return idToken ? { idTokenInfo: this.verdictOn(idToken.idToken) } : {};
      },
      NotifyChargingLimit: ({ chargingSchedule }: { chargingSchedule?: ChargingSchedule[] }) => {
        station.externalLimit = chargingSchedule?.[0]?.chargingSchedulePeriod[0]?.limit;
        return {};
      },
      ClearedChargingLimit: () => {
        station.externalLimit = undefined;
        return {};
      },
      // It makes no plans, so the car charges under the profiles that there are.
      NotifyEVChargingNeeds: () => ({ status: 'Rejected' }),
      NotifyEVChargingSchedule: () => ({ status: 'Accepted' }),
    };
  }
}

function endTransaction(connector: KnownConnector): void {
  Object.assign(connector, { transactionId: undefined, amperes: 0, watts: 0, stateOfCharge: undefined });
}
