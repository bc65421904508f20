import { isDeepStrictEqual } from 'node:util';
import { Subject, merge } from 'rxjs';
import type { Subscription } from 'rxjs';
import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';
import type { SitePort, StateStore } from '../site/port';
import { WakeTimer } from '../site/wake-timer';
import { Cables } from './cables';
import { ChargerLimits } from './charger-limits';
import type { Context } from './context';
import { LIMIT_SCHEDULES, layOut, namesToNumber } from './layout';
import type { Layout } from './layout';
import { MmsServer } from './mms/server';
import type { ClientStatus } from './mms/server';
import type { AddCause, ModelSource } from './mms/source';
import { modelAsJson } from './model/json';
import type { JsonModel } from './model/json';
import type { LogicalNode, Scalar } from './model/schema';
import { NUMBERS, extendNumbering, loadNumbering } from './numbering';
import type { Numbering } from './numbering';
import { LimitProfile } from './schedule/limit-profile';
import type { ScheduleState } from './schedule/machine';
import type { Iec61850Settings } from './settings';
import { StateKeeper } from './state';
import { LiveValues } from './values/live-values';

export interface Iec61850Options {
  readonly site: SitePort;
  readonly store: StateStore;
  readonly clock: Clock;
  readonly log: Logger;
  readonly settings: Iec61850Settings;
  /** Called with a problem that stands, and with none when it is gone. */
}

export interface Iec61850Status {
  /** Absent while it does not listen. */
  readonly port?: number;
  readonly logicalDevice: string;
  readonly clients: readonly ClientStatus[];
  readonly schedules: readonly { readonly name: string; readonly state: ScheduleState }[];
}

interface Served {
  readonly settings: Iec61850Settings;
  readonly layout: Layout;
  readonly values: LiveValues;
}

/** The site as an IED of IEC TR 61850-90-8. Creating it restores the stored limits, and opens nothing. */
export class Iec61850Adapter {
  readonly source: ModelSource;
  private readonly context: Context;
  private readonly profile: LimitProfile;
  private readonly limits: ChargerLimits;
  private readonly cables: Cables;
  private readonly watching: Subscription;
  /** The chargers that have changed, and when. */
  private readonly unseen = new Map<string, number>();
  private readonly refreshTimer: WakeTimer;
  private numbering: Numbering;
  private served: Served;
  private listening: { readonly server: MmsServer; readonly port: number; readonly basis: unknown } | undefined;

  constructor(private readonly options: Iec61850Options) {
    const { site, store, clock, log, settings } = options;
    const changes = new Subject<void>();
    const keeper = new StateKeeper(store, clock, log);
    this.context = { site, clock, log, keeper, changed: () => changes.next() };
    // First what can fail, so that a failure leaves no timer behind.
    this.limits = new ChargerLimits(this.context);
    this.cables = new Cables(this.context);
    this.numbering = loadNumbering(store);
    this.profile = new LimitProfile(
      LIMIT_SCHEDULES.map((number) => `FSCH${number}`),
      this.context,
    );
    this.served = this.serve(settings, this.layOut(settings));
    this.applyLimits();

    this.refreshTimer = new WakeTimer(clock, () => this.refresh());
    this.watching = site.chargerChanges$.subscribe((charger) => {
      this.unseen.set(charger, clock.now());
      this.refreshTimer.wakeBy(clock.elapsed());
    });
    this.source = {
      changes$: merge(changes, site.chargerChanges$, site.events$),
      snapshot: () => {
        this.refresh();
        return this.served.values.snapshot();
      },
      write: (node, path, value, client) => this.write(node, path, value, client),
      operate: (node, object, value, client) => (value ? this.operate(node, object, client) : undefined),
      commit: () => keeper.commit(),
    };
  }

  get layout(): Layout {
    return this.served.layout;
  }

  /** Takes new settings, and those that the site has now. `listen` brings the server up to date with them. */
  configure(settings: Iec61850Settings): void {
    const layout = this.layOut(settings);
    const basisOf = (served: Omit<Served, 'values'>): unknown => [
      { ...served.settings, server: undefined },
      served.layout.chargers.map(({ charger }) => charger),
    ];
    // New values would forget when each of them last changed.
    const isSameModel = isDeepStrictEqual(basisOf({ settings, layout }), basisOf(this.served));
    this.served = isSameModel ? { ...this.served, settings } : this.serve(settings, layout);
    this.applyLimits();
    this.context.changed();
  }

