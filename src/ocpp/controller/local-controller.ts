import { isDeepStrictEqual } from 'node:util';
import { Subscription } from 'rxjs';
import type { Admission, Arrival, Refusal } from '../rpc';
import { Alarm } from './alarm';
import { EvseIds } from './evse-ids';
import { externalOf, holdsAt, reportsFor } from './external-limits';
import { NodeIdentity } from './node-identity';
import type { ControllerEnvironment, ControllerSettings } from './settings';
import { Station } from './station';
import type { StationStatus } from './station';

const REFUSALS_KEPT = 20;
/** A station that is refused dials again every few seconds, and a scanner tries many names. */
const REFUSAL_LOG_GAP_MS = 10 * 60_000;
/** No timer notices that the wall clock is set. */
const LONGEST_LIMIT_WAIT_MS = 60_000;

export interface RefusedStation extends Refusal {
  /** Wall time of the last attempt. */
  readonly at: number;
  readonly attempts: number;
}

export interface ControllerStatus {
  readonly own?: { readonly identity: string; readonly isConnected: boolean; readonly problem?: string };
  /** `evseId` is that of a station's limits, as they are reported to the CSMS. */
  readonly stations: readonly (StationStatus & { readonly evseId?: number })[];
  /** What has tried to connect and has not got in since. */
  readonly refused: readonly RefusedStation[];
}

/** The OCPP Local Controller (K03, K14): makes stations chargers of the site, and relays them to the CSMS. */
export class LocalController {
  private stations = new Map<string, Station>();
  private own: NodeIdentity | undefined;
  private readonly evseIds: EvseIds;
  private readonly refused = new Map<string, RefusedStation>();
  private logged = { since: -Infinity, keys: new Set<string>() };
  private readonly subscriptions = new Subscription();
  private readonly limitWatch: Alarm;
  private isLimited = false;
  private isStarted = false;

  /** Restores the stored limits, and opens nothing. */
  constructor(
    private readonly environment: ControllerEnvironment,
    settings: ControllerSettings,
  ) {
    const { site, clock } = environment;
    this.evseIds = new EvseIds(environment);
    this.limitWatch = new Alarm(clock, () => this.reviewLimits());
    this.subscriptions.add(
      site.commands$.subscribe((command) => {
        if (command.type === 'chargerSetpoint') this.stations.get(command.device)?.session?.execute(command);
      }),
    );
    this.subscriptions.add(
      site.events$.subscribe(({ type }) => {
        // From a timer, so that telling the CSMS never delays a reduction.
        if (type === 'limitSet' || type === 'limitCleared') this.limitWatch.setIn(0);
      }),
    );
    this.configure(settings);
  }

  start(): void {
    this.isStarted = true;
    this.reviewLimits();
    this.own?.start();
  }

  /** A station stays connected unless its own settings have changed. */
  configure({ stations, own }: ControllerSettings): void {
    const kept = new Map(this.stations);
    for (const [name, station] of this.stations) {
      if (stations.some((each) => isDeepStrictEqual(each, station.settings))) continue;
      kept.delete(name);
      station.stop();
    }
    this.stations = new Map(
      stations.map((each) => [each.name, kept.get(each.name) ?? new Station(this.environment, each)]),
    );
    for (const station of kept.values()) station.refresh();
    this.evseIds.configure(stations);
    if (this.isStarted) this.limitWatch.setIn(0);

    if (isDeepStrictEqual(own, this.own?.settings)) return;
    this.own?.stop();
    if (!own) this.own?.group.lift();
    this.own = own && new NodeIdentity(this.environment, own);
    if (this.isStarted) this.start();
  }

  admissionOf(identity: string): Admission | undefined {
    return this.stationOf(identity)?.settings;
  }

  accept(arrival: Arrival): void {
    const station = this.stationOf(arrival.identity);
    if (!station) return arrival.wire.close();
    for (const [key, { identity }] of this.refused) if (identity === arrival.identity) this.refused.delete(key);
    station.connect(arrival);
  }

  noteRefusal(refusal: Refusal): void {
    const { clock, log } = this.environment;
    const { advice, ...fields } = refusal;
    const key = [refusal.code, refusal.identity, refusal.address].join(' ');
    const attempts = (this.refused.get(key)?.attempts ?? 0) + 1;
    this.refused.delete(key);
    this.refused.set(key, { ...refusal, at: clock.now(), attempts });
    for (const oldest of this.refused.keys()) if (this.refused.size > REFUSALS_KEPT) this.refused.delete(oldest);

    if (clock.elapsed() - this.logged.since >= REFUSAL_LOG_GAP_MS)
      this.logged = { since: clock.elapsed(), keys: new Set() };
    if (this.logged.keys.has(key) || this.logged.keys.size >= REFUSALS_KEPT) return;
    this.logged.keys.add(key);
    log.warn(fields, `An OCPP station was refused. ${advice}`);
  }

  status(): ControllerStatus {
    const { own } = this;
    return {
      own: own && { identity: own.settings.identity, isConnected: own.isConnected, problem: own.problem },
      stations: [...this.stations].map(([name, station]) => ({
        ...station.status(),
        evseId: this.evseIds.byName.get(name),
      })),
      refused: [...this.refused.values()],
    };
  }

  stop(): void {
    this.subscriptions.unsubscribe();
    this.limitWatch.cancel();
    this.own?.stop();
    for (const station of this.stations.values()) station.stop();
    this.stations.clear();
  }

  private stationOf(identity: string): Station | undefined {
    return [...this.stations.values()].find(({ settings }) => settings.identity === identity);
  }

  private reviewLimits(): void {
    const { site, clock } = this.environment;
    const now = clock.now();
    const limits = externalOf(site.limits());
    const isLimited = limits.some((limit) => holdsAt(limit, now));
    if (this.isLimited && !isLimited) for (const { session } of this.stations.values()) session?.writer?.release();
    this.isLimited = isLimited;
    this.own?.reporter.update(reportsFor(limits, this.evseIds.byName, site.settings, now));
    const next = limits.reduce(
      (soonest, { steps }) => Math.min(soonest, steps.find(({ start }) => start > now)?.start ?? Infinity),
      Infinity,
    );
    this.limitWatch.setIn(next < Infinity ? Math.min(LONGEST_LIMIT_WAIT_MS, next - now) : Infinity);
  }
}
