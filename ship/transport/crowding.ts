/**
 * Chooses whom to drop when a pool is full: the oldest entry of the host that holds the most. A host that floods the
 * pool thus displaces only itself. `entries` are oldest first.
 */
export function oldestOfBusiestHost<T>(entries: readonly T[], hostOf: (entry: T) => string): T | undefined {
  const counts = new Map<string, number>();
  for (const entry of entries) counts.set(hostOf(entry), (counts.get(hostOf(entry)) ?? 0) + 1);
  const most = Math.max(...counts.values());
  return entries.find((entry) => counts.get(hostOf(entry)) === most);
}
