import { StoreError } from '../../src/store/store';
import { load } from '../site/rig';
import { data } from './client';
import { HOUR, MINUTE, SECOND, charger, useStations } from './station';
import type { Station, StationOptions } from './station';

const create = useStations();
const POWER = 'DESE1.SP.ChaPwrLim.setMag.f';
const CURRENT = 'DEAO1.SP.ChaAMax.setVal';

function failToStore(): never {
  throw new StoreError('store-full', 'The disk is full.');
}

describe('ChaPwrLim and ChaAMax', () => {
  async function twoCars() {
    const station = create({ site: { chargers: [charger('garage'), charger('yard')] } });
    for (const name of ['garage', 'yard']) station.plugIn(name);
    station.clock.advance(MINUTE);
    return { station, client: await station.connect() };
  }

  test('limit one charger at once, the lower of them wins, and the rating lifts them', async () => {
    const { station, client } = await twoCars();
    expect([await client.read(POWER), await client.read(CURRENT)]).toEqual([11_040, 16]);
    expect(await client.write(POWER, data.float(6900))).toBe('ok');
    expect([station.amperes(), station.amperes('yard')]).toEqual([10, 16]);
    await client.write(CURRENT, data.integer(8));
    expect([station.amperes(), await client.read(POWER), await client.read(CURRENT)]).toEqual([8, 6900, 8]);
    await client.writeAll([
      [POWER, data.float(11_040)],
      [CURRENT, data.integer(16)],
    ]);
    station.clock.advance(MINUTE);
    expect([station.amperes(), station.site.limits()]).toEqual([16, []]);
  });

  test('table C.19: a value that makes no sense is refused and changes nothing', async () => {
    const { station, client } = await twoCars();
    for (const watts of [-1, NaN, Infinity]) expect(await client.write(POWER, data.float(watts))).toBe(11);
    for (const amperes of [-1, 5, 17]) expect(await client.write(CURRENT, data.integer(amperes))).toBe(11);
    expect(station.site.limits()).toEqual([]);
  });

  test('rule 7: they outlast a restart, and the time for which their charger is not configured', async () => {
    const { station, client } = await twoCars();
    await client.write('DEAO2.SP.ChaAMax.setVal', data.integer(0));
    await station.crash(0);
    expect(station.site.status().limits).toMatchObject([{ device: 'yard', amperes: 0, source: 'iec61850' }]);
    station.configure({ site: { chargers: [charger('garage')] } });
    expect(station.site.limits()).toEqual([]);
    station.configure({ site: { chargers: [charger('yard')] } });
    expect(station.site.status().limits).toMatchObject([{ device: 'yard', amperes: 0 }]);
  });
});

