import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { Random } from '../../support/random';

const PAGE = 4096;

export const hashesOf = (database: string) =>
  [database, `${database}-wal`].map((file) =>
    existsSync(file) && readFileSync(file).length > 0
      ? createHash('sha256').update(readFileSync(file)).digest('hex')
      : 'nothing',
  );

/** Spoils a file in place. Returns the kind of damage, and where it begins. */
export function spoil(file: string, random: Random) {
  let bytes = readFileSync(file);
  const kind = random.pick(['bit', 'bit', 'head', 'noise', 'zeros', 'cut']);
  const pageStart = PAGE * random.int(0, Math.ceil(bytes.length / PAGE) - 1);
  let at = random.int(0, bytes.length - 1);
  if (kind === 'head') at = Math.min(bytes.length - 1, pageStart + random.int(0, pageStart === 0 ? 120 : 16));
  if (kind === 'zeros') at = pageStart;
  if (kind === 'cut' && random.chance(0.3)) at = random.pick([0, pageStart]);

  if (kind === 'bit' || kind === 'head') bytes[at] ^= 1 << random.int(0, 7);
  if (kind === 'noise') bytes.subarray(at, at + 512).forEach((_, index) => (bytes[at + index] = random.int(0, 255)));
  if (kind === 'zeros') bytes.subarray(at, at + PAGE).fill(0);
  if (kind === 'cut') bytes = bytes.subarray(0, at);
  writeFileSync(file, bytes);
  return { kind, at };
}
