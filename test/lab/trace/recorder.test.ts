import { chmodSync, existsSync, mkdirSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TraceRecorder } from '../../../src/lab/trace';
import { keelJson } from '../../support/command';
import { localDevice } from '../../support/peers';
import { useRig } from '../../support/site-rig';
import { SKI } from './frames';

const current = useRig();
const linesOf = (file: string) =>
  readFileSync(file, 'utf8')
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
const frame = (text: string) => ({ ski: SKI, direction: 'in' as const, bytes: Buffer.from(`\x01${text}`) });

function recorder(settings: object = {}) {
  const { clock, dataDir } = current();
  const [folder, problems] = [join(dataDir, 'traces'), [] as unknown[]];
  const file = join(folder, 't.jsonl');
  const own = new TraceRecorder({
    file,
    source: 'test',
    clock,
    onProblem: (problem) => problems.push(problem),
    ...settings,
  });
  return { own, file, folder, problems, clock };
}

test('rule 4: a frame is only queued, and is written later, for the owner alone', async () => {
  const { own, file, folder, clock } = recorder();
  own.ship(frame('{"a":[]}'));
  await clock.run(249);
  expect(existsSync(folder)).toBe(false);
  clock.advance(1);
  await current().loopback.until('it is written', () => existsSync(file) && statSync(file).size > 0);
  expect(linesOf(file)).toEqual([
    { keelTrace: 1, source: 'test' },
    {
      time: '2026-06-01T10:00:00.000Z',
      elapsed: 0,
      protocol: 'ship',
      peer: SKI,
      direction: 'in',
      type: 1,
      text: '{"a":[]}',
    },
  ]);
  expect([statSync(file).mode & 0o777, statSync(folder).mode & 0o777]).toEqual([0o600, 0o700]);
});

test('files rotate within their bounds, and keep the newest frames without a gap', async () => {
  const { own, file, folder } = recorder({ maxBytes: 1e6, files: 3 });
  for (let count = 0; count < 400; count++) own.ship(frame(String(count).padEnd(10_000)));
  await own.close();
  expect(readdirSync(folder).sort()).toEqual(['t.jsonl', 't.jsonl.1', 't.jsonl.2']);
  const files = [`${file}.2`, `${file}.1`, file];
  expect(files.filter((each) => statSync(each).size > 1e6)).toEqual([]);
  expect(files.map((each) => linesOf(each)[0].continues)).toEqual([true, true, true]);
  const counts = files.flatMap((each) => linesOf(each).slice(1)).map(({ text }) => Number(text));
  expect(counts).toEqual(counts.map((_, index) => 400 - counts.length + index));
});

test('a flood is bounded: what does not fit is counted, and a huge frame is cut', async () => {
  const { own, file } = recorder();
  for (let count = 0; count < 10; count++) own.ship(frame('x'.repeat(1_000_000)));
  await own.close();
  const lines = linesOf(file);
  expect([lines.length, lines[1].cut, lines[1].text.length, lines.at(-1)]).toEqual([10, true, 131_072, { dropped: 2 }]);
});

test('a disk that fails is told once, and the trace says what was lost when it works again', async () => {
  const { own, file, folder, problems } = recorder();
  writeFileSync(folder, '');
  for (const text of ['a', 'b']) await (own.ship(frame(text)), own.flush());
  rmSync(folder);
  own.ship(frame('c'));
  await own.close();
  expect(problems).toEqual([expect.stringContaining('cannot be written'), undefined]);
  expect(linesOf(file).slice(1)).toMatchObject([{ dropped: 2 }, { text: 'c' }]);
});

test('a file that is no trace is left alone, and half a line from a power cut spoils no other', async () => {
  const { own, file, folder, clock } = recorder();
  mkdirSync(folder);
  writeFileSync(file, 'site: {}');
  await expect(TraceRecorder.open({ file, source: 'test', clock })).rejects.toMatchObject({ code: 'trace-not-ours' });
  expect(readFileSync(file, 'utf8')).toBe('site: {}');
  writeFileSync(file, '{"keelTrace":1,"source":"old"}\n{"time":"20');
  chmodSync(file, 0o644);
  own.ship(frame('{"accessMethodsRequest":[]}'));
  await own.close();
  expect(await keelJson(folder, 'trace', file)).toMatchObject([{ name: 'accessMethodsRequest' }]);
  expect(statSync(file).mode & 0o777).toBe(0o600);
});

test("a vendor's PIN among the settings of a station is masked, and its neighbours are not", async () => {
  const { own, file } = recorder();
  const configurationKey = [
    { key: 'G_CardPin', value: '123456' },
    { key: 'WebSocketPingInterval', value: '30' },
  ];
  own.ocpp({
    peer: 'station',
    identity: 'A',
    version: 'ocpp1.6',
    direction: 'in',
    text: JSON.stringify([3, 'a', { configurationKey }]),
  });
  await own.close();
  expect(JSON.parse(linesOf(file)[1].text)[2].configurationKey.map(({ value }: any) => value)).toEqual([
    '********',
    '30',
  ]);
});

test('the node records once keel.yaml says so, without its PIN, and controls on when the trace cannot be written', async () => {
  const rig = current();
  const [box, wallbox] = [rig.controlBox(), rig.wallbox()];
  const reload = async (trace: unknown) => {
    rig.config.trace = trace;
    await rig.writeConfig();
    await rig.node.reload();
  };
  await rig.start();
  wallbox.plugIn();
  await rig.run(5000);
  expect(existsSync(join(rig.dataDir, 'traces'))).toBe(false);

  await reload({ file: 'keel.yaml' });
  await rig.run(3000);
  const problem = () => rig.node.status().problems.find(({ code }) => code === 'trace')?.text;
  await rig.loopback.until('it is told', () => problem() !== undefined);
  box.consumption.hold({ watts: 4200 });
  await rig.settle();
  expect([wallbox.amperes[0], problem()]).toEqual([6.08, expect.stringContaining('is not a trace')]);

  await reload({ megabytes: '2 MB' });
  expect(problem()).toBeUndefined();
  const guarded = localDevice('meter', { clock: rig.clock, onFrame: rig.loopback.onFrame, pin: 'CAFE0815' });
  guarded.trust({ ski: rig.node.device.ski, dial: false });
  rig.node.device.trust({ ski: guarded.ski, address: `127.0.0.1:${(await guarded.start()).port}`, pin: 'CAFE0815' });
  await rig.loopback.until('it has given the PIN', () => guarded.spine.peers.length > 0);
  await guarded.stop();
  await reload(false);
  const text = readFileSync(join(rig.dataDir, 'traces/node.jsonl'), 'utf8');
  expect([text.includes('connectionPinInput'), /CAFE0815/i.test(text)]).toEqual([true, false]);
});
