import type { LabCase, Section } from './case';
import { SECTIONS } from './cases';
import { Lab } from './lab';
import type { LabOptions } from './lab';
import type { Frame } from './transcript';
import { Deviation, Inconclusive, LabError, NotApplicable, shorten } from './verdict';
import type { Verdict } from './verdict';
import { HURRIED } from './waiter';

export interface RunOptions extends LabOptions {
  readonly quick?: boolean;
  /** Ids, or their beginnings, such as `EVCS`. */
  readonly only?: readonly string[];
  /** How long to wait for the device's trust. If given, that time is added to the minute of a quick run. */
  readonly waitMs?: number;
  /** The elapsed time from which the minute of a quick run counts. Default: now. */
  readonly since?: number;
  readonly onNotice?: (text: string) => void;
  /** Every 15 s of a case that takes its time, unless it is waiting for a person. */
  readonly onWaiting?: (labCase: LabCase, index: number, total: number, ms: number) => void;
  readonly onResult?: (result: CaseResult, index: number, total: number) => void;
}

export interface CaseResult extends Pick<LabCase, 'id' | 'rule' | 'source'> {
  readonly section: string;
  readonly verdict: Verdict;
  readonly ms: number;
  /** With `not-applicable` and `inconclusive`. */
  readonly reason?: string;
  /** These three with `fail` and `note`. */
  readonly expected?: string;
  readonly seen?: string;
  readonly frames?: readonly Frame[];
}

export interface Report {
  readonly disclaimer: string;
  readonly startedAt: string;
  readonly ms: number;
  readonly quick: boolean;
  readonly labSki: string;
  readonly device: {
    readonly host: string;
    readonly port: number;
    readonly ski: string;
    readonly useCases: readonly string[];
  };
  /** No case failed, and there is no problem. */
  readonly passed: boolean;
  /** What kept the run from its end, and what could not be put back. */
  readonly problems: readonly string[];
  readonly counts: Readonly<Record<Exclude<Verdict, 'not-applicable'> | 'notApplicable', number>>;
  readonly results: readonly CaseResult[];
}

const DISCLAIMER = 'This report is not a certification. It says how one device answered these cases in one run.';

const WARNINGS = [
  'The lab will write limits, failsafe values and charging summaries to the device, and put back what was there.',
  'A device that took the lab for its guard or manager goes to its failsafe limit once the lab has gone.',
  'A device may keep failsafe values that a guard has written in place of its own settings, even the same values.',
  'An energy manager will see a car come and go, and may record a short charging session.',
];

/** The cases end at 50 s, putting back at 56 s and hanging up at 57 s, which leaves time to start and to report. */
const QUICK_MS = 50_000;
const QUICK_PUT_BACK_MS = 6000;
const PUT_BACK_MS = 30_000;
const HANG_UP_MS = 1000;
const QUICK_TRUST_MS = 25_000;
const TRUST_MS = 300_000;
const PROGRESS_MS = 15_000;

export function chosenCases({ quick, only = [] }: Pick<RunOptions, 'quick' | 'only'>): (readonly [Section, LabCase])[] {
  const all = SECTIONS.flatMap((section) => section.cases.map((each) => [section, each] as const)).filter(
    ([, { long }]) => !(quick && long),
  );
  const named = only.map((text) => {
    const wanted = text.trim().toUpperCase();
    const exact = all.filter(([, { id }]) => id === wanted);
    const found = exact.length > 0 ? exact : all.filter(([, { id }]) => id.startsWith(`${wanted}-`));
    if (found.length > 0) return found;
    throw new LabError(
      'unknown-case',
      `There is no ${quick ? 'quick ' : ''}case ${JSON.stringify(text)}. "keel lab cases" lists them.`,
    );
  });
  return only.length === 0 ? all : all.filter((each) => named.some((found) => found.includes(each)));
}

async function judge(
  lab: Lab,
  labCase: LabCase,
): Promise<Pick<CaseResult, 'verdict' | 'reason' | 'expected' | 'seen' | 'frames'>> {
  lab.transcript.clear();
  try {
    const { obstacle } = lab.waiter;
    if (obstacle) throw new Inconclusive(obstacle);
    await labCase.run(lab);
    return { verdict: 'pass' };
  } catch (error) {
    if (error instanceof Deviation) {
      const { expected, seen, frames = lab.transcript.present } = error;
      return { verdict: labCase.disputed ? 'note' : 'fail', expected, seen, frames };
    }
    if (error instanceof NotApplicable) return { verdict: 'not-applicable', reason: error.message };
    if (error instanceof Inconclusive) return { verdict: 'inconclusive', reason: shorten(error.message) };
    throw error;
  }
}

