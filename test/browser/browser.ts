import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import type { Browser, BrowserContextOptions, Locator, Page } from 'playwright-core';

const AXE = readFileSync(require.resolve('axe-core/axe.min.js'), 'utf8');
const PATIENCE_MS = 40_000;
/** Chromium is to reach nothing but the node. */
const FLAGS = [
  ...['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking'],
  ...['--disable-component-update', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
];

export const PHONE = { width: 360, height: 760 };
export const DESKTOP = { width: 1280, height: 860 };

export function launch(): Promise<Browser> {
  const executablePath = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => join(folder, name)))
    .find(existsSync);
  if (!executablePath) throw new Error('There is no chromium on PATH. Install it, as with "apt-get install chromium".');
  return chromium.launch({ executablePath, args: FLAGS });
}

/** Gives pages. A script error, a breach of the Content-Security-Policy or a request to elsewhere fails the test. */
export function usePages() {
  let browser: Browser;
  let faults: string[] = [];
  beforeAll(async () => void (browser = await launch()));
  afterAll(() => browser?.close());
  afterEach(async () => {
    for (const context of browser.contexts()) await context.close();
    const found = faults;
    faults = [];
    expect(found).toEqual([]);
  });
  return async (url: string, options: BrowserContextOptions = {}) => {
    // Far from the site's zone, so that a time in the browser's own would show.
    const page = await browser.newPage({ locale: 'en-GB', timezoneId: 'Asia/Tokyo', viewport: DESKTOP, ...options });
    page.setDefaultTimeout(PATIENCE_MS);
    page.on('pageerror', (error) => faults.push(String(error.stack)));
    page.on('console', (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
    page.on('request', (request) => new URL(request.url()).host !== new URL(url).host && faults.push(request.url()));
    await page.goto(url);
    return page;
  };
}

/** Waits for a text. `step` moves a virtual clock on, without which the node sends no events. */
export async function shows(where: Locator, wanted: RegExp, step: () => Promise<unknown> = async () => undefined) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const text = (await where.innerText()).replace(/\s+/g, ' ');
    if (wanted.test(text)) return;
    if (Date.now() > deadline) throw new Error(`The page does not show ${wanted}, but: ${text}`);
    await step();
    await where.page().evaluate('new Promise(requestAnimationFrame)');
  }
}

export const card = (page: Page, name: string) => page.getByRole('region', { name, exact: true });
export const button = (where: Page | Locator, name: string) => where.getByRole('button', { name, exact: true });
export const goTo = (page: Page, name: string) => page.getByRole('navigation').getByRole('link', { name }).click();

/** Every rule that axe has on by default, and nothing wider than the screen. */
export async function expectAccessible(page: Page) {
  await page.evaluate(AXE);
  const { violations, passes } = await page.evaluate<any>('axe.run()');
  expect(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${id}: ${html}`))).toEqual([]);
  expect(passes.map(({ id }) => id)).toContain('color-contrast');
  expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth')).toBeLessThanOrEqual(0);
}
