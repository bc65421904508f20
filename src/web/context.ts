import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Format } from './text/format';
import type { Language } from './text/language';

export interface Page extends Language {
  readonly format: Format;
  /** Fetches the site at once, after a change. */
  readonly refresh: () => Promise<void>;
}

export const PageContext = createContext<Page | undefined>(undefined);

export function usePage(): Page {
  const page = useContext(PageContext);
  if (!page) throw new Error('A part of the page is used outside it.');
  return page;
}
