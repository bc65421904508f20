import { toSeconds } from '../profiles';
import type { InstalledProfile } from '../profiles';
import { CsmsClient } from '../rpc';
import type { Call, Handlers, Payload, RpcConnection } from '../rpc';
import { Alarm } from './alarm';
import { GroupLimit } from './group-limit';
import { LimitReporter } from './limit-reporter';
import { purposeIn } from './profile-forms';
import { reportsOf } from './profile-reports';
import { integerIn, numberIn, objectIn, objectsIn, statusOf, textIn } from './read';
import type { ControllerEnvironment, IdentitySettings } from './settings';

const USUAL_INTERVAL_SECONDS = 300;
const BOOT_RETRY_SECONDS = 60;
const SIGNIFICANCE = 'smartchargingctrlr.limitchangesignificance';

/** The node at the CSMS under its own identity: a 2.0.1 device with no EVSE of its own (OCPP-J 6.2). */
export class NodeIdentity {
  readonly reporter: LimitReporter;
  readonly group: GroupLimit;
  private readonly client: CsmsClient;
  private readonly beat: Alarm;
  private isAccepted = false;
  private isCalling = false;
  private intervalSeconds = USUAL_INTERVAL_SECONDS;

  constructor(
    private readonly environment: ControllerEnvironment,
    readonly settings: IdentitySettings,
  ) {
    const { identity, csms, limitChangeSignificance } = settings;
    this.reporter = new LimitReporter(environment, identity, limitChangeSignificance);
    this.group = new GroupLimit(environment, identity);
    this.beat = new Alarm(environment.clock, () => void this.greet());
    this.client = new CsmsClient(environment, {
      settings: csms,
      identity,
      version: 'ocpp2.0.1',
      dial: environment.dial,
      onCall: (call, connection) => this.serve(call, connection),
      onOpen: (connection) => {
        if (this.isAccepted) this.reporter.use(connection);
        void this.greet();
      },
      onClose: () => this.beat.cancel(),
    });
  }

  get isConnected(): boolean {
    return this.isAccepted && this.client.connection !== undefined;
  }

  get problem(): string | undefined {
    if (this.isAccepted || !this.client.connection || this.isCalling) return this.client.problem;
    return `The CSMS has not accepted the BootNotification of ${this.settings.identity}. Register it there.`;
  }

  start(): void {
    this.environment.schemas.prepare('ocpp2.0.1', ['SetChargingProfile']);
    this.client.start();
  }

  stop(): void {
    this.reporter.use(undefined);
    this.client.stop();
    this.beat.cancel();
    this.group.stop();
  }

  /** Boots until the CSMS accepts, and from then on sends heartbeats. */
  private async greet(reason = 'PowerUp'): Promise<void> {
    const { connection } = this.client;
    if (!connection) return;
    const boots = !this.isAccepted;
    this.beat.cancel();
    this.isCalling = true;
    const outcome = await (boots
      ? connection.call('BootNotification', {
          reason,
          chargingStation: { vendorName: 'Keel', model: 'Local Controller' },
        })
      : connection.call('Heartbeat', {}));
    this.isCalling = false;
    if (!connection.isOpen) return;
    if (outcome.kind === 'result') this.group.clock.follow(1000 * toSeconds(textIn(outcome.payload.currentTime) ?? ''));
    if (boots) {
      const interval = outcome.kind === 'result' ? (integerIn(outcome.payload.interval) ?? 0) : 0;
      this.isAccepted = statusOf(outcome) === 'Accepted';
      this.intervalSeconds = interval > 0 ? interval : this.isAccepted ? USUAL_INTERVAL_SECONDS : BOOT_RETRY_SECONDS;
      if (this.isAccepted) this.reporter.use(connection);
    }
    this.beat.setIn(this.intervalSeconds * 1000);
  }

  private serve(call: Call, connection: RpcConnection): void {
    let followUp: (() => unknown) | undefined;
    const handlers: Handlers = {
      SetChargingProfile: (request: InstalledProfile) => {
        const statusInfo = this.group.set(request);
        return statusInfo ? { status: 'Rejected', statusInfo } : { status: 'Accepted' };
      },
      ClearChargingProfile: (request: Payload) => ({ status: this.clear(request) ? 'Accepted' : 'Unknown' }),
      GetChargingProfiles: (request: Payload) => {
        const reports = reportsOf(this.group.profiles, request);
        followUp = () =>
          reports.map((report, index) =>
            connection.call('ReportChargingProfiles', { ...report, tbc: index < reports.length - 1 }),
          );
        return { status: reports.length > 0 ? 'Accepted' : 'NoProfiles' };
      },
      TriggerMessage: ({ requestedMessage }: Payload) => {
        if (requestedMessage !== 'BootNotification' && requestedMessage !== 'Heartbeat')
          return { status: 'NotImplemented' };
        if (this.isAccepted === (requestedMessage === 'BootNotification')) return { status: 'Rejected' };
        followUp = () => this.greet('Triggered');
        return { status: 'Accepted' };
      },
      GetVariables: ({ getVariableData }: Payload) => ({
        getVariableResult: objectsIn(getVariableData).map((each) => this.variable(each, false)),
      }),
      SetVariables: ({ setVariableData }: Payload) => ({
        setVariableResult: objectsIn(setVariableData).map((each) => this.variable(each, true)),
      }),
    };
    if (connection.serve(call, handlers)) followUp?.();
  }

  private clear({ chargingProfileId, chargingProfileCriteria }: Payload): boolean {
    const id = integerIn(chargingProfileId);
    const { evseId, chargingProfilePurpose, stackLevel } = objectIn(chargingProfileCriteria);
    const purpose = purposeIn(chargingProfilePurpose);
    if (id !== undefined) return this.group.clear({ ids: [id] });
    if (chargingProfilePurpose !== undefined && !purpose) return false;
    return this.group.clear({ evseId: integerIn(evseId), purpose, stackLevel: numberIn(stackLevel) });
  }

  /** Settings live in keel.yaml, so the CSMS can read this one and not write it. */
  private variable({ component, variable }: Payload, isWrite: boolean): Payload {
    const name = [component, variable].map((each) => textIn(objectIn(each).name)?.toLowerCase()).join('.');
    if (name !== SIGNIFICANCE) return { component, variable, attributeStatus: 'UnknownVariable' };
    if (isWrite) return { component, variable, attributeStatus: 'Rejected' };
    return {
      component,
      variable,
      attributeStatus: 'Accepted',
      attributeValue: `${this.settings.limitChangeSignificance}`,
    };
  }
}
