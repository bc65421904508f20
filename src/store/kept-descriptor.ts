import { closeSync, fstatSync, openSync, statSync } from 'node:fs';

/** Of the process, as the locks are. */
const kept = new Map<string, number>();

/**
 * A descriptor for reading a file that SQLite locks, or undefined if there is no such file. Closing any descriptor drops
 * all of the process's locks on its file, so this one stays open until the file is deleted.
 */
export function keptDescriptor(file: string): number | undefined {
  for (const [identity, descriptor] of kept) {
    if (fstatSync(descriptor).nlink > 0) continue;
    kept.delete(identity);
    closeSync(descriptor);
  }
  const stats = statSync(file, { bigint: true, throwIfNoEntry: false });
  if (!stats) return undefined;
  const identity = `${stats.dev} ${stats.ino}`;
  if (!kept.has(identity)) kept.set(identity, openSync(file, 'r'));
  return kept.get(identity);
}
