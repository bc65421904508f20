import type { Demand, SiteCommand } from '../../src/site/events';
import { planCharging } from '../../src/site/planning/planner';
import type { ChargerSettings } from '../../src/site/settings';
import { nextTurn } from '../../src/sim/virtual-clock';
import { charger, HOUR, MINUTE, Rig, SECOND, tariffOf } from './rig';

const MIDNIGHT = Date.UTC(2026, 5, 1);
const at = (hours: number) => MIDNIGHT + hours * HOUR;
/** From midnight, hour by hour; 0.50 after that. */
const hourly = (...prices: number[]) =>
  tariffOf({
    kind: 'series',
    fallback: 0.5,
    spans: prices.map((price, hour) => ({ start: at(hour), end: at(hour + 1), price })),
  });
const PRICES = [0.4, 0.3, 0.1, 0.35, 0.2, 0.45];
/** Two hours at 16 A on three phases, by six o'clock. */
const TARGET = { energyWh: 22_080, departureMinute: 6 * 60 };
const PLANS = { standard: 'iso15118', plans: true, phaseCount: 3 } as const;

function night(rest: Partial<ChargerSettings> = {}, site = {}) {
  return new Rig({ chargers: [charger('a', { mode: 'plan', target: TARGET, ...rest })], ...site }, hourly(...PRICES));
}

/** Lets the cars draw a share of their setpoints until that hour, and returns the energy that they took. */
function chargeUntil(rig: Rig, hours: number, share = 1): { sent: string[]; wh: number } {
  let wh = 0;
  const sent = rig.during(() => {
    while (rig.clock.now() < at(hours)) {
      rig.wait(Math.min(20 * SECOND - (rig.clock.now() % (20 * SECOND)), at(hours) - rig.clock.now()));
      for (const { name } of rig.settings.chargers) {
        rig.read(name, share * rig.level(name));
        wh += (share * rig.level(name) * 690) / 180;
      }
    }
  });
  return { sent, wh };
}

const hoursOf = (spans: readonly { start: number; end: number; watts: number }[] = []) =>
  spans.map(({ start, end, watts }) =>
    [(start - MIDNIGHT) / HOUR, (end - MIDNIGHT) / HOUR, watts].map((each) => +each.toFixed(2)),
  );
const offers = (rig: Rig) =>
  rig.commands.filter((each): each is SiteCommand & { type: 'planOffer' } => each.type === 'planOffer');
const demand = (rig: Rig, wanted: Demand | undefined) => rig.event({ type: 'carDemand', device: 'a', demand: wanted });

