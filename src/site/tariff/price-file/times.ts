import { asUtc, DAY_MS, type LocalDate, type LocalTime, MINUTE_MS, MINUTES_PER_DAY } from '../local-time';
import { DATE_ORDERS, type DateOrder, readTime, type WrittenTime } from '../written-time';
import { splitRange } from './cells';
import { cellOf, type Column, type TimeColumns } from './columns';
import { PriceFileError, type PriceFileOptions, quote, type Row, type Table } from './contract';
import type { Source } from './sources';
import { namedZone, withBothSeasons, type Zone, zoneInHeading, zoneOfLabel } from './zones';

const HOUR_MS = 60 * MINUTE_MS;

export interface RowTime {
  readonly start: number;
  readonly end: number | undefined;
  /** The start as the file's clocks show it, counted as if they were in UTC. */
  readonly shown: number;
  /** The same time on the next day. */
  dayLater(): number;
}

interface WrittenRow {
  readonly line: number;
  readonly text: string;
  readonly start: WrittenTime;
  readonly end: WrittenTime | undefined;
}

function notATime(line: number, text: string): PriceFileError {
  const problem = text === '' ? 'The row has no time.' : `${quote(text)} is not a valid date and time.`;
  return new PriceFileError('price-time', line, problem, 'Write it like 2026-06-01 13:00, or delete the row.');
}

function unknownZone(line: number, name: string): PriceFileError {
  const nextStep = "Set tariff.grid.timeZone to the file's zone, like Europe/Berlin.";
  return new PriceFileError('price-time-zone', line, `The time zone ${quote(name)} is not understood.`, nextStep);
}

function labelsOf(row: Row, zones: readonly Column[], hasChosenZone: boolean): (string | undefined)[] {
  return zones.map((column) => {
    const label = readTime(`00:00 ${cellOf(row, column)}`)?.zone;
    if (!label && !hasChosenZone) throw unknownZone(row.line, cellOf(row, column));
    return label;
  });
}

function readRow(row: Row, columns: TimeColumns, hasChosenZone: boolean): WrittenRow {
  const partsOf = (some: readonly Column[]): ReturnType<typeof splitRange>[] =>
    some.map((column) => splitRange(cellOf(row, column)));
  const starts = partsOf(columns.start);
  const text = starts
    .map(([part]) => part)
    .join(' ')
    .trim();
  const endText =
    starts.at(-1)?.[1] ??
    partsOf(columns.end)
      .map(([part]) => part)
      .join(' ')
      .trim();
  const [start, end] = [readTime(text), endText ? readTime(endText) : undefined];
  if (!start?.dates || (starts.length > 1 && start.minuteOfDay === undefined)) throw notATime(row.line, text);
  if (endText && !end) throw notATime(row.line, endText);
  const [zone, endZone] = labelsOf(row, columns.zones, hasChosenZone);
  return {
    line: row.line,
    text,
    start: { ...start, zone: start.zone ?? zone },
    end: end && { ...end, zone: end.zone ?? endZone },
  };
}

function isSameDate(a: LocalDate | undefined, b: LocalDate | undefined): boolean {
  return a?.year === b?.year && a?.month === b?.month && a?.day === b?.day;
}

/** The order in which every date of the file exists. If there are several they must agree, or one be `usual`. */
function findDateOrder(
  rows: readonly WrittenRow[],
  chosen: DateOrder | undefined,
  usual: DateOrder | undefined,
): DateOrder {
  let orders: readonly DateOrder[] = chosen ? [chosen] : DATE_ORDERS;
  for (const { line, text, start, end } of rows) {
    orders = orders.filter((order) => start.dates?.[order] && (!end?.dates || end.dates[order]));
    if (orders.length > 0) continue;
    if (!Object.values(start.dates ?? {}).some(Boolean)) throw notATime(line, text);
    const problem = `The dates in the row for ${quote(text)} do not exist in the order of ${chosen ?? 'the rows above'}.`;
    throw new PriceFileError('price-date-order', line, problem, 'Correct the row, or tariff.grid.dateOrder.');
  }
  if (usual && orders.includes(usual)) return usual;
  const [first = 'dmy'] = orders;
  const unclear = rows.find(({ start: { dates } }) =>
    orders.some((order) => !isSameDate(dates?.[order], dates?.[first])),
  );
  if (!unclear) return first;
  const problem = `The order of day and month in ${quote(unclear.text)} is not clear.`;
  throw new PriceFileError(
    'price-date-order',
    unclear.line,
    problem,
    `Set tariff.grid.dateOrder to ${orders.join(' or ')}.`,
  );
}

function orderInHeading(heading: string): DateOrder | undefined {
  if (/\b(?:dd|tt)[/-]mm[/-](?:yy|jj)/i.test(heading)) return 'dmy';
  return /\bmm[/-]dd[/-]yy/i.test(heading) ? 'mdy' : undefined;
}

