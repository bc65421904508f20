import type { ListedSession } from './store';

export interface CsvOptions {
  /** The site's, such as `Europe/Berlin`. */
  readonly timeZone: string;
  /** Semicolons between fields and decimal commas, as spreadsheets expect in most of Europe. */
  readonly semicolons?: boolean;
}

const COLUMNS = [
  'charger',
  'start',
  'end',
  'energyWh',
  'gridWh',
  'selfProducedWh',
  'cost',
  'currency',
  'estimated',
] as const satisfies readonly (keyof ListedSession)[];

/** Words that a spreadsheet reads as a truth value, or with a number as a date, in English or German. */
const NOT_JUST_A_WORD =
  /^(true|false|wahr|falsch)\s*$|^(jan|feb|m[aä]r|mrz|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\p{L}*[\s\d.,/-]*\d\s*$/iu;

/** The whole file, to be written as UTF-8. */
export function sessionsToCsv(
  sessions: readonly ListedSession[],
  { timeZone, semicolons = false }: CsvOptions,
): string {
  const localTime = localTimeIn(timeZone);
  const number = (value: number): string => {
    const digits = value.toFixed(6).replace(/\.?0+$/, '');
    return semicolons ? digits.replace('.', ',') : digits;
  };
  const rows = sessions.map((session) => {
    const fields: Record<(typeof COLUMNS)[number], string> = {
      charger: csvText(session.charger),
      start: localTime(session.start),
      end: session.end === null ? '' : localTime(session.end),
      energyWh: number(session.energyWh),
      gridWh: number(session.gridWh),
      selfProducedWh: number(session.selfProducedWh),
      cost: number(session.cost),
      currency: csvText(session.currency),
      estimated: String(session.estimated),
    };
    return COLUMNS.map((column) => fields[column]);
  });
  return `\uFEFF${[COLUMNS, ...rows].map((row) => `${row.join(semicolons ? ';' : ',')}\r\n`).join('')}`;
}

/**
 * Quotes do not stop a spreadsheet from reading a formula, number or date; an apostrophe in front does. One also goes
 * wherever a spreadsheet that expects the other separator would start a cell with a formula.
 */
export function csvText(value: string): string {
  const oneLine = value.replace(/\p{Cc}/gu, ' ').replace(/([,;])(?=[\s"]*[=+\-@])/g, "$1'");
  const plain = /^(\p{L}|$)/u.test(oneLine) && !NOT_JUST_A_WORD.test(oneLine);
  return `"${plain ? '' : "'"}${oneLine.replaceAll('"', '""')}"`;
}

export function localTimeIn(timeZone: string): (iso: string) => string {
  const two = '2-digit';
  const format = new Intl.DateTimeFormat('en-US', {
    timeZone,
    hourCycle: 'h23',
    year: 'numeric',
    month: two,
    day: two,
    hour: two,
    minute: two,
    second: two,
  });
  return (iso) => {
    const parts = format.formatToParts(new Date(iso));
    const join = (separator: string, ...types: string[]): string =>
      types.map((type) => parts.find((part) => part.type === type)?.value).join(separator);
    return `${join('-', 'year', 'month', 'day')} ${join(':', 'hour', 'minute', 'second')}`;
  };
}
