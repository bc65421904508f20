import type { Answer, Body, Device, History, LoggedLimit, Pairing, Query, Session, Settings, Site } from './api/types';

/** The node as the API sees it. What it refuses, it throws as an `ApiError`. */
export interface NodePort {
  /** Costly. */
  site(): Site;
  history(hours: number): Promise<History>;
  takeReading(reading: Body<'POST /meter'>): void;

  limits(): Answer<'GET /limits'>;
  /** Like clearing, it takes effect at once, and resolves when that is stored. */
  setLimit(id: string, limit: Body<'PUT /limits/{id}'>): Promise<void>;
  clearLimit(id: string): Promise<void>;

  /** Long lists come in batches, each read when it is asked for, so that control goes on in between. */
  sessions(query: Query<'GET /sessions'>): Iterable<readonly Session[]>;
  sessionsCsv(query: Query<'GET /sessions.csv'>): Iterable<string>;
  limitLog(query: Query<'GET /limit-log'>): Iterable<readonly LoggedLimit[]>;
  limitLogCsv(query: Query<'GET /limit-log.csv'>): Iterable<string>;

  pairing(): Pairing;
  qrText(withSecrets: boolean): string;
  reject(ski: string): void;
  addDevice(device: Body<'POST /devices'>): Promise<Device>;
  changeDevice(name: string, changes: Body<'PATCH /devices/{name}'>): Promise<Device>;
  removeDevice(name: string): Promise<void>;

  settings(): Promise<Settings>;
  changeSettings(changes: Body<'PATCH /settings'>): Promise<void>;

  /** JSON text, in parts like the long lists. */
  iec61850Model(nodes: readonly string[]): Iterable<string>;
  playDemo(changes: Body<'PATCH /demo'>): void;
  /** Puts an error of the node's own into the API's terms, unless it is unexpected. */
  explain(error: unknown): unknown;
}