/** Runs the cases against one device. Throws a `LabError` if it is not there, or is another. */
export async function runLab(options: RunOptions): Promise<Report> {
  const { clock, identity, target, quick = false, waitMs, onNotice } = options;
  const cases = chosenCases(options);
  const lab = new Lab(options);
  const { waiter } = lab;
  const [startedAt, began] = [new Date(clock.now()).toISOString(), clock.elapsed()];
  const results: CaseResult[] = [];
  const problems = new Set<string>();
  const lastMoment = (): number => Math.min(clock.elapsed() + PUT_BACK_MS, waiter.deadline + QUICK_PUT_BACK_MS);
  const putBack = (): Promise<string[]> =>
    waiter.shielded(lastMoment(), () => lab.changes.putBack(() => lab.session()));
  const unlessCutShort = (error: unknown): void => {
    if (!(error instanceof Inconclusive)) throw error;
  };

  for (const warning of WARNINGS) onNotice?.(warning);
  try {
    if (quick && waitMs === undefined) waiter.deadline = (options.since ?? began) + QUICK_MS;
    const trustMs = waitMs ?? (quick ? QUICK_TRUST_MS : TRUST_MS);
    const waiting = `Waiting up to ${Math.round(trustMs / 1000)} s for the device to trust the lab. Pair the SKI ${identity.ski} there.`;
    await lab.pair(trustMs, () => onNotice?.(waiting)).catch(unlessCutShort);
    if (quick && waitMs !== undefined) waiter.deadline = clock.elapsed() + QUICK_MS;
    if (lab.distrust) problems.add(lab.distrust);

    for (const [index, [section, labCase]] of cases.entries()) {
      const { id, rule, source } = labCase;
      const from = clock.elapsed();
      const tell = (): void => {
        if (!lab.isAsking) options.onWaiting?.(labCase, index, cases.length, clock.elapsed() - from);
        progress = clock.setTimeout(tell, PROGRESS_MS);
      };
      let progress = clock.setTimeout(tell, PROGRESS_MS);
      const outcome = await judge(lab, labCase).catch((error: unknown) => {
        // What has been found so far is still worth a report.
        problems.add(error instanceof LabError ? error.message : `The lab itself failed in ${id}: ${String(error)}`);
        return { verdict: 'inconclusive', reason: shorten(String(error)) } as const;
      });
      clock.clearTimeout(progress);
      if (!waiter.obstacle) await putBack();
      const result = { id, section: section.title, rule, source, ...outcome, ms: Math.round(clock.elapsed() - from) };
      results.push(result);
      options.onResult?.(result, index, cases.length);
    }
  } finally {
    for (const left of await putBack()) problems.add(`Not put back: ${left}`);
    await waiter.shielded(clock.elapsed() + HANG_UP_MS, () => lab.hangUp()).catch(unlessCutShort);
  }

  const count = (verdict: Verdict): number => results.filter((result) => result.verdict === verdict).length;
  const counts = {
    pass: count('pass'),
    fail: count('fail'),
    note: count('note'),
    inconclusive: count('inconclusive'),
    notApplicable: count('not-applicable'),
  };
  if (options.signal?.aborted) problems.add('The run was stopped before its end.');
  else if (results.some(({ reason }) => reason !== undefined && reason === waiter.obstacle))
    problems.add('The minute was up before the last case.');
  if (lab.unreached) problems.add(`No data could be exchanged. ${lab.unreached}`);
  // Silence in a disputed case could only have been a note.
  const hurried = cases
    .filter(([, { disputed }], index) => !disputed && results[index]?.reason === HURRIED)
    .map(([, { id }]) => id);
  if (hurried.length > 0) problems.add(`The minute left no time to wait for the device in ${hurried.join(', ')}.`);
  if (problems.size === 0 && counts.pass + counts.fail + counts.note === 0)
    problems.add('No case came to a verdict, so nothing was checked.');
  const useCases = lab.announced?.useCases.map(({ name = '?', actor = '?' }) => shorten(`${name} as ${actor}`, 120));
  return {
    disclaimer: DISCLAIMER,
    startedAt,
    ms: Math.round(clock.elapsed() - began),
    quick,
    labSki: identity.ski,
    device: { host: target.host, port: target.port, ski: target.ski, useCases: [...new Set(useCases)].slice(0, 100) },
    passed: counts.fail === 0 && problems.size === 0,
    problems: [...problems],
    counts,
    results,
  };
}
