import { createActor } from 'xstate';
import type { Actor } from 'xstate';
import { z } from 'zod';
import type { Context } from '../context';
import { ENABLING_ERROR, SCHEDULE_STATE } from '../model/enumerations';
import type { Scalar, Values } from '../model/schema';
import type { Enabled } from './composite';
import { EMPTY_DRAFT, compile, draftSchema, draftValues, withSetting } from './draft';
import type { Draft, Refusal } from './draft';
import { SCHEDULE_STATES, scheduleMachine } from './machine';
import type { ScheduleEvent, ScheduleState } from './machine';
import { lowestOf, positionAt, programSchema } from './program';

const NO_ERROR = ENABLING_ERROR.literals['No error'];
/** A clock that is further than this behind the moment of enabling has lost the time, and was not just corrected. */
const MAX_CORRECTION_MS = 86_400_000;

const storedSchema = z.object({
  draft: draftSchema,
  value: z.enum(SCHEDULE_STATES),
  context: z.object({
    program: programSchema.optional(),
    enabledAt: z.number().optional(),
    hasBegun: z.boolean(),
    isEdited: z.boolean(),
  }),
});

/** The four controls of a schedule, which fall back to false by themselves. */
export function idleControls(t: number): Values {
  const idle = { stVal: false, q: 'good', t };
  return { VldReq: idle, EnaReq: idle, EdtReq: idle, DsaReq: idle };
}

/** One FSCH that the operator writes. */
export class Schedule {
  private readonly actor: Actor<typeof scheduleMachine>;
  private readonly key: string;
  private draft: Draft;
  private shown: Values | undefined;
  private verdict: { readonly stVal: number; readonly t: number };
  private stateSince: number;

  constructor(
    readonly name: string,
    private readonly context: Context,
  ) {
    this.key = `schedule-${name}`;
    const stored = context.keeper.load(this.key, storedSchema);
    this.draft = stored?.draft ?? EMPTY_DRAFT;
    this.actor = createActor(scheduleMachine, { snapshot: stored && scheduleMachine.resolveState(stored) }).start();
    this.stateSince = context.clock.now();
    this.verdict = { stVal: NO_ERROR, t: this.stateSince };
  }

  get state(): ScheduleState {
    return this.actor.getSnapshot().value;
  }

  /** As they were last written, which need not be what is enabled. */
  get settings(): Values {
    return (this.shown ??= draftValues(this.draft));
  }

  get enabled(): Enabled | undefined {
    const { program, hasBegun, enabledAt = -Infinity } = this.actor.getSnapshot().context;
    const mayHaveBegun = hasBegun || this.context.clock.now() < enabledAt - MAX_CORRECTION_MS;
    return program && (this.state === 'Ready' || this.state === 'Running') ? { program, mayHaveBegun } : undefined;
  }

  /** The wall time of its next step: Infinity if it is over, and undefined if time no longer matters to it. */
  nextChange(now: number): number | undefined {
    const { program } = this.actor.getSnapshot().context;
    return program && positionAt(program, now).nextChange;
  }

  follow(now: number): void {
    this.send({ type: 'TIME', now });
  }

  write(path: readonly string[], value: Scalar): void {
    [this.draft, this.shown] = [withSetting(this.draft, path, value), undefined];
    // A new start is how a validated schedule is reused.
    if (path[0] !== 'StrTm') this.send({ type: 'EDIT' });
    this.changed();
  }

  /** A refusal changes nothing but `SchdEnaErr`. */
  operate(control: string): Refusal | undefined {
    if (control === 'EdtReq' || control === 'DsaReq') {
      this.send({ type: control === 'EdtReq' ? 'EDIT' : 'DISABLE' });
      return undefined;
    }
    const now = this.context.clock.now();
    const result = compile(this.draft, now);
    this.verdict = { stVal: 'error' in result ? result.error : NO_ERROR, t: now };
    if ('error' in result) return result;
    this.send(control === 'EnaReq' ? { type: 'ENABLE', program: result, now } : { type: 'VALIDATE' });
    return undefined;
  }

  status(now: number): Values {
    const { state, stateSince } = this;
    const program = this.enabled?.program;
    const { run, nextStart } = program ? positionAt(program, now) : {};
    const t = program && run ? Math.max(stateSince, run.start + run.entry * program.intervalMs) : stateSince;
    const time = (stVal: number | undefined): Values => ({ stVal, q: stVal === undefined ? 'invalid' : 'good', t });
    const isMisdated = program && this.enabled.mayHaveBegun && now < program.start;
    const watts = isMisdated ? lowestOf(program) : run?.watts;
    return {
      ...idleControls(stateSince),
      SchdSt: { stVal: SCHEDULE_STATE.literals[state], q: 'good', t: stateSince },
      SchdEntr: { stVal: run ? run.entry + 1 : 0, q: 'good', t },
      ValMV: watts === undefined ? { t } : { mag: { f: watts / 1000 }, q: isMisdated ? 'questionable' : 'good', t },
      SchdEnaErr: { ...this.verdict, q: 'good' },
      ActStrTm: time(run?.start),
      NxtStrTm: time(nextStart),
    };
  }

  private send(event: ScheduleEvent): void {
    const before = this.actor.getSnapshot();
    this.actor.send(event);
    const { value, context } = this.actor.getSnapshot();
    if (value !== before.value) this.stateSince = this.context.clock.now();
    // A repeating schedule passes between Ready and Running all the time, and finds its place again after a restart.
    const isRoutine =
      event.type === 'TIME' &&
      before.context.hasBegun &&
      [before.value, value].every((each) => each === 'Ready' || each === 'Running');
    if (!isRoutine && (value !== before.value || context !== before.context)) this.changed();
  }

  private changed(): void {
    this.context.keeper.changed(this.key, () => {
      const { value, context } = this.actor.getSnapshot();
      return { draft: this.draft, value, context };
    });
  }
}
