import Database from 'libsql';

const BUSY_TIMEOUT_MS = 2000;

/** libsql ends the process on a parameter of any other type. */
export type Parameter = string | number | null;

/** The list for a SELECT. libsql ends the process on a text that is not UTF-8, so texts are fetched as bytes. */
export function columns(...names: string[]): string {
  return names.map((name) => `iif(typeof(${name}) = 'text', CAST(${name} AS BLOB), ${name}) AS ${name}`).join();
}

/** The part of libsql that is safe to use, with each statement prepared once. */
export class Connection {
  private readonly database: Database.Database;
  private readonly statements = new Map<string, Database.Statement>();

  constructor(location: string, timeout: number = BUSY_TIMEOUT_MS) {
    this.database = new Database(location, { timeout });
  }

  exec(sql: string): void {
    this.database.exec(sql);
  }

  run(sql: string, ...parameters: Parameter[]): void {
    this.using(sql, (statement) => statement.run(parameters));
  }

  all(sql: string, ...parameters: Parameter[]): Record<string, unknown>[] {
    const rows = this.using(sql, (statement) => statement.all(parameters) as Record<string, unknown>[]);
    for (const row of rows) {
      for (const [name, value] of Object.entries(row))
        if (typeof value === 'object' && value !== null) row[name] = Buffer.from(value as ArrayBuffer).toString();
    }
    return rows;
  }

  /** The first column of the first row. */
  value(sql: string, ...parameters: Parameter[]): unknown {
    return Object.values(this.all(sql, ...parameters)[0] ?? {})[0];
  }

  transaction(work: () => void): void {
    // IMMEDIATE would also begin on an attached file, and its reading would hold up the checkpoints.
    this.exec('BEGIN');
    try {
      work();
      this.exec('COMMIT');
    } catch (error) {
      // On a full disk SQLite has rolled back by itself, and a second rollback would hide the cause.
      if (this.database.inTransaction) this.exec('ROLLBACK');
      throw error;
    }
  }

  /** libsql lets go of the file at once only if nothing but `exec` was used; otherwise when memory is next collected. */
  close(): void {
    this.statements.clear();
    this.database.close();
  }

  private using<T>(sql: string, use: (statement: Database.Statement) => T): T {
    const statement = this.statements.get(sql) ?? this.database.prepare(sql);
    this.statements.set(sql, statement);
    return use(statement);
  }
}

export function closingOnError<T>(connection: Connection, work: () => T): T {
  try {
    return work();
  } catch (error) {
    connection.close();
    throw error;
  }
}
