import { notice } from '../../site/codes';
import type { Notice } from '../../site/codes';
import type { ChargerInfo } from '../../site/events';
import type { Arrival, OcppVersion } from '../rpc';
import type { Way } from './own-profiles';
import { Session } from './session';
import type { ControllerEnvironment, StationSettings } from './settings';
import { SiteLink } from './site-link';
import { StationState } from './station-state';

const STALLED_MS = 2 * 60_000;

export interface StationStatus {
  readonly name: string;
  readonly identity: string;
  readonly isConnected: boolean;
  readonly address?: string;
  readonly version?: OcppVersion;
  readonly info?: ChargerInfo;
  /** Absent when stand-alone. */
  readonly isCsmsConnected?: boolean;
  /** How the node limits it. */
  readonly way?: Way;
  /** Messages that wait for the CSMS. */
  readonly stored: number;
  readonly problems: readonly Notice[];
}

/** A configured OCPP station, connected or not. */
export class Station {
  session: Session | undefined;
  private readonly state: StationState;
  private readonly link: SiteLink;

  constructor(
    private readonly environment: ControllerEnvironment,
    readonly settings: StationSettings,
  ) {
    this.state = new StationState(environment, settings);
    this.link = new SiteLink(this.state);
    // The site starts by counting it at its fallback, but it keeps the setpoint from before the restart for a while.
    this.link.lose(this.state.memory.value.hold);
  }

  /** A station that dials again has given up its old connection, whether or not we have noticed. */
  connect(arrival: Arrival): void {
    const { log } = this.environment;
    const fields = { device: this.settings.name, address: arrival.address, version: arrival.wire.version };
    this.session?.connection.close();
    log.info(fields, 'An OCPP station has connected');
    this.session = new Session(arrival, this.state, this.link, (hold) => {
      this.session = undefined;
      this.link.lose(hold);
      log.info(fields, 'An OCPP station has disconnected');
    });
    this.session.start();
  }

  refresh(): void {
    this.state.refresh();
    this.session?.review();
  }

  /** The station keeps its profiles, and so falls to its fallback. */
  stop(): void {
    this.session?.connection.close();
    this.link.clearCsmsLimit();
  }

  status(): StationStatus {
    const { session, settings, state } = this;
    return {
      name: settings.name,
      identity: settings.identity,
      isConnected: session !== undefined,
      address: session?.arrival.address,
      version: session?.connection.version,
      info: this.environment.site.charger(settings.name).info,
      isCsmsConnected: settings.csms && (session?.uplink.isOnline ?? false),
      way: session?.writer?.way,
      stored: Object.values(state.standIns).reduce((sum, { outbox }) => sum + outbox.size, 0),
      problems: this.problems().filter((each) => typeof each === 'object'),
    };
  }

  private problems(): (Notice | '' | false | undefined)[] {
    const { session, settings, state, environment } = this;
    const isLockedOut = settings.password === undefined && !settings.allowNoPassword;
    if (!session)
      return [
        isLockedOut &&
          notice('no-password', 'It has no password, so it cannot connect. Set password, or allowNoPassword.'),
      ];
    const { writer, connection, stalledSince = Infinity } = session;
    const other = connection.version === 'ocpp1.6' ? 'ocpp2.0.1' : 'ocpp1.6';
    const refusal = writer?.refusal ?? 'no reason';
    return [
      session.uplink.problem && notice('csms-unreachable', session.uplink.problem),
      (session.isBooting ||
        (session.uplink.isOnline && state.standIns[connection.version].boot.value.owed !== undefined)) &&
        notice(
          'boot-not-accepted',
          'The CSMS has not accepted its BootNotification. Register the station at the CSMS.',
        ),
      settings.relayOnly && notice('relay-only', 'It is only relayed, and counts at its maximum while a car is there.'),
      !settings.relayOnly &&
        writer &&
        !writer.way &&
        notice(
          'profiles-refused',
          `It refuses every charging profile (${refusal}), and counts at its maximum while a car is there. Switch on smart charging or external control in its settings.`,
        ),
      writer?.way &&
        writer.refusal !== undefined &&
        notice('profile-refused', `It has refused a charging profile (${refusal}).`),
      session.abilities.maxPeriods === 1 &&
        notice('one-period', 'It takes one period in a schedule, so it keeps its last limit if it loses the node.'),
      environment.clock.elapsed() - stalledSince >= STALLED_MS &&
        notice('not-resumed', 'It has not resumed charging after a pause. Plug the car in again.'),
      state.meter.registerLags &&
        notice('register-unit', 'Its energy register seems to count kWh. Set ocppQuirks.registerInKwh.'),
      state.standIns[connection.version].hasOverflowed &&
        notice(
          'outbox-full',
          'There is no more room for messages to the CSMS, so the station has to keep them. Restore the connection.',
        ),
      state.standIns[other].outbox.size > 0 &&
        notice(
          'outbox-other-version',
          `Messages in ${other} wait for the CSMS. Set ocppVersion to that version until they have gone.`,
        ),
    ];
  }
}
