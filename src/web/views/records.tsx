import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Session, Site } from '../../http/api/types';
import { call, urlOf } from '../api';
import { usePage } from '../context';
import { Card, Facts } from '../parts/layout';
import { Refused, useLoaded } from '../parts/requests';
import { useLimitWords } from '../site/limits';

const MAX_ROWS = 300;
const DAY_MS = 86_400_000;
const RELOAD_MS = 60_000;

interface Period {
  readonly from: string;
  readonly to: string;
}

function usePeriod(site: Site, csv: 'GET /sessions.csv' | 'GET /limit-log.csv'): [Period, JSX.Element] {
  const { words, format, tag } = usePage();
  const [period, setPeriod] = useState({ from: format.isoDate(site.time - 30 * DAY_MS), to: '' });
  const day = (key: keyof Period, label: string): JSX.Element => (
    <label>
      {label}
      <input
        type="date"
        defaultValue={period[key]}
        onChange={(event) => setPeriod({ ...period, [key]: event.currentTarget.value })}
      />
    </label>
  );
  const controls = (
    <div class="period">
      {day('from', words.firstDay)}
      {day('to', words.lastDay)}
      <a
        class="button"
        download
        href={urlOf(csv, { query: { ...period, decimalComma: tag === 'de' ? 'true' : undefined } })}
      >
        {words.exportCsv}
      </a>
    </div>
  );
  return [period, controls];
}

interface TableProps<T> {
  /** Oldest first. */
  readonly rows: readonly T[] | undefined;
  readonly columns: readonly (readonly [heading: string, cell: (row: T) => ComponentChildren])[];
  readonly empty: string;
}

function Table<T>({ rows, columns, empty }: TableProps<T>): JSX.Element | null {
  const { words } = usePage();
  if (!rows) return null;
  if (rows.length === 0) return <p class="empty">{empty}</p>;
  return (
    <>
      <table>
        <thead>
          <tr>
            {columns.map(([heading]) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows
            .slice(-MAX_ROWS)
            .reverse()
            .map((row, index) => (
              <tr key={index}>
                {columns.map(([heading, cell]) => (
                  <td key={heading} data-heading={heading}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
        </tbody>
      </table>
      {rows.length > MAX_ROWS && <p class="muted">{words.newestOnly(MAX_ROWS, rows.length)}</p>}
    </>
  );
}

type Timed = Pick<Session, 'start' | 'end' | 'estimated'>;

/** The first three columns. */
function useLeadingColumns<T extends Timed>(heading: string, nameOf: (row: T) => string): TableProps<T>['columns'] {
  const { words, format } = usePage();
  return [
    [
      heading,
      (row) => (
        <>
          <b>{nameOf(row)}</b> {row.estimated && <span class="badge">{words.estimated}</span>}
        </>
      ),
    ],
    [words.start, ({ start }) => format.dateAndTime(Date.parse(start))],
    [
      words.end,
      ({ start, end }) =>
        end === null ? (
          <span class="badge good">{words.ongoing}</span>
        ) : (
          format.moment(Date.parse(end), Date.parse(start))
        ),
    ],
  ];
}

export function SessionsView({ site }: { readonly site: Site }): JSX.Element {
  const { words, format } = usePage();
  const [query, controls] = usePeriod(site, 'GET /sessions.csv');
  const cars = site.devices.map(({ session }) => Number(!!session)).join('');
  const { value, failure } = useLoaded(
    () => call('GET /sessions', { query }),
    [query, cars, Math.floor(site.time / RELOAD_MS)],
  );
  const sum = (key: 'energyWh' | 'gridWh' | 'selfProducedWh' | 'cost', sessions = value ?? []): number =>
    sessions.reduce((total, session) => total + session[key], 0);
  const costs = [...new Set(value?.map(({ currency }) => currency))].map((currency) =>
    format.money(
      sum(
        'cost',
        value?.filter((each) => each.currency === currency),
      ),
      currency,
    ),
  );
  const share = (own: number, all: number): number => (all > 0 ? Math.round((100 * own) / all) : 0);
  return (
    <Card title={words.sessions} aside={controls}>
      <Refused failure={failure} />
      {costs.length > 0 && (
        <Facts
          class="totals"
          facts={[
            [words.energy, format.energy(sum('energyWh'))],
            [words.grid, format.energy(sum('gridWh'))],
            [words.selfProduced, `${share(sum('selfProducedWh'), sum('energyWh'))} %`],
            [words.cost, costs.join(' + ')],
          ]}
        />
      )}
      <Table
        rows={value}
        empty={words.noSessions}
        columns={[
          ...useLeadingColumns<Session>(words.charger, ({ charger }) => charger),
          [words.energy, ({ energyWh }) => format.energy(energyWh)],
          [words.grid, ({ gridWh }) => format.energy(gridWh)],
          [
            words.selfProduced,
            ({ selfProducedWh, energyWh }) => (
              <>
                {format.energy(selfProducedWh)}
                <span class={energyWh > 0 ? 'bar split' : 'unseen'} aria-hidden="true">
                  <i class="own" style={{ width: `${share(selfProducedWh, energyWh)}%` }} />
                </span>
              </>
            ),
          ],
          [words.cost, ({ cost, currency }) => format.money(cost, currency)],
        ]}
      />
      <p class="muted">{words.notInvoices}</p>
    </Card>
  );
}

export function LimitLogView({ site }: { readonly site: Site }): JSX.Element {
  const { words, format } = usePage();
  const { figures, origin } = useLimitWords();
  const [query, controls] = usePeriod(site, 'GET /limit-log.csv');
  const inForce = site.limits.map(({ id, watts, amperes }) => [id, watts, amperes]).join();
  const { value, failure } = useLoaded(
    () => call('GET /limit-log', { query }),
    [query, inForce, Math.floor(site.time / RELOAD_MS)],
  );
  return (
    <Card title={words.limitLog} aside={controls}>
      <p class="muted">{words.limitLogHint}</p>
      <Refused failure={failure} />
      <Table
        rows={value}
        empty={words.noLoggedLimits}
        columns={[
          ...useLeadingColumns<NonNullable<typeof value>[number]>(words.source, origin),
          [words.limit, figures],
          [words.mean, ({ meanWatts }) => format.power(meanWatts)],
          [words.peak, ({ peakWatts }) => format.power(peakWatts)],
          [words.above, ({ secondsAbove }) => (secondsAbove === null ? '–' : format.duration(secondsAbove))],
          [words.energy, ({ energyWh }) => format.energy(energyWh)],
        ]}
      />
    </Card>
  );
}
