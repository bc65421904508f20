import { findProfiles } from '../profiles';
import type { ChargingProfile, InstalledProfile, Purpose, Rejection } from '../profiles';
import { callFrame, resultText } from '../rpc';
import type { Call, CallError, CallResult, Outcome, Payload, RpcConnection } from '../rpc';
import { isOwnId, isOwnPurpose } from './own-profiles';
import type { Layer } from './own-profiles';
import { CSMS_PURPOSES, profileIdIn, purposeIn, purposeOnWire, rawProfileIn, readProfile } from './profile-forms';
import { reportsOf } from './profile-reports';
import type { ReportCollector } from './profile-reports';
import { integerIn, objectIn, objectsIn, statusOf } from './read';
import type { StationState } from './station-state';

const UNREADABLE: Rejection = { reasonCode: 'InvalidProfile', additionalInfo: 'The profile cannot be read.' };

export interface GateOptions {
  readonly station: RpcConnection;
  readonly state: StationState;
  readonly collector: ReportCollector;
  /** Nothing while the node has no profiles on the station. */
  readonly layer: () => Layer | undefined;
  readonly onChange: () => void;
  /** Some stations clear more than they were asked to, as when they take an id of 0 for none. */
  readonly onCleared: () => void;
  readonly onRemoteStart: () => void;
}

/** Takes the CSMS's calls to a station. All pass unchanged, but for those that would lift, erase or show our profiles. */
export class ProfileGate {
  constructor(private readonly options: GateOptions) {}

  take(call: Call, csms: RpcConnection): void {
    const { station, state } = this.options;
    switch (call.action) {
      case 'SetChargingProfile':
        return this.set(call, csms);
      case 'ClearChargingProfile':
        return this.clear(call, csms);
      case 'RemoteStartTransaction':
      case 'RequestStartTransaction':
        return this.remoteStart(call, csms);
      case 'GetChargingProfiles':
        if (station.version === 'ocpp1.6') break;
        // Our own reports must repeat it.
        if (!Number.isInteger(call.payload.requestId))
          return csms.refuse(call, 'type', 'requestId must be an integer.');
        return void this.report(call, csms).catch((error: unknown) => csms.fail(call, error));
      case 'ClearCache':
        state.standIns[station.version].tokens.forget();
    }
    this.relay(call, csms);
  }

  /** `amend` sees a result, and may give another in its place. */
  private relay(call: Call, csms: RpcConnection, amend?: (result: CallResult) => Payload | undefined): void {
    const pass = (outcome: Outcome): void => {
      if (outcome.kind === 'none') return this.explain(call, csms, outcome);
      const amended = outcome.kind === 'result' ? amend?.(outcome) : undefined;
      csms.sendText(amended ? resultText(call.id, amended) : outcome.text);
      if (amend) this.options.onChange();
    };
    this.options.station.submit({ frame: () => call, characters: call.text.length, done: pass, late: pass });
  }

  /** After a time-out the answer may still come, and the CSMS has a time-out of its own. */
  private explain(call: Call, csms: RpcConnection, outcome: Outcome): void {
    if (outcome.kind === 'none' && outcome.cause !== 'timeout')
      csms.refuse(call, 'generic', 'The station gave no answer that could be read.');
  }

  private clashes(raw: Payload): boolean {
    const layer = this.options.layer();
    return !!layer && (isOwnId(profileIdIn(raw)) || isOwnPurpose(layer, purposeIn(raw.chargingProfilePurpose)));
  }

  private set(call: Call, csms: RpcConnection): void {
    const { station, state, onChange } = this.options;
    const raw = rawProfileIn(call.payload);
    const evseId = integerIn(call.payload.connectorId ?? call.payload.evseId);
    const chargingProfile = readProfile(raw, station.version, state.time.now());
    const profile = chargingProfile && evseId !== undefined ? { evseId, chargingProfile } : undefined;
    if (!this.clashes(raw)) {
      return this.relay(call, csms, (result) => {
        if (profile && statusOf(result) === 'Accepted') {
          state.book.evicted(profile.chargingProfile.id);
          state.book.learn(profile, station.version);
        }
        return undefined;
      });
    }
    const fault = profile ? this.faultOf(profile) : UNREADABLE;
    if (profile && !fault) state.book.keep(profile, station.version, onChange);
    csms.reply(call, this.verdict(fault));
  }

  private verdict(fault: Rejection | undefined): Payload {
    if (!fault) return { status: 'Accepted' };
    return this.options.station.version === 'ocpp1.6'
      ? { status: 'Rejected' }
      : { status: 'Rejected', statusInfo: fault };
  }

  /** Why the node cannot hold a profile, if it cannot. */
  private faultOf(profile: InstalledProfile): Rejection | undefined {
    const { station, state } = this.options;
    const replaced = state.book.replacedBy(profile, station.version);
    const others = state.book.all.filter((each) => !replaced.includes(each));
    return state.book.check(profile, station.version, others, state.supply.kind === 'dc' ? ['W'] : undefined);
  }

  private remoteStart(call: Call, csms: RpcConnection): void {
    const { state, onRemoteStart } = this.options;
    const { chargingProfile: given, ...rest } = call.payload;
    const raw = objectIn(given);
    const isHeld = this.clashes(raw);
    const profile = this.startProfile(raw);
    if (isHeld && !profile) return void csms.reply(call, this.verdict(UNREADABLE));
    const evseId = Math.max(0, integerIn(rest.connectorId ?? rest.evseId) ?? 0);
    const running = state.connectors.transactions.map(({ id }) => id);
    this.relay(isHeld ? callFrame(call.id, call.action, rest) : call, csms, (result) => {
      if (statusOf(result) !== 'Accepted') return undefined;
      // In 2.0.1 the transaction may have begun when the car was plugged in.
      const notFor = running.filter((id) => id !== result.payload.transactionId);
      if (profile && evseId <= state.connectors.count) state.book.promise(evseId, profile, isHeld, notFor);
      onRemoteStart();
      return undefined;
    });
  }

