import { isDeepStrictEqual } from 'node:util';
import { createActor, setup } from 'xstate';
import type { Actor } from 'xstate';
import { isFedBy } from '../site/circuits';
import type { LimitStep } from '../site/limit';
import type { SiteSettings } from '../site/settings';
import { TIMING } from '../site/timing';
import { WakeTimer } from '../site/wake-timer';
import type { Context } from './context';
import { CABLE_SOURCE, overloadMinutes } from './settings';
import type { CableSettings } from './settings';

const CHECK_MS = 5000;

interface Cable extends CableSettings {
  /** For how long the limit may stay raised once an overload is seen. */
  readonly raisedMs: number;
}

/** An overload may have begun right after the check before, and devices take a while to follow the reduction. */
function cableOf(settings: CableSettings, site: SiteSettings): Cable {
  const feedsLoad = site.loads.some((load) => isFedBy(settings.circuit, load.circuit, site.circuits));
  const reactionMs = feedsLoad ? TIMING.loadReaction : TIMING.carReaction;
  return { ...settings, raisedMs: overloadMinutes(settings) * 60_000 - CHECK_MS - reactionMs };
}

const cableMachine = setup({
  types: { context: {} as Cable, input: {} as Cable, events: {} as { type: 'ABOVE_RATING' } },
  delays: { raised: ({ context }) => context.raisedMs, rest: ({ context }) => context.overload?.restMs ?? 0 },
}).createMachine({
  id: 'cable',
  context: ({ input }) => input,
  // No record can say what the cable carried while nobody watched it.
  initial: 'resting',
  states: {
    cool: { on: { ABOVE_RATING: 'overloaded' } },
    overloaded: { after: { raised: 'resting' } },
    // The rest counts from when the load has really come down.
    resting: { on: { ABOVE_RATING: { target: 'resting', reenter: true } }, after: { rest: 'cool' } },
  },
});

type CableActor = Actor<typeof cableMachine>;

/** ZCAB: each cable's rating is a limit on its circuit, raised for as long as an overload is allowed. */
export class Cables {
  private readonly cables = new Map<string, { readonly cable: Cable; readonly actor?: CableActor }>();
  private readonly timer: WakeTimer;

  constructor(private readonly context: Context) {
    this.timer = new WakeTimer(context.clock, () => this.check());
  }

  configure(wanted: readonly CableSettings[]): void {
    const { site } = this.context;
    for (const cable of wanted.map((settings) => cableOf(settings, site.settings))) {
      const before = this.cables.get(cable.circuit);
      if (isDeepStrictEqual(before?.cable, cable)) continue;
      before?.actor?.stop();
      this.limit(cable, 'resting');
      this.cables.set(cable.circuit, { cable, actor: cable.raisedMs > 0 ? this.watch(cable) : undefined });
    }
    // By the site's limits, which may be those of an adapter that failed to start.
    const circuits = new Set(wanted.map(({ circuit }) => circuit));
    for (const { id, source, circuit = '' } of site.limits()) {
      if (source !== CABLE_SOURCE || circuits.has(circuit)) continue;
      this.cables.get(circuit)?.actor?.stop();
      this.cables.delete(circuit);
      site.handle({ type: 'limitCleared', id });
    }
    this.checkLater();
  }

  /** With nobody to time an overload, the rating holds. */
  stop(): void {
    this.timer.cancel();
    for (const { cable, actor } of this.cables.values()) {
      actor?.stop();
      if (actor) this.limit(cable, 'resting');
    }
    this.cables.clear();
  }

  private watch(cable: Cable): CableActor {
    const { clock, log } = this.context;
    const { circuit } = cable;
    const actor = createActor(cableMachine, { input: cable, clock }).start();
    let shown = actor.getSnapshot().value;
    actor.subscribe(({ value }) => {
      if (value === shown) return;
      shown = value;
      this.limit(cable, value);
      log.info({ circuit }, `The cable of ${circuit} is ${value}`);
    });
    return actor;
  }

  private limit(cable: Cable, state: ReturnType<CableActor['getSnapshot']>['value']): void {
    const { site, clock } = this.context;
    const { circuit, amperes, overload, raisedMs } = cable;
    const raised = { start: 0, amperes: Math.floor(amperes * (100 + (overload?.percent ?? 0)) + 1e-6) / 100 };
    let steps: LimitStep[] = [{ start: 0, amperes }];
    if (state === 'cool') steps = [raised];
    if (state === 'overloaded') steps = [raised, { start: clock.now() + raisedMs, amperes }];
    const id = `${CABLE_SOURCE}-${circuit}`;
    site.handle({
      type: 'limitSet',
      limit: { id, source: CABLE_SOURCE, direction: 'consume', circuit, steps, timing: 'elapsed' },
    });
  }

  /** A circuit counts at the most that its devices may be drawing (rule 2). */
  private check(): void {
    this.checkLater();
    for (const { circuit, total } of this.context.site.status().fuses) {
      const watched = circuit === undefined ? undefined : this.cables.get(circuit);
      if (watched && Math.max(...total) > watched.cable.amperes) watched.actor?.send({ type: 'ABOVE_RATING' });
    }
  }

  private checkLater(): void {
    if ([...this.cables.values()].some(({ actor }) => actor))
      this.timer.wakeBy(this.context.clock.elapsed() + CHECK_MS);
  }
}
