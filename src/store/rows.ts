import { z } from 'zod';
import type { ReadingRecord, SessionProgress, SessionRecord } from '../site/ledger/records';
import { columns } from './connection';
import type { Parameter } from './connection';

const cost = z
  .string()
  .regex(/^-?\d+$/)
  .transform(BigInt);
const count = z.int().nonnegative();
const sums = z.object({ gridMwh: count, selfMwh: count, gridCost: cost, selfCost: cost, priceGap: z.boolean() });

const progress: z.ZodType<SessionProgress> = z.object({
  durationMs: count,
  knownMs: count,
  inexact: z.boolean(),
  register: z.object({ baseline: z.int().optional(), allowance: z.number(), strikes: count, silentMs: count }),
  draws: z.object({ booked: sums, guessed: sums, blind: sums }),
});

const sessionRow = z.object({
  id: z.string(),
  charger: z.string(),
  identity: z.string().nullable(),
  start_ms: z.int(),
  end_ms: z.int().nullable(),
  currency: z.string(),
  grid_mwh: count,
  self_mwh: count,
  grid_cost: cost,
  self_cost: cost,
  price_gap: count,
  estimated: count,
  progress: z.string().nullable(),
});

const readingRow = z.object({ start_ms: z.int(), grid_watts: z.int().nullable(), devices: z.string() });
const deviceWatts = z.array(z.tuple([z.string(), z.int()]));

export const SESSION_COLUMNS = sessionRow.keyof().options;
const CHANGING_COLUMNS = SESSION_COLUMNS.filter((column) => column !== 'id');

export const SESSIONS = `SELECT ${columns(...SESSION_COLUMNS, 'manager_summary')} FROM sessions`;
export const READING_COLUMNS = readingRow.keyof().options;
export const READINGS = `SELECT ${columns(...READING_COLUMNS)} FROM readings`;

export const SAVE_SESSION = `INSERT INTO sessions (${SESSION_COLUMNS.join()}) VALUES (${SESSION_COLUMNS.map(() => '?').join()})
  ON CONFLICT (id) DO UPDATE SET ${CHANGING_COLUMNS.map((column) => `${column} = excluded.${column}`).join()}`;

export const SAVE_READING = 'INSERT OR REPLACE INTO readings (start_ms, grid_watts, devices) VALUES (?, ?, ?)';

export function sessionParameters(record: SessionRecord): Parameter[] {
  const row: z.input<typeof sessionRow> = {
    id: record.id,
    charger: record.charger,
    identity: record.identity ?? null,
    start_ms: record.start,
    end_ms: record.end ?? null,
    currency: record.currency,
    grid_mwh: record.sums.gridMwh,
    self_mwh: record.sums.selfMwh,
    grid_cost: String(record.sums.gridCost),
    self_cost: String(record.sums.selfCost),
    price_gap: Number(record.sums.priceGap),
    estimated: Number(record.estimated),
    progress: record.progress
      ? JSON.stringify(record.progress, (_, value: unknown) => (typeof value === 'bigint' ? String(value) : value))
      : null,
  };
  return SESSION_COLUMNS.map((column) => row[column]);
}

export function toSession(unchecked: unknown): SessionRecord {
  const row = sessionRow.parse(unchecked);
  return {
    id: row.id,
    charger: row.charger,
    identity: row.identity ?? undefined,
    start: row.start_ms,
    end: row.end_ms ?? undefined,
    currency: row.currency,
    sums: {
      gridMwh: row.grid_mwh,
      selfMwh: row.self_mwh,
      gridCost: row.grid_cost,
      selfCost: row.self_cost,
      priceGap: row.price_gap > 0,
    },
    estimated: row.estimated > 0,
    progress: row.progress === null ? undefined : progress.parse(JSON.parse(row.progress)),
  };
}

export function readingParameters({ start, gridWatts, devices }: ReadingRecord): Parameter[] {
  return [start, gridWatts ?? null, JSON.stringify(devices.map(({ name, watts }) => [name, watts]))];
}

export function toReading(unchecked: unknown): ReadingRecord {
  const row = readingRow.parse(unchecked);
  const devices = deviceWatts.parse(JSON.parse(row.devices)).map(([name, watts]) => ({ name, watts }));
  return { start: row.start_ms, gridWatts: row.grid_watts ?? undefined, devices };
}