/** Tells the two passes of a repeated hour apart by the order of the rows. */
function chooseStarts(candidates: readonly (readonly number[])[]): (number | undefined)[] {
  const firsts = candidates.flatMap((instants) => instants.slice(0, 1));
  const newestFirst = (firsts.at(-1) ?? 0) < (firsts[0] ?? 0) - HOUR_MS;
  const inOrder = newestFirst ? candidates.toReversed() : candidates;
  const [total, seen] = [new Map<number, number>(), new Map<number, number>()];
  for (const [earlier = 0, later] of inOrder) if (later) total.set(earlier, (total.get(earlier) ?? 0) + 1);
  let previous = Infinity;
  const starts = inOrder.map(([earlier, later]) => {
    if (earlier === undefined) return undefined;
    let isSecond = false;
    if (later !== undefined) {
      const count = seen.get(earlier) ?? 0;
      seen.set(earlier, count + 1);
      isSecond = total.get(earlier) === 1 ? previous >= earlier : count % 2 === 1;
    }
    previous = isSecond && later ? later : earlier;
    return previous;
  });
  return newestFirst ? starts.toReversed() : starts;
}

function findEnd(row: WrittenRow, from: LocalTime, start: number, order: DateOrder, zone: Zone): number | undefined {
  if (!row.end) return undefined;
  const { dates, minuteOfDay: written = 0 } = row.end;
  // An end such as 00:59 or 00:59:59 is the last moment that is included.
  const minuteOfDay = written % 5 >= 4 ? Math.ceil(written / 5) * 5 : written;
  const date = dates?.[order] ?? from;
  const to = { ...date, minuteOfDay };
  const shownLength = asUtc(to) - asUtc(from);
  const ends = zone(to);
  // Around a change of the clocks, publishers write the end by the clock before it or by the one after.
  if (shownLength > 0 && (shownLength <= HOUR_MS || ends.length === 0) && !row.end.zone) ends.push(start + shownLength);
  if (shownLength <= 0 && (!dates || minuteOfDay === 0))
    ends.push(...zone({ ...to, minuteOfDay: minuteOfDay + MINUTES_PER_DAY }));
  const end = Math.min(...ends.filter((instant) => instant > start));
  if (end !== Infinity) return end;
  throw new PriceFileError(
    'price-time',
    row.line,
    `The row for ${quote(row.text)} does not end after it starts.`,
    'Correct its end.',
  );
}

/** The time of each row. A row in the hour that the clocks skip has none, and must have no price. */
export function readTimes(
  table: Table,
  columns: TimeColumns,
  hasPrice: (index: number) => boolean,
  options: PriceFileOptions,
  source: Source | undefined,
): (RowTime | undefined)[] {
  const heading = columns.start.map((column) => column.heading).join(' ');
  const rows = table.rows.map((row) => readRow(row, columns, options.timeZone !== undefined));
  const order = findDateOrder(rows, options.dateOrder, orderInHeading(heading) ?? source?.dateOrder);
  const chosen = options.timeZone === undefined ? undefined : namedZone(options.timeZone);
  // A title's zone is that of the rows only if it says so; it may also be that of the export's own time.
  const titleZone = /(?:time ?zone|zeitzone|times? (?:are )?in|zeiten in)\W*(.{3,12})/i.exec(table.title)?.[1] ?? '';
  const statedZone = chosen ?? zoneInHeading(heading) ?? zoneInHeading(titleZone);
  const otherZone = /(?<=[[(])(?:[A-Z]{1,3}T|MSK|[A-Z][a-z]+\/[A-Z]\w+)(?=[\])])/.exec(heading)?.[0];
  if (!statedZone && otherZone && otherZone !== options.siteTimeZone && rows.some(({ start }) => !start.zone)) {
    throw unknownZone(table.headingLine, otherZone);
  }
  const fileZone = statedZone ?? namedZone(options.siteTimeZone);
  const labelled = new Map<string | undefined, Zone>();
  const zoneOf = (label: string | undefined): Zone => {
    const zone = labelled.get(label) ?? (label ? zoneOfLabel(label, chosen) : fileZone);
    labelled.set(label, zone);
    return zone;
  };

  const resolved = rows.map((row) => {
    const date = row.start.dates?.[order];
    if (!date) throw notATime(row.line, row.text);
    const local = { ...date, minuteOfDay: row.start.minuteOfDay ?? 0 };
    // A label after a range, such as "(CET/CEST)" or "UTC", holds for both of its ends.
    const label = row.start.zone ?? (/^UTC|^GMT|\//.test(row.end?.zone ?? '') ? row.end?.zone : undefined);
    return { row, local, label, instants: zoneOf(label)(local) };
  });
  const starts = chooseStarts(resolved.map(({ instants }) => instants));
  return resolved.map(({ row, local, label }, index) => {
    const start = starts[index];
    if (start === undefined) {
      if (!hasPrice(index)) return undefined;
      const nextStep =
        "Set tariff.grid.timeZone to the file's zone: UTC, Europe/Berlin, or Etc/GMT-1 for CET all year.";
      throw new PriceFileError(
        'price-time-zone',
        row.line,
        `The clocks of the time zone never show ${quote(row.text)}.`,
        nextStep,
      );
    }
    const endZone = zoneOf(row.end?.zone ?? withBothSeasons(label));
    return {
      start,
      end: findEnd(row, local, start, order, endZone),
      shown: asUtc(local),
      dayLater: () => endZone({ ...local, day: local.day + 1 })[0] ?? start + DAY_MS,
    };
  });
}
