import { sessionsToCsv } from '../../store/sessions-csv';
import { openStore } from '../../store/store';
import type { ListedSession, SessionFilter } from '../../store/store';
import { CommandError } from '../command-error';
import { loadConfig } from '../config';
import { tellIfRunning } from '../control/client';
import { dateAndTime, kilowattHours, money, table } from '../format';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import { databasePath } from '../node/data-folder';
import { parseMoment } from '../when';

interface SessionOptions {
  readonly from?: string;
  readonly to?: string;
  readonly charger?: string;
  readonly csv?: boolean;
  readonly decimalComma?: boolean;
}

export async function sessions(invocation: Invocation, options: SessionOptions): Promise<void> {
  const { dataDir, json, out } = invocation;
  const isCsv = options.csv ?? options.decimalComma;
  if (isCsv && json) throw new CommandError('options-conflict', 'Give either --csv or --json.', 2);
  const { timeZone } = loadConfig(dataDir).config.site;
  const from = options.from === undefined ? undefined : parseMoment('--from', options.from, timeZone);
  const to = options.to === undefined ? undefined : parseMoment('--to', options.to, timeZone, 'end');
  if (from !== undefined && to !== undefined && to <= from) {
    throw new CommandError('date-invalid', '--to lies before --from. Swap them.', 2);
  }
  // A running node stores in batches, so the database alone would be up to a minute behind.
  await tellIfRunning(dataDir, 'storeSessions');
  const charger = options.charger?.trim().toLowerCase();
  const listed = readSessions(dataDir, { from, to }).filter(
    (session) => (charger ?? session.charger.toLowerCase()) === session.charger.toLowerCase(),
  );
  if (isCsv) out(sessionsToCsv(listed, { timeZone, semicolons: options.decimalComma }));
  else print(invocation, listed, () => describeSessions(listed, timeZone));
}

export function readSessions(dataDir: string, filter: SessionFilter): ListedSession[] {
  const store = openStore(databasePath(dataDir), { readOnly: true });
  try {
    return store.listSessions(filter);
  } finally {
    store.close();
  }
}

export function describeSessions(listed: readonly ListedSession[], timeZone: string): string[] {
  if (listed.length === 0) return ['No charging sessions.'];
  const rows = listed.map(
    ({ charger, start, end, energyWh, gridWh, selfProducedWh, cost, currency, estimated, managerSummary }) => [
      charger,
      dateAndTime(Date.parse(start), timeZone),
      end === null ? 'still there' : dateAndTime(Date.parse(end), timeZone),
      ...[energyWh, gridWh, selfProducedWh].map(kilowattHours),
      money(cost, currency),
      estimated ? 'estimated' : '',
      managerSummary
        ? `its manager says ${kilowattHours(managerSummary.energyWh)} for ${money(managerSummary.cost, managerSummary.currency)}`
        : '',
    ],
  );
  return table([['Charger', 'Start', 'End', 'Energy', 'Grid', 'Self-produced', 'Cost'], ...rows]);
}
