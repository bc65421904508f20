import { MeterFeed } from '../../src/mqtt/meter-feed';
import { siteFor } from './support';

function feedFor(meter: object) {
  const { site, clock, settings } = siteFor({ site: { meter } });
  const readings: any[] = [];
  site.events$.subscribe((event) => event.type === 'meterReading' && readings.push(event.reading));
  const feed = new MeterFeed(settings.meter!, site, clock);
  const hear = (topic: string, text: string, retained = false) => feed.hear(topic, Buffer.from(text), retained);
  return { feed, hear, clock, readings, meter: () => site.status().meter };
}

test.each([
  ['1234', 1234],
  [' -12.5\r\n', -12.5],
  ['\ufeff+007', 7],
  ['"42.0"', 42],
  ['1.5e3', 1500],
  ['5\0', 5],
  ['0', 0],
])('the payload %j is %d W', (payload, watts) => {
  const { hear, meter } = feedFor({ power: 'p' });
  hear('p', payload);
  expect(meter()).toMatchObject({ state: 'fresh', watts });
});

const NO_NUMBERS = ['', ' ', 'unavailable', 'unknown', 'NaN', 'Infinity', '0x10', '1,234', '5 kW', '1e999', '4e9'];

test.each([...NO_NUMBERS, 'null', 'false', 'true', '[]', '[0]', '{}'])(
  'rule 6: %j is no reading, plain or in JSON, and does not keep the last one fresh',
  (payload) => {
    const { hear, clock, readings, meter } = feedFor({ power: 'p', currents: [{ topic: 'j', path: 'a' }] });
    hear('p', '900');
    clock.advance(29_000);
    hear('p', payload);
    hear('j', `{"a":${NO_NUMBERS.includes(payload) ? JSON.stringify(payload) : payload}}`);
    expect(readings).toEqual([{ watts: 900 }]);
    clock.advance(1001);
    expect(meter().state).toBe('stale');
  },
);

test('rule 6: a retained message is no reading', () => {
  const { hear, feed, meter } = feedFor({ power: 'p' });
  hear('p', '900', true);
  expect([meter().state, feed.status()[0].heard]).toEqual(['unknown', 'retained']);
});

test.each([
  ['ENERGY.Power', 1],
  ['$.ENERGY.Power', 1],
  ['value_json.ENERGY.Power', 1],
  ['list[1].w', 3],
  ['list.0.w', 2],
  ['["1.7.0"]', 4],
  ["$['em:0'].total act", 5],
  ['energy.power', undefined],
  ['list.length', undefined],
])('the path %s finds %s', (path, watts) => {
  const { hear, meter } = feedFor({ power: { topic: 'p', path } });
  hear('p', '{"ENERGY":{"Power":1},"list":[{"w":2},{"w":3}],"1.7.0":"4","em:0":{"total act":5}}');
  expect(meter().watts).toBe(watts);
});

test('one message gives one reading, in watts and amperes from the grid', () => {
  const at = (path: string, more: object = {}) => ({ topic: 'em', path, ...more });
  const { hear, readings } = feedFor({
    power: at('p', { unit: 'kW', invert: true }),
    currents: [at('a', { unit: 'mA' }), at('b', { invert: true }), at('c')],
  });
  hear('em', '{"p":2.5,"a":1500,"b":0,"c":null}');
  expect(readings).toEqual([{ watts: -2500, amperes: [1.5, 0, undefined] }]);
});

test('rules 4 and 6: a sum needs all of its parts, but a rise counts at once', () => {
  const { hear, clock, readings } = feedFor({ power: ['in', { topic: 'out', invert: true }] });
  const sums = () => readings.splice(0).map(({ watts }) => watts);
  hear('in', '1000');
  expect(sums()).toEqual([]);
  hear('out', '300');
  hear('in', '100');
  expect(sums()).toEqual([700]);
  hear('in', '5000');
  hear('out', '0');
  expect(sums()).toEqual([4700, 5000]);
  clock.advance(30_000);
  hear('in', '9000');
  expect(sums()).toEqual([]);
  hear('in', 'unavailable');
  hear('out', '0');
  expect(sums()).toEqual([]);
});

test('rule 6: a rising part does not keep a sum fresh whose other part has been silent for 30 s', () => {
  const { hear, clock, meter } = feedFor({ power: ['in', { topic: 'out', invert: true }] });
  hear('in', '0');
  hear('out', '5000');
  clock.advance(29_000);
  hear('in', '1');
  expect(meter()).toMatchObject({ state: 'fresh', watts: -4999 });
  clock.advance(1000);
  expect(meter().state).not.toBe('fresh');
});

test('parts that come in turn, each in time, keep their sum fresh', () => {
  const { hear, clock, meter } = feedFor({ power: ['a', 'b'] });
  hear('a', '100');
  for (const topic of 'bababab') {
    clock.advance(12_000);
    hear(topic, '100');
    expect(meter().state).toBe('fresh');
  }
});

test('of a flood, 50 readings pass at once and the last is not lost', () => {
  const { hear, clock, readings } = feedFor({ power: 'p' });
  for (let watts = 1; watts <= 1000; watts++) hear('p', String(watts));
  expect(readings).toHaveLength(50);
  clock.advance(20);
  expect(readings.slice(50)).toEqual([{ watts: 1000 }]);
});