describe('the plan mode', () => {
  test('charges in the two cheapest hours, and then stops', () => {
    const rig = night().plugAll('a');
    expect(rig.status('a')).toMatchObject({
      target: { from: 'settings', remainingWh: 22_080, departure: at(6) },
      plan: { energyWh: 22_080, shortfallWh: 0, cost: expect.closeTo(11.04 * (0.1 + 0.2), 3) },
      reason: { code: 'planned' },
    });
    expect(hoursOf(rig.site.status().forecast)).toEqual([
      [2, 3, 11_040],
      [4, 5, 11_040],
    ]);
    const hours = [1.99, 2.99, 3.99, 4.99, 8].map((hour) => chargeUntil(rig, hour).sent.join());
    expect(hours).toEqual(['', 'a 16', 'a 0', 'a 16', 'a 0']);
    expect(rig.status('a').reason.code).toBe('target-reached');
  });

  test('a car that draws less than planned still has its energy by the departure', () => {
    const rig = night().plugAll('a');
    expect(chargeUntil(rig, 6, 0.9).wh).toBeGreaterThan(22_000);
    expect(rig.status('a').reason.code).toBe('target-reached');
  });

  test('plans around a limit ahead, and again when it is lifted', () => {
    const rig = night().plugAll('a');
    rig.limit({}, { timing: 'wall', steps: [{ start: at(2), watts: 0 }, { start: at(3) }] });
    rig.wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs).map(([start]) => start)).toEqual([1, 4]);
    rig.lift();
    rig.wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs).map(([start]) => start)).toEqual([2, 4]);
  });

  test('takes a limit to end when its source expects', () => {
    const rig = night().plugAll('a');
    rig.limit({ watts: 0 }, { expectedEnd: at(3) });
    rig.wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs)).toEqual([[3, 5, 11_040]]);
  });

  test('plans two cars together under their circuit', () => {
    const each = { mode: 'plan', circuit: 'garage', target: { ...TARGET, energyWh: 11_040 } } as const;
    const rig = night(
      {},
      { circuits: [{ name: 'garage', fuse: 16 }], chargers: [charger('a', each), charger('b', each)] },
    );
    rig.plugAll('a', 'b').wait(6 * SECOND);
    expect(hoursOf(rig.site.status().forecast)).toEqual([
      [2, 3, 11_040],
      [4, 5, 11_040],
    ]);
  });

  test('counts on only its share beside a fast car: 10 A each', () => {
    const rig = night(
      {},
      { fuse: 20, chargers: [charger('a', { mode: 'plan', target: { ...TARGET, energyWh: 6900 } }), charger('b')] },
    );
    rig.plugAll('a', 'b').wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs)).toEqual([[2, 3, 6900]]);
  });

  test('says at once when a target cannot be met, and charges as fast as it can, past the departure too', () => {
    const rig = night({ target: { energyWh: 15_040, departureMinute: 60 } }).plugAll('a');
    expect(rig.site.status().alarms).toMatchObject([
      { code: 'target-unreachable', device: 'a', text: expect.stringContaining('4.0 kWh') },
    ]);
    expect(rig.status('a')).toMatchObject({ setpoint: { amperes: 16 }, reason: { code: 'behind-target' } });
    expect([chargeUntil(rig, 1.3).sent, chargeUntil(rig, 1.45).sent]).toEqual([[], ['a 0']]);
    expect(rig.alarms()).toEqual([]);
  });

  test('with no target it charges like fast, and says so', () => {
    const rig = night({ target: undefined });
    expect(rig.during(() => rig.plugAll('a'))).toEqual(['a 16']);
    expect(rig.last('a')?.reason.code).toBe('no-target');
  });

  test("a car's demand wins over the settings, until it is withdrawn", () => {
    const rig = night().plugAll('a');
    demand(rig, { energyWh: 5520, departureInMs: at(2) - rig.clock.now() });
    rig.wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs)).toEqual([[1, 1.5, 11_040]]);
    demand(rig, undefined);
    rig.wait(6 * SECOND);
    expect(rig.status('a').target?.from).toBe('settings');
  });

  test('the target is less what was charged since plug-in, by a register that may restart or go wrong', () => {
    const rig = night({ mode: 'fast' }).plugAll('a');
    for (const energyWh of [50_000, 53_000, 0, 2000, 2_000_000]) {
      rig.read('a', { energyWh });
      rig.wait(20 * MINUTE);
    }
    rig.configure({ chargers: [charger('a', { mode: 'plan', target: TARGET })] });
    rig.wait(SECOND);
    expect(rig.status('a').target?.remainingWh).toBe(22_080 - 5000);
    rig.unplug('a');
    rig.plugAll('a').wait(6 * SECOND);
    expect(rig.status('a').target?.remainingWh).toBe(22_080);
  });

  test('looks at the phases of a car first, where it can: one phase needs six hours', () => {
    const rig = night({ target: { ...TARGET, departureMinute: 7 * 60 } });
    rig.read('a', 0);
    expect(rig.during(() => rig.plugAll('a'))).toEqual(['a 6']);
    rig.run(20 * SECOND, () => rig.read('a', { amperes: [rig.level('a'), 0, 0] }));
    expect(rig.level('a')).toBe(16);
    expect(hoursOf(rig.status('a').plan?.runs).at(-1)).toEqual([expect.any(Number), expect.closeTo(6, 1), 3680]);
  });

  test('follows new prices and a jump of the wall clock', () => {
    const rig = night().plugAll('a');
    rig.configure({}, hourly(0.4, 0.1, 0.1, 0.4, 0.4, 0.4));
    rig.wait(6 * SECOND);
    expect(hoursOf(rig.status('a').plan?.runs)).toEqual([[1, 3, 11_040]]);
    rig.clock.setWallTime(at(1.5));
    expect(rig.wait(6 * SECOND)).toEqual(['a 16']);
  });

  test("the departure is in the site's time zone", () => {
    const rig = night({}, { timeZone: 'Europe/Berlin' }).plugAll('a');
    expect(rig.status('a').target?.departure).toBe(at(4));
  });

  test('a car that refuses to pause is asked again with back-off, not planned anew as a fast one', () => {
    const rig = night({ mode: 'fast' }).plugAll('a');
    rig.manual.add('a');
    rig.site.commands$.subscribe(() => rig.answer('a', rig.level('a') === 0 ? 'refused' : 'confirmed'));
    rig.configure({ chargers: [charger('a', { mode: 'plan', target: TARGET })] });
    // After 0.2 s, and then 2, 4, 8 and 16 s later.
    expect(rig.wait(MINUTE)).toEqual(Array(5).fill('a 0'));
  });

  test('if planning fails, the car charges and an alarm says why', () => {
    const rig = night();
    jest.spyOn(rig.tariff, 'gridPrices').mockImplementation(() => {
      throw new Error('no prices');
    });
    expect(rig.plugAll('a').level('a')).toBe(16);
    expect(rig.site.status().alarms).toMatchObject([
      { code: 'planning-failed', text: expect.stringContaining('no prices') },
    ]);
  });
});

