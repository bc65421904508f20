/** Edits between two words, where swapping two neighbouring letters is one edit. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, index) => index)];
  const at = (i: number, j: number): number => rows[i]?.[j] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(i - 2, j - 2) + 1 : Infinity;
      row.push(Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, at(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swapped));
    }
  }
  return at(a.length, b.length);
}

/** A word without letter case, spaces, hyphens and underscores. */
export function bare(word: string): string {
  return word.toLowerCase().replace(/[\s_-]/g, '');
}

/** The known word that was most likely meant, if any is near. */
export function closest<T extends string>(typed: string, known: readonly T[]): T | undefined {
  const word = bare(typed);
  let [best, allowed]: [T | undefined, number] = [undefined, Math.min(3, Math.max(1, Math.floor(word.length / 3)))];
  for (const candidate of known) {
    if (Math.abs(bare(candidate).length - word.length) > allowed) continue;
    const edits = distance(word, bare(candidate));
    if (edits <= allowed) [best, allowed] = [candidate, edits - 1];
  }
  return best;
}

export function didYouMean(meant: string | undefined, otherwise: string): string {
  return meant === undefined ? otherwise : `Did you mean "${meant}"?`;
}
