import { DAY_MS, MINUTE_MS } from '../local-time';
import type { PriceSpan } from '../tariff';
import { cellOf, type Column, nameOf } from './columns';
import { PriceFileError, quote, type Row } from './contract';
import type { RowTime } from './times';

const HOUR_MS = 60 * MINUTE_MS;

export interface Entry extends RowTime {
  readonly row: Row;
  readonly price: number | undefined;
}

/**
 * The end of a row that gives none. A row that is left out must stay a gap, so a row lasts for the shortest step between
 * the rows of its day. That also follows a file from hours to quarter-hours.
 */
function endFinder(entries: readonly Entry[], intervalMs: number | undefined): (entry: Entry) => number {
  const dayOf = ({ shown }: Entry): number => Math.floor(shown / DAY_MS);
  const nextStarts = new Map<number, number>();
  const steps = new Map<number, number>();
  let [shortest, isDaily] = [Infinity, true];
  entries.forEach((entry, index) => {
    const next = entries[index + 1];
    if (!next || next.start === entry.start) return;
    const step = next.start - entry.start;
    nextStarts.set(entry.start, next.start);
    if (step <= HOUR_MS) steps.set(dayOf(entry), Math.min(step, steps.get(dayOf(entry)) ?? step));
    shortest = Math.min(shortest, step);
    isDaily &&= next.shown - entry.shown === DAY_MS;
  });
  return (entry) => {
    const next = nextStarts.get(entry.start) ?? Infinity;
    if (intervalMs !== undefined) return Math.min(next, entry.start + intervalMs);
    if (isDaily && nextStarts.size > 0) return entry.dayLater();
    if (shortest <= HOUR_MS) return entry.start + (steps.get(dayOf(entry)) ?? shortest);
    const problem =
      'The rows have no end and are not a quarter-hour, an hour or a day apart, so it is not clear how long a price holds.';
    throw new PriceFileError(
      'price-interval',
      entry.row.line,
      problem,
      'Set tariff.grid.interval, or add a column of end times.',
    );
  };
}

function overlap(earlier: Entry, later: Entry, columns: readonly Column[]): PriceFileError {
  const differing = columns.find(
    (column) => column.kind === 'text' && cellOf(earlier.row, column) !== cellOf(later.row, column),
  );
  const nextStep = differing
    ? `Choose the rows with tariff.grid.where, as in { ${nameOf(differing)}: ${quote(cellOf(earlier.row, differing))} }.`
    : 'Delete one of the two rows.';
  const [first, second] = [earlier.row.line, later.row.line].toSorted((a, b) => a - b) as [number, number];
  return new PriceFileError(
    'price-overlap',
    second,
    `This row and one in line ${first} give different prices for the same time.`,
    nextStep,
  );
}

/** In order and without overlaps. Rows that repeat a price are joined; rows that contradict each other are refused. */
export function toSpans(
  unordered: readonly Entry[],
  columns: readonly Column[],
  intervalMs: number | undefined,
): PriceSpan[] {
  const entries = unordered.toSorted((a, b) => a.start - b.start);
  const lacksClock = !columns.some(({ kind }) => kind === 'moment' || kind === 'clock');
  const sameDay = lacksClock && entries.find(({ start }, index) => start === entries[index - 1]?.start);
  if (sameDay) {
    const nextStep = 'Give each row a time of day like 13:00. Hours that are only numbered are not read.';
    throw new PriceFileError(
      'price-time',
      sameDay.row.line,
      'Several rows have this date and no time of day.',
      nextStep,
    );
  }
  const findEnd = endFinder(entries, intervalMs);
  const spans: PriceSpan[] = [];
  let last: { entry: Entry; end: number } | undefined;
  for (const entry of entries) {
    if (entry.price === undefined) continue;
    const end = entry.end ?? findEnd(entry);
    if (last && entry.start < last.end && entry.price !== last.entry.price) throw overlap(last.entry, entry, columns);
    const start = Math.max(entry.start, last?.end ?? -Infinity);
    if (start >= end) continue;
    spans.push({ start, end, price: entry.price });
    last = { entry, end };
  }
  return spans;
}
