import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { VERDICT_WORDS } from '../../src/lab/check/report/words';
import { libraryLog } from '../../src/eebus/shown';
import { PROBLEMS } from '../../src/web/text/german-problems';
import { useRig } from '../support/site-rig';

const ROOT = join(__dirname, '../..');
const rig = useRig();
const misspelt = (values: unknown[]) => values.filter((value) => !/^[a-z\d]+(-[a-z\d]+)*$/.test(String(value)));

/** The values of these keys, at any depth. */
function valuesUnder(keys: string[], data: unknown): unknown[] {
  if (typeof data !== 'object' || data === null) return [];
  return Object.entries(data).flatMap(([key, value]) =>
    keys.includes(key) && value !== undefined ? value : valuesUnder(keys, value),
  );
}

describe('codes and states are kebab-case', () => {
  test('in each enumeration of the API, but for the symbols of units', () => {
    const values = valuesUnder(['enum'], JSON.parse(readFileSync(join(ROOT, 'docs/openapi.json'), 'utf8')));
    expect(values).toEqual(expect.arrayContaining(['in-control', 'awaiting-our-pin', 'unlimited-autonomous']));
    expect(new Set(misspelt(values))).toEqual(new Set(['W', 'A']));
  });

  test("in the problems that the page knows, and the lab's verdicts", () => {
    expect(misspelt([...Object.keys(PROBLEMS), ...Object.keys(VERDICT_WORDS)])).toEqual([]);
  });

  test('wherever the source of the node and its commands gives a code', () => {
    const codes = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.ts'))
      .flatMap((file) => [
        ...readFileSync(join(ROOT, 'src', file), 'utf8').matchAll(
          /(?:\bcode: |\bnotice\(|new \w+Error\()\s*'(\w[\w-]*)'/g,
        ),
      ])
      .map(([, code]) => code);
    expect(codes.length).toBeGreaterThan(150);
    expect(misspelt(codes)).toEqual([]);
  });

  test('in the status and the log of a running node', async () => {
    rig().controlBox();
    rig()
      .wallbox('garage', { cem: { ski: 'a'.repeat(40) } })
      .plugIn();
    rig().config.devices = [{ name: 'absent', role: 'charger', ski: 'b'.repeat(40) }];
    const node = await rig().start();
    const stranger = rig().loopback.device('wallbox', 'stranger');
    stranger.trust({ ski: node.device.ski, address: `127.0.0.1:${node.port}` });
    await stranger.start();
    await rig().loopback.until('the stranger waits', () => node.status().unpaired[0]?.problems.length > 0);
    await rig().run(10_000);

    const keys = ['state', 'code', 'supervision'];
    // The devices share the log, and what they say of the node is the library's own.
    const ofNode = rig().logged.filter(({ fields }) => fields.ski !== node.device.ski);
    const [shown, logged] = [valuesUnder(keys, node.status()), valuesUnder(keys, ofNode)];
    const both = ['unlimited-controlled', 'awaiting-our-approval', 'not-approved-by-us'];
    expect(shown).toEqual(expect.arrayContaining([...both, 'in-control', 'no-address']));
    expect(logged).toEqual(expect.arrayContaining(both));
    expect(misspelt([...shown, ...logged])).toEqual([]);
  });

  test('in what mDNS logs', () => {
    libraryLog(rig().log).warn({ code: 'mdnsInterfaceUnused', interface: 'enP2p1' }, 'Unused');
    expect(rig().logged[0].fields).toEqual({ code: 'mdns-interface-unused', interface: 'enP2p1' });
  });
});
