import type { GuardMemory } from '../../usecases';
import { HOUR, KINDS, controllableSystem, guardedSystem } from './support/controllers';
import type { Kind } from './support/controllers';
import { LIMITS } from './support/names';
import { PARTIAL, scaled } from './support/raw-device';

const START = Date.UTC(2026, 5, 1);

/** A store that finishes each call when it is told to. */
function slowStore() {
  const calls: { memory: GuardMemory; finish: () => void; fail: (error: Error) => void }[] = [];
  const store = (memory: GuardMemory) => new Promise<void>((finish, fail) => calls.push({ memory, finish, fail }));
  return { calls, store };
}

describe.each(['LPC', 'LPP'] as Kind[])('%s', (kind) => {
  describe('rule 7: a restart lifts no limit', () => {
    test.each([
      ['nothing', {}, 3000, 'failsafe'],
      ['a lower limit', { limit: { watts: 1000 } }, 1000, 'guard'],
      ['a limit of 0 W', { limit: { watts: 0 } }, 0, 'guard'],
      ['a higher limit', { limit: { watts: 8000 } }, 3000, 'failsafe'],
      ['a limit that still lasts', { limit: { watts: 1000, until: START + HOUR } }, 1000, 'guard'],
      ['a limit that has expired', { limit: { watts: 1000, until: START } }, 3000, 'failsafe'],
      ["the guard's failsafe limit", { failsafe: { watts: 9000 } }, 9000, 'failsafe'],
      ['both', { limit: { watts: 8000 }, failsafe: { watts: 9000 } }, 8000, 'guard'],
    ])('with %s restored it starts on the lower figure, for all of init', (_, restored, watts, source) => {
      const { bench, allowances } = controllableSystem(kind, { restored });
      bench.clock.advance(120_000);
      expect(allowances).toMatchObject([
        { state: 'init', watts, source },
        { state: 'unlimitedAutonomous', watts: undefined },
      ]);
    });

    test('a restored limit that ends during init gives way to the failsafe limit', () => {
      const { bench, system } = controllableSystem(kind, {
        restored: { limit: { watts: 1000, until: START + 30_000 } },
      });
      bench.clock.advance(29_999);
      expect(system.allowance.watts).toBe(1000);
      bench.clock.advance(1);
      expect(system.allowance).toEqual({ state: 'init', watts: 3000, source: 'failsafe', until: undefined });
    });

    test('LPC-009/2: it is shown as inactive, and activating it brings back its value', async () => {
      const { guard, limitId, published, system } = await guardedSystem(kind, { restored: { limit: { watts: 1000 } } });
      expect((await published()).isLimitActive).toBe(false);
      await guard.beat();
      await guard.writeLimits([{ limitId, isLimitActive: true }]);
      expect(system.allowance).toMatchObject({ state: 'limited', watts: 1000 });
    });

    test('LPC-TS-044: what is stored comes back through JSON', async () => {
      let json = '';
      const { guard, limit } = await guardedSystem(kind, { store: (memory) => void (json = JSON.stringify(memory)) });
      await guard.beat();
      await limit(700, 'PT1H');
      await guard.writeKeys({
        [KINDS[kind].failsafeKey]: { scaledNumber: scaled(9, 2) },
        failsafeDurationMinimum: { duration: 'PT5H' },
      });
      const { system } = controllableSystem(kind, { restored: JSON.parse(json) });
      expect(system.allowance).toEqual({ state: 'init', watts: 700, source: 'guard', until: START + HOUR });
      expect(system.failsafe).toEqual({ watts: 900, durationMs: 5 * HOUR });
    });

    test('the end of a limit is stored too, and a repeated limit or a heartbeat stores nothing', async () => {
      const stored: GuardMemory[] = [];
      const { guard, limit, lift, beatFor } = await guardedSystem(kind, {
        store: (memory) => void stored.push(memory),
      });
      await guard.beat();
      await limit(700);
      await limit(700);
      await lift();
      await limit(800, 'PT1M');
      await beatFor(180_000);
      expect(stored.map((memory) => memory.limit?.watts)).toEqual([700, undefined, 800, undefined]);
    });

    test.each([
      { limit: { watts: -1 } },
      { limit: { watts: '700' } },
      { limit: { watts: 700, until: null } },
      { failsafe: { watts: null } },
      { failsafe: { durationMs: 5 } },
    ])('a damaged memory is an error: %j', (restored: any) => {
      expect(() => controllableSystem(kind, { restored })).toThrow(/restored values are damaged/);
    });
  });

  describe('storing', () => {
    async function storing() {
      const { calls, store } = slowStore();
      const rig = await guardedSystem(kind, { store });
      const { bench, guard, active } = rig;
      await guard.beat();
      const send = async (watts: number) => {
        const answer = guard.post(
          'write',
          guard.from,
          guard.limits,
          LIMITS,
          { loadControlLimitData: [active(watts)] },
          [PARTIAL],
        );
        await bench.settle();
        return () => answer()?.data.errorNumber;
      };
      return { ...rig, calls, send };
    }

    test('rules 4 and 7: a limit takes effect, then is stored, then is answered', async () => {
      const steps: string[] = [];
      const { calls, store } = slowStore();
      const { bench, guard, limit, system } = await guardedSystem(kind, {
        store: (memory) => {
          steps.push('store');
          return store(memory);
        },
      });
      system.allowance$.subscribe(({ watts }) => steps.push(`${watts} W`));
      await guard.beat();
      const results = guard.got('result', 'resultData').length;
      expect(await limit(1000)).toBeUndefined();
      expect(steps).toEqual(['3000 W', '1000 W', 'store']);
      calls[0].finish();
      await bench.settle();
      expect(guard.got('result', 'resultData').slice(results)).toMatchObject([{ data: { errorNumber: 0 } }]);
    });

    test('rule 7: a repeated limit is not answered before the first is stored', async () => {
      const { bench, calls, send } = await storing();
      const results = [await send(1000), await send(1000)];
      expect(results.map((result) => result())).toEqual([undefined, undefined]);
      calls[0].finish();
      await bench.settle();
      expect([calls.length, ...results.map((result) => result())]).toEqual([1, 0, 0]);
    });

    test('rules 4 and 7: later limits apply at once, and cannot be overtaken on their way to the store', async () => {
      const { bench, calls, send, system } = await storing();
      const results = [await send(9000), await send(2000), await send(1000)];
      expect([system.allowance.watts, calls.length]).toEqual([1000, 1]);
      calls[0].finish();
      await bench.settle();
      expect(results.map((result) => result())).toEqual([0, undefined, undefined]);
      calls[1].finish();
      await bench.settle();
      expect(results.map((result) => result())).toEqual([0, 0, 0]);
      expect(calls.map(({ memory }) => memory.limit?.watts)).toEqual([9000, 1000]);
    });

    test('rule 7: when the store fails the limit holds, the guard is told, and its next try is stored', async () => {
      const { bench, calls, send, system } = await storing();
      bench.allowErrors = true;
      const first = await send(1000);
      calls[0].fail(new Error('The disk is full.'));
      await bench.settle();
      expect([first(), system.allowance.watts]).toEqual([1, 1000]);
      expect(bench.logged.filter(({ level }) => level === 'error')).toHaveLength(1);
      const second = await send(1000);
      calls[1].finish();
      await bench.settle();
      expect(second()).toBe(0);
    });

    test('a store that always throws stops no timer', async () => {
      const { bench, guard, limit, allowances } = await guardedSystem(kind, {
        store: () => {
          throw new Error('The disk is read-only.');
        },
      });
      bench.allowErrors = true;
      await guard.beat();
      expect(await limit(1000, 'PT10S')).toBe(1);
      expect(await guard.writeKeys({ failsafeDurationMinimum: { duration: 'PT25H' } })).toBe(7);
      await bench.run(120_000);
      expect(allowances.map(({ state }) => state)).toEqual(['init', 'limited', 'unlimitedControlled', 'failsafe']);
    });
  });
});
