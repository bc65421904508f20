import type { Alarm, Control, Failure, Notice, Site } from '../../http/api/types';
import type { Words } from './english';
import type { Format } from './format';

export interface Worded {
  readonly text: string;
  /** The node's own English, where it has details that the translation lacks. */
  readonly original?: string;
}

/** The page's own words, and the way to word what the node says. */
export interface Language {
  readonly tag: 'en' | 'de';
  readonly words: Words;
  readonly reason: (control: Control, site: Site, format: Format) => Worded;
  readonly alarm: (alarm: Alarm, format: Format) => Worded;
  readonly problem: (notice: Notice) => Worded;
  readonly failure: (failure: Failure) => Worded;
}

export function lookUp<T>(table: Readonly<Record<string, T>>, key: string): T | undefined {
  return Object.hasOwn(table, key) ? table[key] : undefined;
}

export const capitalised = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
