import type { Clock } from '../../../../spine';
import { table } from '../../format';
import { parseCondition, rounded, show } from './expectation';
import type { Condition } from './expectation';
import { action, required } from './kind';
import type { Action, Kind, Parameter, Simulator, Value } from './kind';
import { usageOf } from './steps';
import { DURATION } from './values';

const LOOK_MS = 100;
const DEFAULT_WITHIN_MS = 10_000;

/** Prints an event: its words, or with `--json` its fields. */
export type Report = (event: string, text: string | readonly string[], fields?: object) => void;

export class ExpectationError extends Error {}

/** A simulator while it runs. It prints the readings that change, and waits on them. */
export class Session {
  /** Resolves at `quit` or a signal. */
  readonly ended: Promise<void>;
  isEnded = false;
  private resolveEnded: () => void = () => undefined;
  private readonly shown = new Map<string, string>();
  private readonly watchers = new Set<() => void>();
  private timer: unknown;
  private isLookDue = false;

  constructor(
    readonly kind: Kind,
    readonly simulator: Simulator,
    private readonly clock: Clock,
    readonly report: Report,
  ) {
    this.ended = new Promise((resolve) => (this.resolveEnded = resolve));
    for (const [name, each] of Object.entries(kind.readings))
      this.shown.set(name, this.show(name, each.read(simulator)));
  }

  start(): void {
    if (this.isEnded) return;
    this.timer = this.clock.setTimeout(() => this.start(), LOOK_MS);
    this.look();
  }

  end(): void {
    this.isEnded = true;
    this.clock.clearTimeout(this.timer);
    for (const watcher of this.watchers) watcher();
    this.resolveEnded();
  }

  /** A frame has passed, so a value may hold for less time than lies between two looks. */
  lookSoon(): void {
    if (this.isLookDue) return;
    this.isLookDue = true;
    queueMicrotask(() => {
      this.isLookDue = false;
      this.look();
    });
  }

  look(): void {
    if (this.isEnded) return;
    for (const [name, each] of Object.entries(this.kind.readings)) {
      const value = each.isQuiet ? undefined : each.read(this.simulator);
      const text = this.show(name, value);
      if (each.isQuiet || text === this.shown.get(name)) continue;
      this.shown.set(name, text);
      this.report('change', `  ${name}: ${text}`, { name, value: rounded(value) ?? null });
    }
    for (const watcher of this.watchers) watcher();
  }

  read(name: string): Value {
    return this.kind.readings[name]?.read(this.simulator);
  }

  show(name: string, value: Value): string {
    const type = this.kind.readings[name]?.type;
    return type ? show(value, type) : '';
  }

  /** Whether the condition came true within the time. */
  until(condition: () => boolean, ms: number): Promise<boolean> {
    return new Promise((resolve) => {
      const finish = (isMet: boolean): void => {
        this.watchers.delete(watcher);
        this.clock.clearTimeout(timer);
        resolve(isMet);
      };
      const watcher = (): void => {
        if (this.isEnded || condition()) finish(!this.isEnded);
      };
      const timer = this.clock.setTimeout(() => finish(condition()), ms);
      this.watchers.add(watcher);
      watcher();
    });
  }
}

/** A kind's own actions, and those that every kind has. */
export function actionsOf(kind: Kind): Readonly<Record<string, Action<Session>>> {
  const own = Object.entries(kind.actions).map(([name, each]): [string, Action<Session>] => [
    name,
    { ...each, run: ({ simulator }, values) => each.run(simulator, values) },
  ]);
  const actions: Record<string, Action<Session>> = {
    ...Object.fromEntries(own),
    wait: action('let time pass', { time: required(DURATION) }, (session: Session, { time }) =>
      session.until(() => false, time),
    ),
    expect: expectation(kind),
    status: action('show every reading', {}, (session: Session) => {
      const names = Object.keys(kind.readings);
      const readings = Object.fromEntries(names.map((name) => [name, rounded(session.read(name)) ?? null]));
      session.report(
        'status',
        table(
          names.map((name) => [name, session.show(name, session.read(name))]),
          '  ',
        ),
        { readings },
      );
    }),
    help: action('list the commands and the readings', {}, (session: Session) =>
      session.report('help', helpOf(kind, actions)),
    ),
    quit: action('close the connections and exit', {}, (session: Session) => session.end()),
  };
  return actions;
}

export function usageIn(name: string, each: Action<Session>): string {
  return name === 'expect' ? 'expect READING=VALUE ... [within=DURATION] [for=DURATION]' : usageOf(name, each);
}

function helpOf({ readings }: Kind, actions: Readonly<Record<string, Action<Session>>>): string[] {
  return [
    'Commands',
    ...Object.entries(actions).flatMap(([name, each]) => [`  ${usageIn(name, each)}`, `      ${each.summary}`]),
    'Readings',
    ...table(
      Object.entries(readings).map(([name, { summary }]) => [name, summary]),
      '  ',
    ),
  ];
}

function expectation({ readings }: Kind): Action<Session> {
  const conditions = Object.entries(readings).map(([name, { type }]): [string, Parameter] => [
    name,
    { shape: type.shape, parse: (text) => parseCondition(text, type) },
  ]);
  return {
    summary: 'wait up to 10 s for readings, such as 6.08, "at most 6.08", "6 to 7" or none, and see that they stay',
    parameters: { ...Object.fromEntries(conditions), within: DURATION, for: DURATION },
    check: (values) =>
      Object.keys(values).some((name) => name in readings)
        ? undefined
        : ['It names no reading.', `Add one of ${Object.keys(readings).join(', ')}.`],
    async run(session, values) {
      const { within = DEFAULT_WITHIN_MS, for: lasts, ...wanted } = values as { within?: number; for?: number };
      let unmet: string[] = [];
      const holds = (): boolean => {
        unmet = Object.entries<Condition>(wanted)
          .filter(([name, condition]) => !condition.holds(session.read(name)))
          .map(([name, { text }]) => `${name}: expected ${text}, seen ${session.show(name, session.read(name))}`);
        return unmet.length === 0;
      };
      if (!(await session.until(holds, within)) && !session.isEnded)
        throw new ExpectationError(`Not met within ${within / 1000} s. ${unmet.join('; ')}.`);
      if (lasts !== undefined && (await session.until(() => !holds(), lasts)))
        throw new ExpectationError(`It did not stay so for ${lasts / 1000} s. ${unmet.join('; ')}.`);
    },
  };
}
