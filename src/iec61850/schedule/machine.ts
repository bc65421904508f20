import { assign, setup } from 'xstate';
import { positionAt } from './program';
import type { Position, Program } from './program';

export const SCHEDULE_STATES = ['Not ready', 'Validated', 'Ready', 'Running'] as const;
export type ScheduleState = (typeof SCHEDULE_STATES)[number];

export interface ScheduleContext {
  /** What was enabled. It is kept after its end, since it holds again if the clock is set back into it. */
  readonly program?: Program;
  /** Wall time. */
  readonly enabledAt?: number;
  readonly hasBegun: boolean;
  /** The settings are no longer those that were enabled. */
  readonly isEdited: boolean;
}

/** VALIDATE and ENABLE come only for settings that have been found valid. */
export type ScheduleEvent =
  | { readonly type: 'VALIDATE' | 'EDIT' | 'DISABLE' }
  | { readonly type: 'ENABLE'; readonly program: Program; readonly now: number }
  | { readonly type: 'TIME'; readonly now: number };

interface Step {
  readonly context: ScheduleContext;
  readonly event: ScheduleEvent;
}

function position({ context: { program }, event }: Step): Position | undefined {
  return program && event.type === 'TIME' ? positionAt(program, event.now) : undefined;
}

const isOver = (step: Step): boolean => position(step)?.nextChange === Infinity;
const isReusable = ({ context }: Step): boolean => context.program?.reuse === true && !context.isEdited;

const begin = { guard: 'isDue', target: 'Running', actions: 'begin' } as const;
const finish = [
  { guard: 'isOverAndReusable', target: 'Validated' },
  { guard: 'isOver', target: 'Not ready' },
] as const;
/** The enabled schedule stays in force while the next is written, until that is enabled in its place. */
const whileEnabled = {
  EDIT: { actions: 'noteEdit' },
  DISABLE: [
    { guard: 'isReusable', target: 'Validated', actions: 'forget' },
    { target: 'Not ready', actions: 'forget' },
  ],
} as const;

/** The life of a schedule (IEC TR 61850-90-8, tables C.14 and C.15). */
export const scheduleMachine = setup({
  types: { context: {} as ScheduleContext, events: {} as ScheduleEvent },
  guards: {
    isDue: (step) => !!position(step)?.run,
    isOver,
    isReusable,
    isOverAndReusable: (step) => isOver(step) && isReusable(step),
    // A time before the first start is a clock that has been set back, and does not stop it.
    isBetweenRuns: (step) => !position(step)?.run && position(step)?.nextStart !== step.context.program?.start,
  },
  actions: {
    take: assign(({ event }) =>
      event.type === 'ENABLE' ? { program: event.program, enabledAt: event.now, hasBegun: false, isEdited: false } : {},
    ),
    begin: assign({ hasBegun: true }),
    noteEdit: assign({ isEdited: true }),
    forget: assign({ program: undefined, hasBegun: false }),
  },
}).createMachine({
  id: 'schedule',
  initial: 'Not ready',
  context: { hasBegun: false, isEdited: false },
  on: { ENABLE: { target: '.Ready', actions: 'take' } },
  states: {
    'Not ready': {
      on: {
        VALIDATE: { target: 'Validated', actions: 'forget' },
        EDIT: { actions: 'forget' },
        DISABLE: { actions: 'forget' },
        TIME: begin,
      },
    },
    Validated: {
      on: { EDIT: { target: 'Not ready', actions: 'forget' }, DISABLE: { actions: 'forget' }, TIME: begin },
    },
    Ready: { on: { ...whileEnabled, TIME: [begin, ...finish, { guard: 'isBetweenRuns', actions: 'begin' }] } },
    Running: { on: { ...whileEnabled, TIME: [...finish, { guard: 'isBetweenRuns', target: 'Ready' }] } },
  },
});
