import { Commands } from '../../src/mqtt/commands';
import type { DeviceEdit } from '../../src/mqtt/settings';
import { nextTurn } from '../../src/sim/virtual-clock';
import { device, siteFor } from './support';

function commandsFor(charger: object = {}) {
  const devices = [device('garage', 'charger', 1, charger), device('pump', 'load', 2)];
  const { site, clock, settings } = siteFor({ devices });
  const [edits, limits, answers] = [[], [], []] as unknown[][];
  const node = {
    report: () => ({ ...site.status(), problems: [] }),
    setLimit: async (limit: unknown) => void limits.push(limit),
    holdLimit: () => undefined,
    editDevice: async (_: string, edit: DeviceEdit) => {
      edits.push(edit);
      await nextTurn();
      const [old] = site.settings.chargers;
      const chargers = [{ ...old, mode: edit.mode ?? old.mode, priority: edit.priority ?? old.priority }];
      site.configure({ ...site.settings, chargers }, site.tariff);
    },
  };
  const commands = new Commands({ site, node, clock }, (topic, error: any) => answers.push([topic, error?.code]));
  const send = (command: string, text: string, index = 0) =>
    command === 'limit'
      ? commands.forSite(command, command, Buffer.from(text))
      : commands.forDevice(command, settings.devices[index], command, Buffer.from(text));
  const settle = () => nextTurn().then(nextTurn).then(nextTurn);
  return { site, clock, commands, send, settle, edits, limits, answers };
}

test.each([
  ['4200', { watts: 4200 }],
  ['0', { watts: 0 }],
  ['{"amperes":"10","seconds":90}', { amperes: 10, durationMs: 90_000 }],
  ['None', undefined],
])('the limit %s', (payload, limit) => {
  const { send, limits } = commandsFor();
  send('limit', payload);
  expect(limits).toEqual([limit]);
});

test.each([
  ...['off', 'null', 'false', ' ', '-1', '{}', '[5]', '{"watts":null}', '{"seconds":5}', '{"watts":1,"second":5}'].map(
    (payload) => ['limit', payload],
  ),
  ['mode', 'turbo'],
  ['priority', '1.5'],
  ['target', '2001'],
  ['target', 'unknown'],
  ['target', '{"departure":"07:00"}'],
  ['departure', '24:30'],
  ['departure', '7'],
])('%s %s is refused, and neither sets nor lifts anything', (command, payload) => {
  const { send, limits, edits } = commandsFor();
  expect(() => send(command, payload)).toThrow(expect.objectContaining({ code: 'bad-payload' }));
  expect([limits, edits]).toEqual([[], []]);
});

test('a load has a priority and no mode', () => {
  const { send, edits } = commandsFor();
  expect(() => send('mode', 'off', 1)).toThrow(/It has priority/);
  send('priority', '3.0', 1);
  expect(edits).toEqual([{ priority: 3 }]);
});

test.each([
  ['mode', 'Min Solar', [{ mode: 'min-solar' }]],
  ['target', '12.346', [{ target: { energyKwh: 12.35, departure: '06:00' } }]],
  ['target', '{"energy":5,"departure":"8:15"}', [{ target: { energyKwh: 5, departure: '08:15' } }]],
  ['target', 'none', [{ target: null }]],
  ['departure', '23:59:00', [{ target: { energyKwh: 20, departure: '23:59' } }]],
  ['mode', 'fast', []],
  ['target', '20', []],
  ['departure', '6:00', []],
])('%s %s writes %j', async (command, payload, expected) => {
  const { send, settle, edits, answers } = commandsFor({ target: { energy: 20, departure: '06:00' } });
  send(command, payload);
  await settle();
  expect([edits, answers]).toEqual([expected, [[command, undefined]]]);
});

test('going back to the old mode while the new one is being written is not mistaken for no change', async () => {
  const { send, settle, site } = commandsFor();
  send('mode', 'off');
  send('mode', 'fast');
  await settle();
  expect(site.settings.chargers[0].mode).toBe('fast');
});

test('a flood writes 20 times and then every 10 s, and the last of each command counts', async () => {
  const { send, settle, clock, edits, limits } = commandsFor();
  for (let count = 1; count <= 100; count++) {
    send('priority', String(count));
    send('limit', String(count));
    await settle();
  }
  send('mode', 'off');
  expect([edits.length, limits.length]).toEqual([20, 20]);
  await clock.run(9999);
  expect([edits.length, limits.slice(20)]).toEqual([20, [{ watts: 100 }]]);
  await clock.run(1);
  expect(edits.slice(20)).toEqual([{ priority: 100, mode: 'off' }]);
});
