import type { CaseResult, Report } from '../run';
import { isRoutine } from '../transcript';
import { shorten } from '../verdict';
import { VERDICT_WORDS, findings, frameLine, outcome, tally, visible } from './words';

const FRAMES = 6;
const FRAME_LENGTH = 1200;

/** Turns results into lines as they come. What does not apply is only counted, and a reason is not repeated. */
export class TerminalReport {
  private section: string | undefined;
  private reason: string | undefined;

  linesOf(result: CaseResult, position: string): string[] {
    const { id, rule, verdict, section, reason, frames = [] } = result;
    if (verdict === 'not-applicable') return [];
    const heading = section === this.section ? [] : ['', section];
    const isRepeated = reason !== undefined && reason === this.reason && heading.length === 0;
    this.section = section;
    this.reason = reason;
    const shown =
      verdict === 'fail'
        ? (frames.every(isRoutine) ? frames : frames.filter((frame) => !isRoutine(frame)))
            .slice(-FRAMES)
            .map((frame) => shorten(frameLine(frame), FRAME_LENGTH))
        : [];
    const details = isRepeated ? [] : [...findings(result), ...shown];
    const word = verdict === 'fail' ? 'FAIL' : VERDICT_WORDS[verdict];
    return [
      ...heading,
      `${position} ${word.padEnd(12)} ${id}  ${rule}`,
      ...details.map((line) => `        ${line}`),
    ].map(visible);
  }
}

export function closingLines(report: Report): string[] {
  const failed = report.results.filter(({ verdict }) => verdict === 'fail').map(({ id }) => id);
  return [
    '',
    ...report.problems,
    ...(failed.length > 0 ? [`Failed cases: ${failed.join(', ')}`] : []),
    `${outcome(report)} in ${Math.round(report.ms / 1000)} s: ${tally(report)}.`,
    report.disclaimer,
  ].map(visible);
}
