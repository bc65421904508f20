import { isDeepStrictEqual } from 'node:util';
import type { LimitStep } from '../../site/limit';
import { WakeTimer } from '../../site/wake-timer';
import type { Context } from '../context';
import { SOURCE } from '../settings';
import { compose } from './composite';
import type { Composite, Enabled } from './composite';
import type { Refusal } from './draft';
import { Schedule } from './schedule';

/** No timer notices that the wall clock is set. */
const WALL_CHECK_MS = 1000;

/** The operator's schedules, which together are one limit of the site. Creating it restores that limit. */
export class LimitProfile {
  readonly schedules: ReadonlyMap<string, Schedule>;
  private readonly timer: WakeTimer;
  private current: (Composite & { readonly enabled: readonly Enabled[] }) | undefined;

  constructor(
    names: readonly string[],
    private readonly context: Context,
  ) {
    this.schedules = new Map(names.map((name) => [name, new Schedule(name, context)]));
    this.timer = new WakeTimer(context.clock, () => this.follow());
    this.follow();
  }

  get steps(): readonly LimitStep[] {
    return this.current?.steps ?? [];
  }

  /** The site has the new limit when this returns. */
  operate(schedule: Schedule, control: string): Refusal | undefined {
    const refusal = schedule.operate(control);
    this.follow();
    return refusal;
  }

  stop(): void {
    this.timer.cancel();
  }

  private follow(): void {
    const { clock, changed } = this.context;
    const now = clock.now();
    const schedules = [...this.schedules.values()];
    for (const schedule of schedules) schedule.follow(now);
    const changes = schedules.flatMap((schedule) => schedule.nextChange(now) ?? []);
    if (changes.length > 0) this.timer.wakeBy(clock.elapsed() + Math.min(now + WALL_CHECK_MS, ...changes) - now);
    this.publish(
      schedules.flatMap(({ enabled }) => enabled ?? []),
      now,
    );
    changed();
  }

  private publish(enabled: readonly Enabled[], now: number): void {
    const before = this.current;
    if (before && now >= before.from && now < before.until && isDeepStrictEqual(enabled, before.enabled)) return;
    const { steps } = (this.current = { ...compose(enabled, now), enabled });
    if (isDeepStrictEqual(steps, before?.steps ?? [])) return;
    this.context.site.handle(
      steps.length === 0
        ? { type: 'limitCleared', id: SOURCE }
        : { type: 'limitSet', limit: { id: SOURCE, source: SOURCE, direction: 'consume', steps, timing: 'wall' } },
    );
  }
}
