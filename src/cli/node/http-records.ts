import { setImmediate as nextTurn } from 'node:timers/promises';
import { ApiError } from '../../http/api-error';
import type { History, Query } from '../../http/api/types';
import type { NodePort } from '../../http/node-port';
import { READING_MS } from '../../site/ledger/records';
import type { ReadingRecord } from '../../site/ledger/records';
import { limitsToCsv } from '../../store/limit-log';
import type { ListedLimit, Page } from '../../store/limit-log';
import { sessionsToCsv } from '../../store/sessions-csv';
import type { CsvOptions } from '../../store/sessions-csv';
import type { ListedSession } from '../../store/store';
import { parseMoment } from '../when';
import type { HttpAdapter } from './http';

const BATCH = 250;
const MAX_CHARTED_LIMITS = 2000;
const HOUR_MS = 3_600_000;
/** Each reading lists every device, so a week of a large site is a million figures. */
const READ_AT_ONCE_MS = 2 * HOUR_MS;

type Records = Pick<NodePort, 'sessions' | 'sessionsCsv' | 'limitLog' | 'limitLogCsv' | 'history'>;

/** What the API reads from the store. */
export function createRecords(adapter: HttpAdapter): Records {
  const { site, store } = adapter.host;

  function periodOf(query: { from?: string; to?: string }): { from?: number; to?: number } {
    const { timeZone } = site.settings;
    const from = query.from === undefined ? undefined : parseMoment('from', query.from, timeZone);
    const to = query.to === undefined ? undefined : parseMoment('to', query.to, timeZone, 'end');
    if ((to ?? Infinity) <= (from ?? -Infinity)) throw new ApiError('date-invalid', '"to" lies before "from".');
    return { from, to };
  }

  function sessions(query: Query<'GET /sessions'>): Iterable<ListedSession[]> {
    const wanted = query.charger?.trim();
    const known = site.settings.chargers.find(({ name }) => name.toLowerCase() === wanted?.toLowerCase());
    const filter = { ...periodOf(query), charger: known?.name ?? wanted };
    return batches((page) => store.listSessions(filter, page));
  }

  function limitLog(query: Query<'GET /limit-log'>): Iterable<ListedLimit[]> {
    const filter = { ...periodOf(query), source: query.source };
    const listed = adapter.recorder.flush();
    return batches((page) => store.listLimits(filter, page).map(listed));
  }

  const csvOptions = ({ decimalComma }: { decimalComma?: string }): CsvOptions => ({
    timeZone: site.settings.timeZone,
    semicolons: decimalComma === 'true',
  });

  return {
    sessions,
    sessionsCsv: (query) => csvParts(sessions(query), sessionsToCsv, csvOptions(query)),
    limitLog,
    limitLogCsv: (query) => csvParts(limitLog(query), limitsToCsv, csvOptions(query)),
    history: (hours) => history(adapter, hours * HOUR_MS),
  };
}

/** At least one, which may be empty. */
function* batches<T>(read: (page: Page) => T[]): Generator<T[]> {
  for (let offset = 0; ; offset += BATCH) {
    const batch = read({ offset, count: BATCH });
    yield batch;
    if (batch.length < BATCH) return;
  }
}

function* csvParts<T>(
  all: Iterable<T[]>,
  toCsv: (rows: readonly T[], options: CsvOptions) => string,
  options: CsvOptions,
): Generator<string> {
  let skipped = 0;
  for (const batch of all) {
    const file = toCsv(batch, options);
    yield file.slice(skipped);
    skipped = file.indexOf('\n') + 1;
  }
}

async function history({ host: { site, store, clock }, recorder }: HttpAdapter, spanMs: number): Promise<History> {
  const now = clock.now();
  const from = now - spanMs;
  const producers = new Set(site.settings.inverters.map(({ name }) => name));
  const summed = ({ start, gridWatts, devices }: ReadingRecord): History['readings'][number] => {
    const consumers = devices.filter(({ name }) => !producers.has(name));
    const controlledWatts = consumers.length > 0 ? consumers.reduce((sum, { watts }) => sum + watts, 0) : undefined;
    return { start, gridWatts, controlledWatts };
  };
  const readings: History['readings'][number][] = [];
  for (let start = from; start < now; start += READ_AT_ONCE_MS) {
    readings.push(...store.readings(start, Math.min(now, start + READ_AT_ONCE_MS)).map(summed));
    await nextTurn();
  }
  const stored = store.listLimits({ from, to: now }, { offset: 0, count: MAX_CHARTED_LIMITS });
  const records = new Map([...stored, ...recorder.unsaved()].map((record) => [record.key, record]));
  const limits = [...records.values()].flatMap(({ start, end, facts: { watts, direction, device, circuit } }) =>
    watts !== null && direction === 'consume' && (device ?? circuit) === null ? [{ start, end, watts }] : [],
  );
  return { intervalMs: READING_MS, readings, limits, prices: site.tariff.gridPrices(from, now + spanMs) };
}