  /** K05.FR.02, K05.FR.03: a valid TxProfile that names no transaction. */
  private startProfile(raw: Payload): ChargingProfile | undefined {
    const { station, state } = this.options;
    const profile = readProfile(raw, station.version, state.time.now());
    if (profile?.chargingProfilePurpose !== 'TxProfile') return undefined;
    const unnamed = { ...profile, transactionId: undefined };
    const asDefault = { ...unnamed, chargingProfilePurpose: 'TxDefaultProfile' as const };
    return state.book.check({ evseId: 0, chargingProfile: asDefault }, station.version) ? undefined : unnamed;
  }

  private clear(call: Call, csms: RpcConnection): void {
    const { station, state, onChange, onCleared } = this.options;
    const layer = this.options.layer();
    const id = profileIdIn(call.payload);
    const criteria = station.version === 'ocpp1.6' ? call.payload : objectIn(call.payload.chargingProfileCriteria);
    const purpose = purposeIn(criteria.chargingProfilePurpose);
    const evseId = integerIn(criteria.connectorId ?? criteria.evseId);
    const named = criteria.chargingProfilePurpose ?? undefined;
    if (id === undefined && !purpose && named !== undefined) {
      const isHarmless = !layer || (station.version !== 'ocpp1.6' && named === 'ChargingStationExternalConstraints');
      return isHarmless ? this.relay(call, csms) : void csms.reply(call, { status: 'Unknown' });
    }

    const filter = id === undefined ? { purpose, evseId, stackLevel: integerIn(criteria.stackLevel) } : { ids: [id] };
    const matching = findProfiles(state.book.all, filter);
    const held = state.book.held.filter((each) => matching.includes(each));
    state.book.remove(held, onChange);
    const conclude = (isCleared: boolean): Payload => {
      state.book.forget(matching);
      if (isCleared) onCleared();
      return { status: isCleared || held.length > 0 ? 'Accepted' : 'Unknown' };
    };

    const isOurs = layer && (id === undefined ? isOwnPurpose(layer, purpose) : isOwnId(id) || held.length > 0);
    if (isOurs) return void csms.reply(call, { status: held.length > 0 ? 'Accepted' : 'Unknown' });
    if (!layer || id !== undefined || purpose) {
      return this.relay(call, csms, (result) => {
        const answer = conclude(statusOf(result) === 'Accepted');
        return held.length > 0 ? answer : undefined;
      });
    }
    const purposes = CSMS_PURPOSES.filter((each) => !isOwnPurpose(layer, each));
    void Promise.all(purposes.map((each) => this.clearPurpose(each, filter)))
      .then((outcomes) => {
        const error = outcomes.find((each): each is CallError => each.kind === 'error');
        if (error) return csms.sendText(JSON.stringify([4, call.id, error.code, error.description, {}]));
        const silence = outcomes.find(({ kind }) => kind === 'none');
        if (silence) return this.explain(call, csms, silence);
        csms.reply(call, conclude(outcomes.some((each) => statusOf(each) === 'Accepted')));
        onChange();
      })
      .catch((error: unknown) => csms.fail(call, error));
  }

  /** A request that names no purpose would take ours too, so it goes out once for each purpose that is the CSMS's. */
  private clearPurpose(
    purpose: Purpose,
    { evseId, stackLevel }: { evseId?: number; stackLevel?: number },
  ): Promise<Outcome> {
    const { station } = this.options;
    const criteria = { chargingProfilePurpose: purposeOnWire(station.version, purpose), stackLevel };
    const payload =
      station.version === 'ocpp1.6'
        ? { ...criteria, connectorId: evseId }
        : { chargingProfileCriteria: { ...criteria, evseId } };
    return station.call('ClearChargingProfile', payload);
  }

  /** K09, without our profiles and with those that we hold. */
  private async report(call: Call, csms: RpcConnection): Promise<void> {
    const { state, collector } = this.options;
    const { outcome, reports } = await collector.collect(call);
    if (outcome.kind === 'error') csms.sendText(outcome.text);
    else this.explain(call, csms, outcome);
    if (outcome.kind !== 'result') return;
    const isShown = (profile: Payload): boolean => {
      const id = profileIdIn(profile);
      return !isOwnId(id) && !state.book.evictions.some((each) => each === id);
    };
    const parts = [
      ...reports.flatMap((report) => {
        const all = objectsIn(report.payload.chargingProfile);
        const chargingProfile = all.filter(isShown);
        if (chargingProfile.length === 0) return [];
        return { id: report.id, payload: { ...report.payload, chargingProfile }, whole: all.every(isShown) && report };
      }),
      ...reportsOf(state.book.held, call.payload).map((payload) => ({ id: undefined, payload, whole: false as const })),
    ];
    const status = parts.length > 0 ? 'Accepted' : 'NoProfiles';
    csms.sendText(status === statusOf(outcome) ? outcome.text : resultText(call.id, { status }));
    for (const [index, { id, payload, whole }] of parts.entries()) {
      const tbc = index < parts.length - 1;
      const action = 'ReportChargingProfiles';
      const changed =
        id === undefined ? csms.ownCall(action, { ...payload, tbc }) : callFrame(id, action, { ...payload, tbc });
      const frame = whole && (whole.payload.tbc === true) === tbc ? whole : changed;
      if (frame) await new Promise((done) => csms.submit({ frame: () => frame, characters: frame.text.length, done }));
    }
  }
}
