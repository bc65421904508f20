import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { StateStore } from '../site/port';
import { loadState, stateKey } from './state';

export const NUMBERS = 'numbers';
/** An empty name has gone to another charger, and an empty identity is unknown. */
const chargerSchema = z.object({ name: z.string(), identity: z.string() });
const schema = z.object({ chargers: z.array(chargerSchema), cables: z.array(z.string()) });

type Numbered = z.output<typeof chargerSchema>;
/** In the order in which they were first seen. An instance number is a place here, so none is used twice. */
export type Numbering = z.output<typeof schema>;

/** A charger keeps its number when it is renamed, and so does the one that replaces it under its name. */
const LIKENESSES: readonly ((known: Numbered, wanted: Numbered) => boolean)[] = [
  (known, wanted) => known.identity === wanted.identity && known.name === wanted.name,
  (known, wanted) => known.identity === wanted.identity && known.identity !== '',
  (known, wanted) => known.name === wanted.name,
];

export const loadNumbering = (store: StateStore): Numbering =>
  loadState(store, NUMBERS, schema) ?? { chargers: [], cables: [] };

/** With what is new added at the end. It is `known` itself if nothing has changed. */
export function extendNumbering(known: Numbering, wanted: Numbering): Numbering {
  const placed = new Map<number, Numbered>();
  const unplaced = new Set(wanted.chargers);
  for (const isLike of LIKENESSES) {
    for (const charger of unplaced) {
      const place = known.chargers.findIndex((each, index) => isLike(each, charger) && !placed.has(index));
      if (place < 0) continue;
      placed.set(place, charger);
      unplaced.delete(charger);
    }
  }
  const names = new Set(wanted.chargers.map(({ name }) => name));
  const kept = known.chargers.map(
    (each, index) => placed.get(index) ?? (names.has(each.name) ? { ...each, name: '' } : each),
  );
  const numbering = { chargers: [...kept, ...unplaced], cables: [...new Set([...known.cables, ...wanted.cables])] };
  return isDeepStrictEqual(numbering, known) ? known : numbering;
}

/** The stored numbering, extended and stored again. */
export function fixNumbering(store: StateStore, wanted: Numbering): Numbering {
  const numbering = extendNumbering(loadNumbering(store), wanted);
  store.putState(stateKey(NUMBERS), numbering);
  return numbering;
}
