/** Marks the file as Keel's: "Keel" in ASCII. */
export const APPLICATION_ID = 0x4b65656c;

/** The schema's version is the number of these that have been applied. Add to the end; never change one. */
export const MIGRATIONS: readonly string[] = [
  `CREATE TABLE sessions (
     position INTEGER PRIMARY KEY,
     id TEXT NOT NULL UNIQUE,
     charger TEXT NOT NULL,
     -- The charger's SKI or OCPP identity, which outlasts a new name.
     identity TEXT,
     start_ms INTEGER NOT NULL,
     end_ms INTEGER,
     currency TEXT NOT NULL,
     grid_mwh INTEGER NOT NULL,
     self_mwh INTEGER NOT NULL,
     -- Whole numbers of 10^-12 of the currency, as text because they can outgrow 64 bits.
     grid_cost TEXT NOT NULL,
     self_cost TEXT NOT NULL,
     price_gap INTEGER NOT NULL,
     estimated INTEGER NOT NULL,
     progress TEXT,
     -- JSON, for a charger that is offered to another energy manager.
     manager_summary TEXT
   ) STRICT;
   CREATE TABLE readings (
     position INTEGER PRIMARY KEY,
     start_ms INTEGER NOT NULL UNIQUE,
     grid_watts INTEGER,
     -- JSON: [[name, watts], ...]
     devices TEXT NOT NULL
   ) STRICT;
   CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;`,
  `CREATE TABLE limit_log (
     position INTEGER PRIMARY KEY,
     key TEXT NOT NULL UNIQUE,
     source TEXT NOT NULL,
     start_ms INTEGER NOT NULL,
     end_ms INTEGER NOT NULL,
     -- JSON: the limit, and what was drawn under it.
     facts TEXT NOT NULL
   ) STRICT;
   CREATE INDEX limit_log_by_source ON limit_log (source);
   CREATE INDEX limit_log_by_start ON limit_log (start_ms);
   CREATE INDEX sessions_by_start ON sessions (start_ms);`,
  'ALTER TABLE state ADD COLUMN digest TEXT',
];