describe('a car that plans', () => {
  /** The first offer is made 1.2 s after midnight. */
  const FIRST = HOUR - 1200;

  test('is offered its plan as a limit curve, with the prices', () => {
    const rig = night();
    rig.plug('a', PLANS);
    rig.wait(SECOND);
    const [offer] = offers(rig);
    expect(offer?.limits).toEqual([
      { durationMs: FIRST + HOUR, watts: 0 },
      { durationMs: HOUR, watts: 11_040 },
      { durationMs: HOUR, watts: 0 },
      { durationMs: HOUR, watts: 11_040 },
      { durationMs: 19 * HOUR + 1200, watts: 0 },
    ]);
    expect(offer?.prices.map(({ pricePerKwh }) => pricePerKwh)).toEqual([...PRICES, 0.5]);
    expect(offer?.prices[0]?.durationMs).toBe(FIRST);
  });

  test('in another mode is offered what the limits allow', () => {
    const rig = night({ mode: 'fast' });
    rig.limit(
      {},
      { timing: 'wall', steps: [{ start: at(1), watts: 4200 }, { start: at(2), watts: 4000 }, { start: at(3) }] },
    );
    rig.plug('a', PLANS);
    rig.wait(SECOND);
    expect(offers(rig)[0]?.limits.map(({ watts }) => watts)).toEqual([11_040, 4195, 0, 11_040]);
  });

  test('answers with a plan that becomes the forecast, and its repeated demand brings no new offer', () => {
    const rig = night();
    const wanted = () => ({ energyWh: 22_080, departureInMs: at(6) - rig.clock.now() });
    rig.site.commands$.subscribe((command) => {
      if (command.type !== 'planOffer') return;
      const slots = command.limits.map((slot) => ({ ...slot, watts: Math.min(slot.watts, 11_000) }));
      rig.event({ type: 'carPlan', device: 'a', slots });
      demand(rig, wanted());
    });
    rig.plug('a', PLANS);
    demand(rig, wanted());
    rig.wait(HOUR);
    expect(offers(rig)).toHaveLength(1);
    expect(hoursOf(rig.site.status().forecast)).toEqual([
      [2, 3, 11_000],
      [4, 5, 11_000],
    ]);
    expect(rig.alarms()).toEqual([]);
  });

  test('raises the alarm with a plan that falls short', () => {
    const rig = night();
    rig.plug('a', PLANS);
    rig.wait(SECOND);
    rig.event({ type: 'carPlan', device: 'a', slots: [{ durationMs: HOUR, watts: 7000 }] });
    rig.wait(SECOND);
    expect(rig.alarms()).toEqual(['target-unreachable a']);
  });

  test('is offered the curve again after a reconnection', () => {
    const rig = night();
    for (let round = 0; round < 2; round++) {
      rig.plug('a', PLANS);
      rig.wait(MINUTE);
      rig.event({ type: 'deviceLost', device: 'a' });
    }
    expect(offers(rig)).toHaveLength(2);
  });
});

describe('a planner that runs elsewhere', () => {
  function waiting() {
    const asked: { answer(): Promise<void>; fail(): Promise<void> }[] = [];
    const planner = (request: any) =>
      new Promise<any>((resolve, reject) =>
        asked.push({
          answer: () => (resolve(planCharging(request)), nextTurn()),
          fail: () => (reject(new Error('no thread')), nextTurn()),
        }),
      );
    const chargers = [charger('a', { mode: 'plan', target: TARGET }), charger('b')];
    const rig = new Rig({ chargers }, hourly(...PRICES), true, { planner }).plugAll('a', 'b');
    rig.wait(MINUTE);
    return { rig, asked };
  }

  test('rule 4: holds up no reduction, is asked once, and starts no car before it has answered', async () => {
    const { rig, asked } = waiting();
    rig.event({
      type: 'limitSet',
      limit: {
        id: 'x',
        source: 'guard',
        direction: 'consume',
        timing: 'wall',
        steps: [{ start: 0, watts: 6900 }, { start: at(1) }],
      },
    });
    expect([rig.level('a'), rig.level('b')]).toEqual([0, 10]);
    rig.wait(10 * MINUTE);
    expect(asked).toHaveLength(1);
    await asked[0].answer();
    expect(hoursOf(rig.status('a').plan?.runs)).toEqual([
      [2, 3, 11_040],
      [4, 5, 11_040],
    ]);
    rig.wait(10 * SECOND);
    expect(asked).toHaveLength(2);
  });

  test('that fails lets the car charge, with an alarm', async () => {
    const { rig, asked } = waiting();
    await asked[0].fail();
    rig.wait(5 * SECOND);
    expect(rig.level('a')).toBe(16);
    expect(rig.site.status().alarms).toMatchObject([{ code: 'planning-failed' }]);
  });
});

test('what a car charged before a restart counts towards its target', () => {
  const chargers = [charger('a', { mode: 'plan', target: TARGET })];
  const rig = new Rig({ chargers }, hourly(...PRICES), true, { chargedBeforeWh: () => 11_040 }).plugAll('a');
  expect(hoursOf(rig.status('a').plan?.runs)).toEqual([[2, 3, 11_040]]);
});
