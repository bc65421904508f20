import { isDeepStrictEqual } from 'node:util';
import { createActor, setup } from 'xstate';
import type { Actor } from 'xstate';
import { z } from 'zod';
import type { LimitStep } from '../site/limit';
import { TIMING } from '../site/timing';
import { WakeTimer } from '../site/wake-timer';
import type { Context } from './context';
import type { CableSettings } from './settings';

const NAME = 'warm-cables';
export const CHECK_MS = 5000;

/** An overload may have begun right after the check before, and cars take a while to follow the reduction. */
const allowedMs = ({ overload }: CableSettings): number =>
  Math.max(0, (overload?.durationMs ?? 0) - CHECK_MS - TIMING.carReaction);

const cableMachine = setup({
  types: { context: {} as CableSettings, input: {} as CableSettings, events: {} as { type: 'ABOVE_RATING' } },
  delays: { allowed: ({ context }) => allowedMs(context), rest: ({ context }) => context.overload?.restMs ?? 0 },
}).createMachine({
  id: 'cable',
  context: ({ input }) => input,
  initial: 'starting',
  states: {
    starting: { on: { ABOVE_RATING: 'resting' }, after: { 0: 'cool' } },
    cool: { on: { ABOVE_RATING: 'overloaded' } },
    overloaded: { after: { allowed: 'resting' } },
    // The rest counts from when the load has really come down.
    resting: { on: { ABOVE_RATING: { target: 'resting', reenter: true } }, after: { rest: 'cool' } },
  },
});

type CableActor = Actor<typeof cableMachine>;

/** ZCAB: each cable's rating is a limit on its circuit, raised for as long as an overload is allowed. */
export class Cables {
  private readonly cables = new Map<string, { readonly settings: CableSettings; readonly actor?: CableActor }>();
  /** Those whose overload has begun and whose rest has not ended. After a restart they rest anew. */
  private readonly warm: Set<string>;
  private readonly timer: WakeTimer;

  constructor(private readonly context: Context) {
    this.warm = new Set(context.keeper.load(NAME, z.array(z.string())));
    this.timer = new WakeTimer(context.clock, () => this.check());
  }

  configure(wanted: readonly CableSettings[]): void {
    const circuits = new Set(wanted.map(({ circuit }) => circuit));
    for (const [circuit, { actor }] of this.cables) {
      if (circuits.has(circuit)) continue;
      actor?.stop();
      this.cables.delete(circuit);
      this.context.site.handle({ type: 'limitCleared', id: idOf(circuit) });
    }
    for (const settings of wanted) {
      const before = this.cables.get(settings.circuit);
      if (isDeepStrictEqual(before?.settings, settings)) continue;
      before?.actor?.stop();
      this.limit(settings, 'resting');
      this.cables.set(settings.circuit, { settings, actor: settings.overload && this.watch(settings) });
    }
    this.checkLater();
  }

  /** With nobody to time an overload, the rating holds. */
  stop(): void {
    this.timer.cancel();
    for (const { settings, actor } of this.cables.values()) {
      actor?.stop();
      if (actor) this.limit(settings, 'resting');
    }
    this.cables.clear();
  }

  private watch(settings: CableSettings): CableActor {
    const { clock, keeper, log } = this.context;
    const { circuit } = settings;
    const actor = createActor(cableMachine, { input: settings, clock }).start();
    if (this.warm.has(circuit)) actor.send({ type: 'ABOVE_RATING' });
    let shown = actor.getSnapshot().value;
    actor.subscribe(({ value }) => {
      if (value === shown) return;
      shown = value;
      this.limit(settings, value);
      if (value !== 'cool') log.info({ circuit }, `The cable of ${circuit} is ${value}`);
      if (this.warm.has(circuit) === (value !== 'cool')) return;
      if (!this.warm.delete(circuit)) this.warm.add(circuit);
      keeper.changed(NAME, () => [...this.warm]);
    });
    return actor;
  }

  private limit(settings: CableSettings, state: ReturnType<CableActor['getSnapshot']>['value']): void {
    const { site, clock } = this.context;
    const { circuit, amperes, overload } = settings;
    const raised = { start: 0, amperes: Math.floor(amperes * (100 + (overload?.percent ?? 0)) + 1e-6) / 100 };
    let steps: LimitStep[] = [{ start: 0, amperes }];
    if (state === 'cool') steps = [raised];
    if (state === 'overloaded') steps = [raised, { start: clock.now() + allowedMs(settings), amperes }];
    site.handle({
      type: 'limitSet',
      limit: { id: idOf(circuit), source: 'cable', direction: 'consume', circuit, steps, timing: 'elapsed' },
    });
  }

  /** A circuit counts at the most that its devices may be drawing (rule 2). */
  private check(): void {
    this.checkLater();
    for (const { circuit, total } of this.context.site.status().fuses) {
      const cable = circuit === undefined ? undefined : this.cables.get(circuit);
      if (cable && Math.max(...total) > cable.settings.amperes) cable.actor?.send({ type: 'ABOVE_RATING' });
    }
  }

  private checkLater(): void {
    if ([...this.cables.values()].some(({ actor }) => actor))
      this.timer.wakeBy(this.context.clock.elapsed() + CHECK_MS);
  }
}

const idOf = (circuit: string): string => `cable-${circuit}`;
