import { z } from 'zod';
import type { StateStore } from '../site/port';
import { loadState, stateKey } from './state';

const NAME = 'numbers';
const schema = z.object({ chargers: z.array(z.string()), cables: z.array(z.string()) });

/** Names in the order in which they were first seen. An instance number is a place here, so none is used twice. */
export type Numbering = z.output<typeof schema>;

/** The stored numbering with the new names added at its end. */
export function extendNumbering(store: StateStore, names: Numbering): { numbering: Numbering; isNew: boolean } {
  const known = loadState(store, NAME, schema) ?? { chargers: [], cables: [] };
  const extended = (group: keyof Numbering): string[] => [...new Set([...known[group], ...names[group]])];
  const numbering = { chargers: extended('chargers'), cables: extended('cables') };
  const isNew = numbering.chargers.length > known.chargers.length || numbering.cables.length > known.cables.length;
  return { numbering, isNew };
}

/** The same, and stored. */
export function fixNumbering(store: StateStore, names: Numbering): Numbering {
  const { numbering, isNew } = extendNumbering(store, names);
  if (isNew) store.putState(stateKey(NAME), numbering);
  return numbering;
}
