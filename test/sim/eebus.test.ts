import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { identityIn } from '../../src/cli/node/data-folder';
import { Battery } from '../../src/sim/battery';
import { keelJson } from '../support/command';
import { useRig } from '../support/site-rig';
import { ON_LOOPBACK, useSimulators } from './support';

const { start, pair } = useSimulators(() => current());
const current = useRig();

test('an identity lasts, and each name has its own', async () => {
  const { dataDir } = current();
  const { ski } = await keelJson(dataDir, 'sim', 'meter', '--identity');
  expect((await start('meter', ON_LOOPBACK)).facts.ski).toBe(ski);
  expect((await start('meter', { ...ON_LOOPBACK, name: 'second' })).facts.ski).not.toBe(ski);
  expect(await keelJson(dataDir, 'sim', 'station', '--identity')).toEqual(
    await keelJson(dataDir, 'sim', 'station', '--identity'),
  );
});

test('a port in use is named', async () => {
  const { port } = (await start('meter', ON_LOOPBACK)).facts;
  const second = await start('guard', { mdns: 'off', port: `127.0.0.1:${port}` });
  expect(second).toMatchObject({ status: 1, error: expect.stringContaining(`Port ${port} is already in use`) });
});

test('typed commands drive the node: 4200 W are 6.08 A, and a silent guard brings its failsafe limit', async () => {
  const rig = current();
  identityIn(rig.dataDir);
  const wallbox = await start('wallbox', { ...ON_LOOPBACK, trust: ['node'] });
  const guard = await start('guard', { ...ON_LOOPBACK, trust: ['node'] });
  const entry = ({ facts }: any) => ({ ski: facts.ski, address: `127.0.0.1:${facts.port}` });
  rig.config.devices = [
    { name: 'garage', role: 'charger', ...entry(wallbox) },
    { name: 'box', role: 'guard', ...entry(guard) },
  ];
  await rig.start();
  await wallbox.type('plug', 'expect current=16 within=30s');
  await guard.type('limit 4,2 kW for=1h', 'expect limit=4200', 'failsafe 6900W duration=2h', 'release');
  expect(wallbox.events).toContainEqual(expect.objectContaining({ name: 'current', value: 6.08 }));
  await wallbox.type('expect current=16');
  await guard.type('heartbeat off');
  // 6900 W / 3 / 230 V, after 120 s without a heartbeat.
  await wallbox.type('expect current>=16 for=115s', 'expect current=10');
  expect([await wallbox.stop(), await guard.stop()]).toEqual([0, 0]);
});

test('an untrusted device waits until it is trusted by a command', async () => {
  const [meter, cem] = await pair(['meter', { trust: undefined }], ['cem']);
  const advises = () => meter.events.some(({ text }) => text?.includes(`trust ${cem.facts.ski}`));
  await current().loopback.until('it names the command', advises);
  await meter.type('expect connected=no for=3s');
  await meter.type(`trust ${cem.facts.ski}`, 'currents l1=10 l2=-2');
  await cem.type('expect grid=1840');
});

test('the manager writes a summary at its prices, and its failure sends the car to 6 A', async () => {
  const [wallbox, cem] = await pair(['wallbox', { maxCurrent: '32', phases: '1' }], ['cem']);
  await cem.type('current 20', 'prices grid=32 solar=8 share=40%');
  await wallbox.type('plug capacity=0.1 soc=90', 'expect power=4600', 'expect soc>=99 pilot=B within=30s', 'summary');
  // 10 Wh: 6 at 32 EUR/kWh and 4 at 8.
  await wallbox.type(
    'expect summary-energy=0.01 summary-cost=0.22 summary-solar=40',
    'unplug',
    'plug',
    'expect current=20',
  );
  await cem.type('fail');
  await wallbox.type('expect supervised=no current=6', 'fail E7');
  await cem.type('expect wallbox=failure');
});

test('wrong commands are explained and the simulator goes on; a script with one ends with 1', async () => {
  const wallbox = await start('wallbox', ON_LOOPBACK);
  expect(await wallbox.attempt('plgu')).toContain('Did you mean "plug"?');
  expect(await wallbox.attempt('plug phases=4')).toContain('phases: This is outside 1 to 3');
  expect(await wallbox.attempt('plug demand=5 departure=1h')).toContain('Only an ISO 15118 car');
  expect(await wallbox.attempt('unplug')).toBe('No car is plugged in.');
  await wallbox.type('help', 'plug iso15118 soc=55', 'status');
  expect(wallbox.events.find(({ event }) => event === 'help').text).toContain('  wait DURATION');
  expect(wallbox.events.find(({ event }) => event === 'status').readings).toMatchObject({
    car: true,
    soc: 55,
    connected: false,
  });
  wallbox.input.end('quit\n');
  expect((await wallbox.finished()).status).toBe(1);
});

test('a fault from the registry reaches the wire', async () => {
  const trace = join(current().dataDir, 'cem.jsonl');
  const [, cem] = await pair(['meter', { fault: ['porsche-trailing-nul'] }], ['cem', { trace }]);
  await cem.type('expect grid=0');
  await cem.stop();
  const flags = (await keelJson(current().dataDir, 'trace', trace)).flatMap((message: any) => message.flags);
  expect(flags).toContainEqual(expect.objectContaining({ rule: 'ship-padding' }));
});

test('a wallbox takes its shape from a trace of another, and refuses one that shows no wallbox', async () => {
  const { dataDir } = current();
  const [trace, other] = [join(dataDir, 'first.jsonl'), join(dataDir, 'other.json')];
  const [first, reader] = await pair(['wallbox', { trace, name: 'first' }], ['cem']);
  await first.type('expect connected=yes', 'wait 1s', 'plug', 'wait 1s');
  await Promise.all([first.stop(), reader.stop()]);
  const [copy, cem] = await pair(['wallbox', { recording: [trace], trace: join(dataDir, 'copy.jsonl') }], ['cem']);
  await cem.type('current 7');
  await copy.type('plug', 'expect current=7');
  await copy.stop();
  const { devices } = await keelJson(dataDir, 'inspect', join(dataDir, 'copy.jsonl'));
  const { entities } = devices.find(({ address }: any) => address === `d:_n:Keel_${first.facts.ski.slice(0, 16)}`);
  expect(entities).toContainEqual({ address: [1, 1], type: 'EV' });

  writeFileSync(other, '{"datagram":{"header":{},"payload":{"cmd":[{"resultData":{}}]}}}');
  const refused = await start('wallbox', { ...ON_LOOPBACK, recording: [other] });
  expect(refused).toMatchObject({ status: 2, error: expect.stringContaining('no discovery reply with an EVSE') });
});

test('a car ramps at its rate, ends a reduction within 5 s (IEC 61851-1), and pauses at once', () => {
  const { clock } = current();
  const battery = new Battery(clock, { rampAmperesPerSecond: 2, phases: 1 }, { onChange: () => 0, onFull: () => 0 });
  const after = (allowed: number, ms: number) => (battery.draw(allowed), clock.advance(ms), battery.amperes[0]);
  expect([after(32, 1000), after(32, 14_500), after(32, 500)]).toEqual([2, 31, 32]);
  expect([after(6, 2500), after(6, 2500), after(0, 0)]).toEqual([19, 6, 0]);
  expect(clock.pendingTimers).toBe(0);
});
