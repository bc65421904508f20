import type { DeviceStatus, MeterStatus, SiteStatus } from '../../site/status';
import type { ChargerLimits } from '../charger-limits';
import type { Context } from '../context';
import type { ChargerNodes, Layout } from '../layout';
import { CAR_SCHEDULE_ENTRIES, SCHEDULE_ENTRIES } from '../model/logical-nodes';
import { modelRevision } from '../model/report-blocks';
import type { LogicalNode, Snapshot, Values } from '../model/schema';
import { remembered } from '../model/variables';
import type { LimitProfile } from '../schedule/limit-profile';
import { idleControls } from '../schedule/schedule';
import { overloadMinutes } from '../settings';
import type { ModelSettings } from '../settings';
import { chargerValues, freshOf, qualityOf } from './charger';
import type { ChargerValues } from './charger';
import { HEALTHY, INVALID, ON, analogue, measured, phaseCurrents, stamped } from './common';
import { planValues } from './plans';

/** One snapshot's view of the site. The status is costly, so it is built at most once, and only if a node needs it. */
interface Moment {
  readonly now: number;
  readonly status: () => SiteStatus;
  readonly device: (name: string) => DeviceStatus | undefined;
}

type Provider = (moment: Moment) => Values;

function once<T>(build: () => T): () => T {
  let result: T | undefined;
  return () => (result ??= build());
}

/** The site shows no figure of a meter that is stale. */
function gridValues({ state, ageMs = 0, watts, amperes }: MeterStatus, now: number): Values {
  const stamp = { q: 'good', t: now - ageMs } as const;
  return {
    Health: state === 'fresh' ? HEALTHY : INVALID,
    TotW: measured({ value: watts, ...stamp }),
    A: phaseCurrents(amperes, stamp),
  };
}

/** The values of every node of a layout, as they follow the site. */
export class LiveValues {
  /** By the node's name, since a server outlives a layout whose nodes stay the same. */
  private readonly providers = new Map<string, Provider>();
  private readonly chargers = new Map<string, (changedAt: number) => ChargerValues>();

  constructor(
    private readonly layout: Layout,
    private readonly settings: ModelSettings,
    private readonly context: Context,
    private readonly limits: ChargerLimits,
    profile: LimitProfile,
  ) {
    const { model } = layout;
    const { vendor, revision: swRev } = model.identity;
    const controls = idleControls(context.clock.now());
    const configRev = String(modelRevision(model));
    this.provide(layout.device, () => ({ Mod: ON, NamPlt: { ...this.plateOf(layout.device), configRev } }));
    this.provide(layout.physical, () => ({
      PhyNam: { vendor, swRev, model: model.identity.model, primeOper: settings.operator },
      PhyHealth: HEALTHY,
      Proxy: { stVal: false, q: 'good' },
    }));
    this.provide(layout.grid, ({ status }) => gridValues(status().meter, status().time));
    for (const node of layout.limits) {
      const schedule = profile.schedules.get(node.name);
      if (schedule)
        this.provide(
          node,
          ({ now }) => schedule.status(now),
          () => schedule.settings,
        );
    }
    this.provide(layout.reservation, ({ status, now }) => ({
      ...controls,
      ...planValues(status().forecast, profile.steps, SCHEDULE_ENTRIES, now),
    }));
    for (const { node, cable } of layout.cables) {
      const percent = cable.overload?.percent ?? 0;
      const OvlMaxTm = { setVal: overloadMinutes(cable) };
      this.provide(node, () => ({ ARtg: analogue(cable.amperes), OvlMaxPct: analogue(percent), OvlMaxTm }));
    }
    for (const nodes of layout.chargers) {
      this.followCharger(nodes);
      this.provide(nodes.plan, ({ device, now }) => {
        const { carPlan, plan } = device(nodes.charger.name) ?? {};
        return { ...controls, ...planValues(carPlan ?? plan?.runs ?? [], [], CAR_SCHEDULE_ENTRIES, now) };
      });
    }
  }

  snapshot(): Snapshot {
    const { site, clock } = this.context;
    const status = once(() => site.status());
    const devices = once(() => new Map(status().devices.map((device) => [device.name, device])));
    const moment: Moment = { now: clock.now(), status, device: (name) => devices().get(name) };
    return remembered((node: LogicalNode) => this.providers.get(node.name)?.(moment) ?? {});
  }

  /** Dates what has changed at a charger, whether or not a client is looking. */
  refresh(charger: string, changedAt: number): void {
    this.chargers.get(charger)?.(changedAt);
  }

  private plateOf({ description }: LogicalNode): Values {
    const { vendor, revision: swRev } = this.layout.model.identity;
    return { vendor, swRev, d: description, dU: description };
  }

  private provide(node: LogicalNode, provider: Provider, settings?: () => Values): void {
    const common = { NamPlt: this.plateOf(node), Beh: ON, Health: HEALTHY };
    let last: Values | undefined;
    this.providers.set(node.name, (moment) => {
      last = stamped({ ...common, ...provider(moment) }, last, moment.now);
      // Inherited, since copying a schedule's entries would cost more than all the rest of a cycle of reports.
      return settings ? Object.assign(Object.create(settings()) as Values, last) : last;
    });
  }

  /** A charger's values stay the same objects while its facts do, which lets reports pass over it. */
  private followCharger(nodes: ChargerNodes): void {
    const { site, clock } = this.context;
    const { name } = nodes.charger;
    const { operator, servesEmaid, chargers } = this.settings;
    const fixed = {
      nodes,
      operator,
      servesEmaid,
      domain: this.layout.model.domain,
      details: chargers.find((each) => each.name === name),
    };
    let last: { basis: unknown[]; values: ChargerValues } | undefined;
    const current = (changedAt: number): ChargerValues => {
      const [view, limits, { voltage }] = [site.charger(name), this.limits.of(nodes), site.settings];
      const wattsQuality = qualityOf(view.watts, view, clock.elapsed());
      const amperesQuality = qualityOf(view.amperes, view, clock.elapsed());
      const outletVolts = freshOf(view.outletVolts, clock.elapsed());
      const dcAmperes = freshOf(view.dcAmperes, clock.elapsed());
      const basis = [view, limits, voltage, wattsQuality, amperesQuality, outletVolts, dcAmperes];
      const before = last;
      if (before?.basis.every((fact, index) => fact === basis[index])) return before.values;
      const facts = { ...fixed, view, limits, voltage, wattsQuality, amperesQuality, outletVolts, dcAmperes };
      const NamPlt = this.plateOf(nodes.equipment);
      const parts = Object.entries(chargerValues(facts)).map(([part, values]): [string, Values] => [
        part,
        { NamPlt, ...values },
      ]);
      last = { basis, values: stamped(Object.fromEntries(parts), before?.values, changedAt) as ChargerValues };
      return last.values;
    };
    this.chargers.set(name, current);
    current(clock.now());
    for (const part of ['equipment', 'outlet', 'vehicle', 'meter'] as const) {
      this.providers.set(nodes[part].name, ({ now }) => current(now)[part]);
    }
  }
}
