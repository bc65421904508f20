import { RPCClient } from 'ocpp-rpc';

interface Profile {
  chargingProfileId: number;
  stackLevel: number;
  chargingProfilePurpose: string;
  chargingSchedule: {
    startSchedule?: string;
    duration?: number;
    chargingRateUnit: string;
    chargingSchedulePeriod: { startPeriod: number; limit: number }[];
  };
}

const RATED_AMPERES = 16;
const SETTINGS: Record<string, string> = {
  ChargingScheduleAllowedChargingRateUnit: 'Current',
  ChargeProfileMaxStackLevel: '8',
  ChargingScheduleMaxPeriods: '24',
};

/** An OCPP 1.6 station on ocpp-rpc, with a three-phase car that draws what the charging profiles allow. */
export class OcppStation {
  private readonly profiles = new Map<number, Profile & { received: number }>();
  private readonly client: RPCClient;
  private transactionId: number | undefined;

  constructor(port: number, identity: string, password: string) {
    const options = {
      endpoint: `ws://127.0.0.1:${port}`,
      identity,
      password,
      protocols: ['ocpp1.6'],
      strictMode: true,
    };
    this.client = new RPCClient({ ...options, reconnect: false } as any);
    const answer = (method: string, handler: (params: any) => object) =>
      this.client.handle(method, async ({ params }: any) => handler(params));
    answer('GetConfiguration', ({ key = Object.keys(SETTINGS) }) => ({
      configurationKey: key.flatMap((each: string) =>
        each in SETTINGS ? { key: each, readonly: true, value: SETTINGS[each] } : [],
      ),
    }));
    answer('ChangeConfiguration', () => ({ status: 'NotSupported' }));
    answer('TriggerMessage', () => ({ status: 'NotImplemented' }));
    answer('ClearChargingProfile', ({ id }) => ({ status: this.profiles.delete(id) ? 'Accepted' : 'Unknown' }));
    answer('SetChargingProfile', ({ csChargingProfiles: profile }) => {
      this.profiles.set(profile.chargingProfileId, { ...profile, received: Date.now() });
      return { status: 'Accepted' };
    });
  }

  /** Of each purpose the highest level that has a limit now; a transaction's profile replaces the default. */
  get amperes(): number {
    const limitOf = (purpose: string) =>
      [...this.profiles.values()]
        .filter(({ chargingProfilePurpose }) => chargingProfilePurpose === purpose)
        .sort((a, b) => b.stackLevel - a.stackLevel)
        .flatMap(({ chargingSchedule: { startSchedule, duration = Infinity, chargingSchedulePeriod }, received }) => {
          const seconds = (Date.now() - (startSchedule ? Date.parse(startSchedule) : received)) / 1000;
          return (
            (seconds < duration
              ? chargingSchedulePeriod.findLast(({ startPeriod }) => startPeriod <= seconds)?.limit
              : undefined) ?? []
          );
        })[0];
    const ofTransaction = limitOf('TxProfile') ?? limitOf('TxDefaultProfile') ?? Infinity;
    return Math.min(RATED_AMPERES, limitOf('ChargePointMaxProfile') ?? Infinity, ofTransaction);
  }

  async startCharging() {
    await this.client.connect();
    await this.client.call('BootNotification', { chargePointVendor: 'Scripted', chargePointModel: 'Station' });
    await this.status('Preparing');
    const start = { connectorId: 1, idTag: 'CARD', meterStart: 0, timestamp: new Date().toISOString() };
    this.transactionId = ((await this.client.call('StartTransaction', start)) as any).transactionId;
    await this.status('Charging');
  }

  async sendReadings() {
    const sampledValue = ['L1', 'L2', 'L3'].map((phase) => ({
      measurand: 'Current.Import',
      phase,
      unit: 'A',
      value: String(this.amperes),
    }));
    const meterValue = [{ timestamp: new Date().toISOString(), sampledValue }];
    await this.client.call('MeterValues', { connectorId: 1, transactionId: this.transactionId, meterValue });
  }

  close() {
    return this.client.close({ force: true });
  }

  private status(status: string) {
    return this.client.call('StatusNotification', { connectorId: 1, errorCode: 'NoError', status });
  }
}
