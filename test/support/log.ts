const ignore = () => undefined;

export const SILENT = { debug: ignore, info: ignore, warn: ignore, error: ignore };

export interface LogEntry {
  level: string;
  message: string;
  fields: any;
}

/** A log that appends to `entries`. */
export function logInto(entries: LogEntry[]) {
  const at = (level: string) => (fields: object, message: string) => void entries.push({ level, message, fields });
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
