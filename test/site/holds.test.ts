import { charger, MINUTE, Rig, SECOND } from './rig';

const twoCars = () => new Rig({ fuse: 20, chargers: [charger('a'), charger('b')] }).plugAll('a', 'b');

test('rule 2: a lost charger that is known to fall back keeps its share until then', () => {
  const rig = twoCars();
  rig.event({ type: 'deviceLost', device: 'a', hold: { amperes: 0, forMs: MINUTE } });
  expect([rig.wait(MINUTE - 1), rig.wait(SECOND)]).toEqual([[], ['b 14']]);
});

test('rule 4: a hold above what it counted at lowers the others at once, also when it is lost already', () => {
  const rig = twoCars();
  rig.event({ type: 'deviceLost', device: 'a' });
  expect(rig.event({ type: 'deviceLost', device: 'a', hold: { amperes: 13 } })).toEqual(['b 7']);
  expect(rig.wait(600 * MINUTE)).toEqual([]);
});

test('rule 2: one that ignored its setpoint is not believed to fall back', () => {
  const rig = twoCars();
  rig.run(20 * SECOND, () => rig.read('a', 16));
  rig.event({ type: 'deviceLost', device: 'a', hold: { amperes: 10, forMs: MINUTE } });
  rig.wait(2 * MINUTE);
  expect(rig.status('a').counted.amperes).toBe(16);
});

test('rule 2: the end of a hold does not apply to the next loss', () => {
  const rig = twoCars();
  rig.event({ type: 'deviceLost', device: 'a', hold: { amperes: 10, forMs: MINUTE } });
  rig.plugAll('a').event({ type: 'deviceLost', device: 'a' });
  rig.wait(2 * MINUTE);
  expect(rig.status('a').counted.amperes).toBe(10);
});

test('rule 2: what a charger with no car would give the next one is kept free', () => {
  const rig = twoCars();
  rig.event({ type: 'chargerState', device: 'a', car: undefined, reservedAmperes: 6 });
  expect([rig.wait(SECOND), rig.status('a').state]).toEqual([['b 14'], 'no-car']);
  expect(rig.event({ type: 'chargerState', device: 'a', car: undefined, reservedAmperes: 12 })).toEqual(['b 8']);
  rig.unplug('a');
  expect(rig.wait(SECOND)).toEqual(['b 16']);
});

test('a car gets no more than it has use for', () => {
  const rig = twoCars();
  rig.plug('a', { wantedCurrent: 6 });
  rig.wait(2 * SECOND);
  expect(rig.levels('a', 'b')).toEqual([6, 14]);
});
