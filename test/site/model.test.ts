import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { SiteCommand, SiteEvent } from '../../src/site/events';
import { Breach, type Rule } from './model/checker';
import { runWorlds, type Tampering } from './model/world';

const seeds = (count: number) => Array.from({ length: count }, (_, index) => index + 1);

const changeEvents = (change: (event: SiteEvent) => SiteEvent | undefined): Tampering => ({
  event: (event, pass) => {
    const changed = change(event);
    if (changed) pass(changed);
  },
});

const LIMIT_ON_TICK: Tampering = {
  event: (event, pass, clock) =>
    event.type === 'limitSet' ? void clock.setTimeout(() => pass(event), 1) : pass(event),
};

const changeSetpoints = (change: (command: SiteCommand & { type: 'chargerSetpoint' }) => object): Tampering => ({
  command: (command, pass) => pass(command.type === 'chargerSetpoint' ? { ...command, ...change(command) } : command),
});

const scaleLimits = (factor: number) =>
  changeEvents((event) => {
    if (event.type !== 'limitSet') return event;
    const steps = event.limit.steps.map((step) => ({ ...step, watts: step.watts && step.watts * factor }));
    return { ...event, limit: { ...event.limit, steps } };
  });

const changeMeter = (change: (amperes: number) => number) =>
  changeEvents((event) => {
    if (event.type !== 'meterReading' || !event.reading.amperes) return event;
    const [a = 0, b = 0, c = 0] = event.reading.amperes;
    return { ...event, reading: { ...event.reading, amperes: [change(a), change(b), change(c)] } };
  });

/** Unless the limit has been set again meanwhile. */
function liftLate(): Tampering {
  const newest = new Map<string, SiteEvent>();
  return {
    event: (event, pass, clock) => {
      if (event.type === 'limitSet') newest.set(event.limit.id, event);
      if (event.type !== 'limitCleared') return pass(event);
      newest.set(event.id, event);
      clock.setTimeout(() => newest.get(event.id) === event && pass(event), 15_000);
    },
  };
}

const PLANTED: [string, Rule, Tampering][] = [
  ['a limit is taken as 1 % higher', 'raise', scaleLimits(1.01)],
  ['a limit is taken as 4 % lower', 'late-raise', scaleLimits(0.96)],
  ['the meter is read 3 A high', 'unused', changeMeter((amperes) => amperes + 3)],
  ['a reduction waits for a tick', 'reduction', LIMIT_ON_TICK],
  ['a raise comes after 15 s', 'late-raise', liftLate()],
  [
    'a raise does not wait for the confirmation',
    'raise',
    {
      command: (command, pass, site) => {
        pass(command);
        if (command.type === 'planOffer') return;
        site.handle({ type: 'setpointAnswered', device: command.device, id: command.id, outcome: 'confirmed' });
      },
    },
  ],
  [
    'a refusal counts as applied',
    'reduction',
    changeEvents((event) =>
      event.type === 'setpointAnswered' && event.outcome === 'refused' ? { ...event, outcome: 'confirmed' } : event,
    ),
  ],
  [
    'a lost charger counts at zero',
    'reduction',
    changeEvents((event) =>
      event.type === 'deviceLost' && event.device.startsWith('charger')
        ? { ...event, type: 'chargerState', car: undefined }
        : event,
    ),
  ],
  ['the meter is read 10 % low', 'reduction', changeMeter((amperes) => 0.9 * amperes)],
  ['a restart lifts the limits', 'raise', { stored: () => [] }],
  ['a charger gets less than its minimum', 'range', changeSetpoints(({ amperes }) => ({ amperes: amperes || 2 }))],
  ['a setpoint has no reason', 'reason', changeSetpoints(() => ({ reason: { code: 'limit', text: '' } }))],
];

test('random sites keep the rules of control through every event', () => {
  const totals = runWorlds(seeds(8));
  // A run in which little was checked would prove little.
  expect(totals.events).toBeGreaterThanOrEqual(20_000);
  for (const count of [totals.raises, totals.promptChecks, totals.settledChecks]) expect(count).toBeGreaterThan(500);
});

test.each(PLANTED)('the checker notices when %s', (_, rule, tampering) => {
  // One fault may break several rules; some world must show the one that it is aimed at.
  const shows = (seed: number) => {
    try {
      runWorlds([seed], tampering);
      return false;
    } catch (error) {
      if (!(error instanceof Breach)) throw error;
      return error.rule === rule;
    }
  };
  expect(seeds(12).some(shows)).toBe(true);
});

test('the checker takes nothing but types from the site', () => {
  const folder = join(__dirname, 'model');
  const files = readdirSync(folder).filter((name) => /^(checker|observed-)/.test(name));
  const imports = files.flatMap(
    (name) => readFileSync(join(folder, name), 'utf8').match(/^import [^;]*\/src\/[^;]*;/gm) ?? [],
  );
  expect(imports.length).toBeGreaterThan(0);
  expect(imports.filter((line) => !line.startsWith('import type '))).toEqual([]);
});