  /**
   * Starts the server, or starts it anew if its settings or the model's nodes have changed. That ends every association,
   * since a client must then be admitted, and must browse, again. Resolves to the port.
   */
  async listen(): Promise<number> {
    const { clock, log } = this.options;
    const { settings, layout } = this.served;
    const { model } = layout;
    const basis = [settings.server, model.domain, model.nodes.map(({ name }) => name)];
    if (this.listening && isDeepStrictEqual(basis, this.listening.basis)) return this.listening.port;
    await this.close();
    const server = new MmsServer({ model, source: this.source, settings: settings.server, clock, log });
    try {
      this.listening = { server, port: await server.listen(), basis };
      return this.listening.port;
    } catch (error) {
      await server.close();
      throw error;
    }
  }

  /** The whole model with its live values, or only the named nodes. */
  model(...names: string[]): JsonModel {
    const { model } = this.layout;
    const nodes = names.length === 0 ? model.nodes : model.nodes.filter(({ name }) => names.includes(name));
    return modelAsJson({ ...model, nodes }, this.source.snapshot());
  }

  status(): Iec61850Status {
    return {
      port: this.listening?.port,
      logicalDevice: this.layout.model.domain,
      clients: this.listening?.server.clients ?? [],
      schedules: [...this.profile.schedules.values()].map(({ name, state }) => ({ name, state })),
    };
  }

  /** Lifts no limit. */
  async stop(): Promise<void> {
    await this.close();
    this.watching.unsubscribe();
    this.refreshTimer.cancel();
    this.profile.stop();
    this.cables.stop();
    this.context.keeper.stop();
  }

  /** Ends every association and stops listening. The limits go on. */
  async close(): Promise<void> {
    const server = this.listening?.server;
    this.listening = undefined;
    await server?.close();
  }

  private layOut(settings: Iec61850Settings): Layout {
    const { chargers } = this.options.site.settings;
    const numbering = extendNumbering(this.numbering, namesToNumber(chargers, settings));
    if (numbering !== this.numbering) this.context.keeper.changed(NUMBERS, () => numbering);
    this.numbering = numbering;
    return layOut(chargers, settings, numbering);
  }

  /** New numbers are stored after the reductions, and a store that fails holds up nothing. */
  private applyLimits(): void {
    const { settings, layout } = this.served;
    this.cables.configure(settings.cables);
    this.limits.configure(layout.chargers);
    this.context.keeper.save();
  }

  private serve(settings: Iec61850Settings, layout: Layout): Served {
    return { settings, layout, values: new LiveValues(layout, settings, this.context, this.limits, this.profile) };
  }

  private refresh(): void {
    for (const [charger, changedAt] of this.unseen) this.served.values.refresh(charger, changedAt);
    this.unseen.clear();
  }

  private write({ name, instance }: LogicalNode, path: readonly string[], value: Scalar, client: string): boolean {
    const schedule = this.profile.schedules.get(name);
    if (schedule) {
      schedule.write(path, value);
      return true;
    }
    const nodes = this.layout.chargers.find(({ number }) => number === instance);
    const [object] = path;
    if (!nodes || !this.limits.set(nodes, object === 'ChaPwrLim' ? 'watts' : 'amperes', Number(value))) return false;
    this.context.changed();
    this.options.log.info(
      { client, device: nodes.charger.name },
      `The IEC 61850 operator set ${name}.${object ?? ''} to ${String(value)}`,
    );
    return true;
  }

  private operate({ name }: LogicalNode, control: string, client: string): AddCause | undefined {
    const { log } = this.options;
    const schedule = this.profile.schedules.get(name);
    if (!schedule) return 'unknown';
    const refusal = this.profile.operate(schedule, control);
    if (refusal) log.warn({ client }, `${name}.${control} from the IEC 61850 operator is refused: ${refusal.cause}.`);
    else log.info({ client }, `The IEC 61850 operator sent ${name}.${control}; it is now: ${schedule.state}`);
    return refusal && 'inconsistentParameters';
  }
}
