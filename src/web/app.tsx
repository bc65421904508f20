import { render } from 'preact';
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Site } from '../http/api/types';
import { PageContext, usePage } from './context';
import { useLiveSite } from './live-site';
import type { LiveSite } from './live-site';
import { Icon } from './parts/icon';
import { Banner, Choice } from './parts/layout';
import { usePreference } from './preferences';
import { SiteView } from './site/site-view';
import { ENGLISH } from './text/english';
import { createFormat } from './text/format';
import { GERMAN } from './text/german';
import { Entrance } from './views/entrance';
import { PairingView } from './views/pairing';
import { LimitLogView, SessionsView } from './views/records';
import { SettingsView } from './views/settings';

const TABS = ['site', 'sessions', 'limits', 'pairing', 'settings'] as const;
const THEMES = ['auto', 'light', 'dark'] as const;

function useFragment(): string {
  const [fragment, setFragment] = useState(location.hash.slice(1));
  useEffect(() => addEventListener('hashchange', () => setFragment(location.hash.slice(1))), []);
  return fragment;
}

function App(): JSX.Element {
  const { refresh, ...live } = useLiveSite();
  const fragment = useFragment();
  const [tag, setTag] = usePreference('language', ['en', 'de'], navigator.language.startsWith('de') ? 'de' : 'en');
  const [theme, setTheme] = usePreference('theme', THEMES, 'auto');
  const timeZone = live.site?.timeZone;
  const page = useMemo(() => {
    const locale = navigator.language.startsWith(tag) ? navigator.language : tag;
    return { ...(tag === 'de' ? GERMAN : ENGLISH), format: createFormat(locale, timeZone), refresh };
  }, [tag, timeZone, refresh]);
  useLayoutEffect(() => {
    document.documentElement.lang = tag;
    const system = matchMedia('(prefers-color-scheme: dark)');
    const apply = (): void => {
      document.documentElement.dataset.theme = theme === 'auto' ? (system.matches ? 'dark' : 'light') : theme;
    };
    apply();
    system.addEventListener('change', apply);
    return () => system.removeEventListener('change', apply);
  }, [tag, theme]);

  const { words } = page;
  const language = (
    <Choice label={words.language} options={{ en: 'English', de: 'Deutsch' }} value={tag} onChoose={setTag} />
  );
  const appearance = <Choice label={words.theme} options={words.themes} value={theme} onChoose={setTheme} />;
  const link = new URLSearchParams(fragment);
  return (
    <PageContext.Provider value={page}>
      {live.site && !link.has('setup') && !link.has('password') ? (
        <Shell {...live} site={live.site} fragment={fragment} preferences={[language, appearance]} />
      ) : (
        <Entrance state={live.state} link={link} language={language} />
      )}
    </PageContext.Provider>
  );
}

interface ShellProps extends LiveSite {
  readonly site: Site;
  readonly fragment: string;
  readonly preferences: JSX.Element[];
}

function Shell({ state, site, trail, fragment, preferences }: ShellProps): JSX.Element {
  const { words, format, alarm, problem } = usePage();
  const tab = TABS.find((each) => each === fragment) ?? 'site';
  const main = useRef<HTMLElement>(null);
  const shown = useRef(tab);
  useEffect(() => {
    document.title = `${words.tabs[tab]} · Keel`;
    if (shown.current === tab) return;
    shown.current = tab;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [tab, words]);
  const waiting = site.unpaired.filter((peer) => peer.state === 'awaiting-our-approval').length;
  return (
    <>
      <header class="top">
        <span class="brand">
          <img src="icon.svg" alt="" /> Keel
        </span>
        <nav aria-label={words.navigation}>
          {TABS.map((each) => (
            <a key={each} href={`#${each}`} aria-current={each === tab ? 'page' : undefined}>
              <Icon name={each} />
              <span>{words.tabs[each]}</span>
              {each === 'pairing' && waiting > 0 && <span class="count">{waiting}</span>}
            </a>
          ))}
        </nav>
        <span class={`badge ${state === 'live' ? 'good' : 'bad'}`}>
          {state === 'live' ? `${words.live} · ${format.clock(site.time)}` : words.noConnection}
        </span>
      </header>
      <main ref={main} tabIndex={-1}>
        <h1 class="unseen">{words.tabs[tab]}</h1>
        <div class="banners" aria-live="polite">
          {state === 'offline' && <Banner tone="bad" text={words.offline} />}
          {site.alarms.map((each, index) => (
            <Banner key={index} tone="bad" {...alarm(each, format)} />
          ))}
          {site.problems.map((each) => (
            <Banner key={each.text} tone="warn" {...problem(each)} />
          ))}
        </div>
        {tab === 'site' && <SiteView site={site} trail={trail} />}
        {tab === 'sessions' && <SessionsView site={site} />}
        {tab === 'limits' && <LimitLogView site={site} />}
        {tab === 'pairing' && <PairingView site={site} />}
        {tab === 'settings' && <SettingsView preferences={preferences} />}
      </main>
    </>
  );
}

render(<App />, document.body.appendChild(document.createElement('div')));
