import Database from 'libsql';

const BUSY_TIMEOUT_MS = 2000;

/** libsql ends the process on a parameter of any other type. */
export type Parameter = string | number | null;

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
    return this.using(sql, (statement) => statement.all(parameters) as Record<string, unknown>[]);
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
