import type { JSX } from 'preact';

const PATHS = {
  site: 'M3 11l9-8 9 8M5 10v10h14V10M10 20v-6h4v6',
  sessions: 'M5 20V11M12 20V4M19 20v-6',
  limits: 'M3 5h18M3 19h4v-9h6v5h4v-3h4',
  pairing: 'M9 3v5M15 3v5M6 8h12v4a6 6 0 01-12 0zM12 18v3',
  settings: 'M4 7h9M17 7h3M15 4v6M4 17h3M11 17h9M9 14v6',
  grid: 'M7 21l4-18h2l4 18M5 7h14M4 12h16M9 12l7 6M15 12l-7 6',
  sun: 'M12 8a4 4 0 100 8 4 4 0 000-8zM12 2v2M12 20v2M2 12h2M20 12h2M5 5l1.5 1.5M17.5 17.5L19 19M5 19l1.5-1.5M17.5 6.5L19 5',
  charger: 'M3 17v-5l2.5-6h13L21 12v5zM3 12h18M6 17v2M18 17v2M7 14.5h1M16 14.5h1',
  load: 'M4 5h16v14H4zM10 9a3 3 0 100 6 3 3 0 000-6zM16.5 9v6',
  bolt: 'M13 2L5 14h6l-1 8 9-12h-6z',
  warning: 'M12 3L2 20h20zM12 10v4M12 17v.1',
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { readonly name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