describe('ZCAB', () => {
  const site = {
    fuse: 63,
    circuits: [{ name: 'feeder', fuse: 32 }],
    chargers: [charger('garage', { circuit: 'feeder', maxCurrent: 32 }), charger('yard')],
  };
  const overload = { percent: 25, durationMs: 10 * MINUTE, restMs: 30 * MINUTE };
  const cables = [{ circuit: 'feeder', amperes: 20, overload }];

  test('the rating bounds its circuit alone, until the cable is taken out of the configuration', () => {
    const station = create({ site, cables: [{ circuit: 'feeder', amperes: 20 }] });
    for (const name of ['garage', 'yard']) station.plugIn(name);
    station.clock.advance(MINUTE);
    expect([station.amperes(), station.amperes('yard')]).toEqual([20, 16]);
    station.configure({ cables: [] });
    station.clock.advance(MINUTE);
    expect(station.amperes()).toBe(32);
  });

  test('5.4.6: an overload goes as far and lasts as long as allowed, and comes again only after the rest', () => {
    const station = create({ site, cables });
    expect(station.node('ZCAB1')).toMatchObject({
      ARtg: { setMag: { f: 20 } },
      OvlMaxPct: { setMag: { f: 25 } },
      OvlMaxTm: { setVal: 10 },
    });
    station.unplug();
    station.clock.advance(40 * MINUTE + 2 * SECOND);
    station.plugIn();
    const spells: [number | undefined, number][] = [];
    for (let second = 0; second < 3600; second++) {
      station.clock.advance(SECOND);
      // A jump of the wall clock must not stretch it.
      if (second === 100) station.clock.setWallTime(0);
      const last = spells.at(-1);
      if (last && last[0] === station.amperes()) last[1]++;
      else spells.push([station.amperes(), 1]);
    }
    expect(spells.map(([amperes]) => amperes)).toEqual([25, 20, 25, 20]);
    // A car has 15 s to follow the reduction.
    for (const [, seconds] of [spells[0], spells[2]]) expect(seconds >= 570 && seconds <= 585).toBe(true);
    expect(spells[1][1]).toBeGreaterThanOrEqual(1800);
  });

  /** A station whose cable has had its first rest, and whose car has just come. */
  function overloaded(options: StationOptions = {}) {
    const station = create({ site, cables, ...options });
    station.unplug();
    station.clock.advance(31 * MINUTE);
    station.plugIn();
    station.clock.advance(SECOND);
    const allowed = () => station.site.status().limits[0].amperes;
    expect([allowed(), station.amperes()]).toEqual([25, 25]);
    return { station, allowed };
  }

  test.each<[string, (station: Station) => unknown]>([
    ['a restart before the overload was noticed', (station) => station.crash()],
    [
      'a restart with a store that has failed',
      (station) => {
        jest.spyOn(station.store, 'putState').mockImplementation(failToStore);
        station.clock.advance(9 * MINUTE);
        return station.crash();
      },
    ],
    [
      'a new setting',
      (station) => station.configure({ cables: [{ ...cables[0], overload: { ...overload, durationMs: HOUR } }] }),
    ],
    [
      'deleting the cable and adding it again',
      (station) => [[], cables].forEach((each) => station.configure({ cables: each })),
    ],
  ])('%s does not renew an overload', async (_, interrupt) => {
    const { station, allowed } = overloaded();
    await interrupt(station);
    const seen = new Set([allowed()]);
    for (let minute = 0; minute < 29; minute++) seen.add((station.clock.advance(MINUTE), allowed()));
    expect([...seen]).toEqual([20]);
    station.clock.advance(2 * MINUTE);
    expect(allowed()).toBe(25);
  });

  test('with the adapter stopped, the rating holds', async () => {
    const { station, allowed } = overloaded();
    await station.adapter.stop();
    expect(allowed()).toBe(20);
  });

  test('an overload is over within the whole minutes of OvlMaxTm', () => {
    const { station, allowed } = overloaded({
      cables: [{ ...cables[0], overload: { ...overload, durationMs: 110 * SECOND } }],
    });
    station.clock.advance(44 * SECOND);
    expect([station.node('ZCAB1').OvlMaxTm.setVal, allowed()]).toEqual([1, 20]);
  });

  test('a load below the cable has its 60 s to follow the reduction', () => {
    const circuits = [...site.circuits, { name: 'cellar', fuse: 16, parent: 'feeder' }];
    const loads = [load('pump', { circuit: 'cellar', minPower: 0, maxPower: 0, failsafePower: 0 })];
    const { station, allowed } = overloaded({ site: { ...site, circuits, loads } });
    station.clock.advance(9 * MINUTE - SECOND);
    expect(allowed()).toBe(20);
  });

  test('a store that cannot take its number does not keep a new cable from limiting', async () => {
    const station = create({ site });
    station.plugIn();
    station.clock.advance(MINUTE);
    const putState = jest.spyOn(station.store, 'putState').mockImplementation(failToStore);
    station.configure({ cables });
    expect(station.amperes()).toBe(20);
    putState.mockRestore();
    station.clock.advance(10 * SECOND);
    expect(station.store.getState('iec61850-numbers')).toMatchObject({ cables: ['feeder'] });
  });
});
