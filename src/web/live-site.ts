import { useCallback, useEffect, useRef, useState } from 'preact/hooks';
import type { Site } from '../http/api/types';
import { call, failureOf, urlOf } from './api';
import { lowestLimit, powerOf } from './site/power';

const RETRY_MS = 3000;
/** The node repeats itself every 10 s. */
const SILENCE_MS = 25_000;
const TRAIL_MS = 20 * 60_000;

export interface Sample {
  readonly time: number;
  readonly gridWatts?: number;
  readonly controlledWatts?: number;
  readonly limitWatts?: number;
}

export interface LiveSite {
  readonly state: 'connecting' | 'live' | 'offline' | 'unauthorized' | 'password-unset';
  readonly site?: Site;
  /** What this page has seen itself, which is finer than the node's history. */
  readonly trail: readonly Sample[];
}

/** Follows the event stream. `refresh` fetches the site at once, and connects again if need be. */
export function useLiveSite(): LiveSite & { readonly refresh: () => Promise<void> } {
  const [live, setLive] = useState<LiveSite>({ state: 'connecting', trail: [] });
  const link = useRef<{ source?: EventSource; timer?: number }>({}).current;

  const refresh = useCallback(async (): Promise<void> => {
    const drop = (): void => {
      link.source?.close();
      link.source = undefined;
      clearTimeout(link.timer);
    };
    const retryIn = (ms: number): void => {
      clearTimeout(link.timer);
      link.timer = setTimeout(() => {
        drop();
        if (ms === SILENCE_MS) setLive((old) => ({ ...old, state: 'offline' }));
        void refresh();
      }, ms);
    };
    const take = (site: Site): void => {
      setLive(({ trail }) => ({ state: 'live', site, trail: extended(trail, site) }));
      retryIn(SILENCE_MS);
    };
    try {
      take(await call('GET /site'));
      // A browser has six connections to a host, so tabs in the background must not hold one each.
      if (document.hidden) drop();
      if (link.source ?? document.hidden) return;
      link.source = new EventSource(urlOf('GET /events'));
      link.source.addEventListener('site', ({ data }: MessageEvent<string>) => take(JSON.parse(data) as Site));
      link.source.onerror = () => {
        drop();
        retryIn(RETRY_MS);
      };
    } catch (error) {
      drop();
      const { code } = failureOf(error);
      if (code === 'unauthorized' || code === 'password-unset') {
        setLive({ state: code, trail: [] });
        return;
      }
      setLive((old) => ({ ...old, state: 'offline' }));
      retryIn(RETRY_MS);
    }
  }, [link]);

  useEffect(() => {
    void refresh();
    document.addEventListener('visibilitychange', () => void refresh());
  }, [refresh]);
  return { ...live, refresh };
}

function extended(trail: readonly Sample[], site: Site): Sample[] {
  const { time } = site;
  const { grid, controlled } = powerOf(site);
  const sample = { time, gridWatts: grid, controlledWatts: controlled, limitWatts: lowestLimit(site.limits, time) };
  return [...trail.filter((each) => each.time > time - TRAIL_MS && each.time < time), sample];
}
