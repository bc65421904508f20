import fc from 'fast-check';
import * as tables from '../../charging';
import { SimulatedAcConnector } from '../../src/sim/pilot/ac-connector';
import { SimulatedDcConnector } from '../../src/sim/pilot/dc-connector';
import { VirtualClock } from '../../src/sim/virtual-clock';

describe('the tables of IEC TR 61850-90-8', () => {
  test.each([
    [{ connected: false }, 'A', 12, false],
    [{ connected: true }, 'B', 9, false],
    [{ connected: true, ready: true }, 'C', 6, true],
    [{ connected: true, ready: true, ventilation: true }, 'D', 3, true],
    [{ connected: true, ready: true, fault: true }, 'E', 0, false],
    [{ connected: true, unavailable: true }, 'F', -12, false],
  ] as const)('table 12: %j is state %s at %d V', (condition, state, volts, charges) => {
    expect(tables.pilotState(condition)).toBe(state);
    expect(tables.pilotVolts(state)).toBe(volts);
    expect(tables.isChargingPossible(state)).toBe(charges);
    expect([-1.1, -1, 1, 1.1].map((off) => tables.pilotStateAt(volts + off))).toEqual([
      undefined,
      state,
      state,
      undefined,
    ]);
  });

  test.each([
    [2.9, 0],
    [5, 0],
    [7.5, 0],
    [8, 6],
    [9.9, 6],
    [10, 6],
    [25, 15],
    [50, 30],
    [85, 51],
    [86, 55],
    [90, 65],
    [96, 80],
    [97, 80],
    [97.1, 0],
    [NaN, 0],
  ])('table 15: a duty cycle of %d per cent allows %d A', (dutyCycle, amperes) => {
    expect(tables.amperesAt(dutyCycle)).toBe(amperes);
  });

  test('table 15: digital communication gives the current from 3 to 7 per cent, and never raises that of the pilot', () => {
    expect([2.9, 3, 7, 7.5, 25, 50].map((dutyCycle) => tables.amperesAt(dutyCycle, 20))).toEqual([
      0, 20, 20, 0, 15, 20,
    ]);
  });

  test.each([
    [5.99, 100],
    [6, 10],
    [30, 50],
    [51, 85],
    [52.5, 85],
    [65, 90],
    [80, 96],
    [200, 96],
    [NaN, 100],
  ])('table 15: %d A is signalled as %d per cent', (amperes, dutyCycle) =>
    expect(tables.dutyCycleFor(amperes)).toBeCloseTo(dutyCycle, 9),
  );

  test('table 15: every hundredth of an ampere that the pilot can carry comes back exactly, and no current is raised', () => {
    const all = Array.from({ length: 7401 }, (_, index) => (600 + index) / 100);
    const signalled = (amperes: number) => tables.amperesAt(tables.dutyCycleFor(amperes));
    expect(all.filter((amperes) => signalled(amperes) !== (amperes > 51 && amperes <= 52.5 ? 51 : amperes))).toEqual(
      [],
    );
    fc.assert(
      fc.property(fc.double({ min: 0, max: 100, noNaN: true }), (amperes) => signalled(amperes) <= amperes + 1e-8),
      { seed: 15 },
    );
  });

  test('tables 6 and 8: cables', () => {
    expect([1500, 680, 214, 103, 104, 0].map(tables.acCableCodedBy)).toEqual([
      '13A',
      '20A',
      '32A',
      '63/70A',
      undefined,
      undefined,
    ]);
    expect([1, 3].map((phases) => tables.acCableAmperes('63/70A', phases))).toEqual([70, 63]);
    expect([12, 16, 32, 70].map(tables.acCableRated)).toEqual([undefined, '13A', '32A', '63/70A']);
    expect([12, 20, 32, 63, 125, 500].map(tables.dcCableRated)).toEqual([
      undefined,
      '16-20A',
      '30-32A',
      '60-63A',
      '125A',
      '400A',
    ]);
  });
});

describe('the simulated AC connector', () => {
  test('goes from A to C and back, and gives current only in C', () => {
    const connector = new SimulatedAcConnector();
    const seen = () => [connector.state, connector.volts, connector.plugState, connector.amperes];
    expect(seen()).toEqual(['A', 12, 'Disconnected', 0]);
    connector.plugIn();
    connector.offer(15);
    expect([...seen(), connector.dutyCycle]).toEqual(['B', 9, 'Connected and unlocked', 0, 25]);
    connector.setReady(true);
    expect(seen()).toEqual(['C', 6, 'Connected and locked', 15]);
    connector.fault = true;
    expect(seen()).toEqual(['E', 0, 'Connected and unlocked', 0]);
    connector.unplug();
    expect(connector.state).toBe('F');
  });

  test.each([
    [{}, 4, 0],
    [{ digital: true }, 4, 4],
    [{ cableOhms: 680 }, 32, 20],
    [{ cableOhms: 100, phases: 1 }, 80, 70],
    [{ cableOhms: 400 }, 32, 0],
  ])('with %j and %d A offered, the car takes %d A', (plug, offered, taken) => {
    const connector = new SimulatedAcConnector();
    connector.plugIn(plug);
    connector.offer(offered);
    connector.setReady(true);
    expect(connector.amperes).toBe(taken);
  });
});

describe('the simulated DC connector', () => {
  function charging(system: 'A' | 'C') {
    const clock = new VirtualClock();
    const connector = new SimulatedDcConnector(clock, { system, maxWatts: 50_000, cableAmperes: 100 });
    connector.offer(60_000);
    const states: string[] = [];
    connector.changes$.subscribe(() => states.at(-1) !== connector.state && states.push(connector.state));
    connector.plugIn({ volts: 400, amperes: 125 });
    expect(connector.watts).toBe(0);
    clock.advance(10_000);
    return { clock, connector, states };
  }

  test.each([
    ['A', "DC-B1 DC-B2 DC-B3 DC-C DC-B'1 DC-B'2 DC-B'3 DC-B'4 DC-A"],
    ['C', 'B C B A'],
  ] as const)('figure 7: system %s passes through %s', (system, expected) => {
    const { clock, connector, states } = charging(system);
    expect(connector.watts).toBe(40_000);
    connector.offer(20_000);
    expect([connector.watts, connector.plugState]).toEqual([20_000, 'Connected and locked']);
    expect(() => connector.unplug()).toThrow(/locked/);
    connector.stop();
    expect(connector.watts).toBe(0);
    clock.advance(10_000);
    connector.unplug();
    expect(states.join(' ')).toBe(expected);
  });

  test('figure 7: a fault during the transfer shuts down before it unlocks', () => {
    const { clock, connector, states } = charging('A');
    connector.fail();
    clock.advance(10_000);
    connector.unplug();
    connector.fail();
    expect(() => connector.plugIn({ volts: 400, amperes: 1 })).toThrow(/DC-F/);
    connector.recover();
    expect(states.slice(4).join(' ')).toBe("DC-B'1 DC-B'2 DC-B'3 DC-B'4 DC-E DC-A DC-F DC-A");
  });
});
