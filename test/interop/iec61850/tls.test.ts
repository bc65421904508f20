import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificate } from '../../support/certificates';
import { freePort } from '../../support/command';
import { KeelRun } from '../../support/keel-run';
import { DEVICE, Operator } from './operator';
import type { Browsed, Report, Tls } from './operator';

const [ownCa, operatorCa, otherCa] = ['Site', 'Grid operator', 'Other'].map((name) => certificate(name));
const PAIRS = {
  ownCa,
  operatorCa,
  otherCa,
  node: certificate('Node', ownCa),
  operator: certificate('Control centre', operatorCa),
  stranger: certificate('Control centre', otherCa),
};

describe.each([
  ['libiec61850', 'its own TLS and the defaults of both sides', undefined],
  ['open61850', "Python's ssl and TLS 1.3", '1.3'],
] as const)('%s with %s, against "keel run"', (client, _, version) => {
  const operators: Operator[] = [];
  let node: KeelRun;
  let port: number;
  const path = (name: string) => join(node.dataDir, name);
  const limits = async () => (await node.json('status')).limits.map(({ source, watts }: any) => [source, watts]);
  const as = (name?: string, authority = 'ownCa'): Tls => ({
    version,
    authority: path(`${authority}.pem`),
    ...(name && { certificate: path(`${name}.pem`), key: path(`${name}.key`) }),
  });

  async function connect(tls: Tls | undefined) {
    operators.push(await Operator.connect(client, port, tls));
    return operators.at(-1)!;
  }

  beforeEach(async () => {
    port = await freePort();
    const tls = {
      cert: 'node.pem',
      key: 'node.key',
      clients: 'operatorCa.pem',
      version: version && Number(version),
    };
    node = await KeelRun.create({
      eebus: { mdns: false },
      iec61850: { listen: `127.0.0.1:${port}`, tls },
      devices: [{ name: 'garage', role: 'charger', ski: 'ab'.repeat(20) }],
    });
    for (const [name, { cert, key }] of Object.entries(PAIRS)) {
      writeFileSync(path(`${name}.pem`), cert);
      writeFileSync(path(`${name}.key`), key, { mode: 0o600 });
    }
    await node.start();
  });

  afterEach(async () => {
    for (const operator of operators.splice(0)) await operator.stop();
    await node.finish();
  });

  test('browses the model, enables a schedule, receives its report, releases, and dials again', async () => {
    const operator = await connect(as('operator'));
    expect((await operator.call<Browsed>('browse')).attributes).toContain(`${DEVICE}/FSCH1.ValASG288.setMag.f[SP]`);
    await operator.subscribe('SiteRpt01');
    await operator.writeEntries([7]);
    await operator.write('FSCH1.SchdIntv.setVal', 'integer', 60);
    await operator.write('FSCH1.StrTm.setTm', 'time', Date.now());
    expect(await operator.operate('FSCH1.EnaReq')).toBeNull();
    await operator.waitFor<Report>('report', (report) => report[`${DEVICE}/FSCH1.SchdSt[ST]`]?.value[0] === 4);
    expect(await limits()).toEqual([['iec61850', 7000]]);
    await operator.call('release');
    await node.until(() => expect(node.output).toContain('IEC 61850 client left'));

    // libiec61850 offers the TLS session that it had.
    await operator.call('connect', { port, tls: as('operator') });
    expect(await operator.read('FSCH1.ValMV.mag.f', 'MX')).toBe(7);
    expect(node.output).not.toMatch(/failed TLS|was dropped/);
  });

  test.each<readonly [string, () => Tls | undefined]>([
    ["another authority's certificate", () => as('stranger')],
    ['no certificate', () => as()],
    ['no TLS', () => undefined],
    ["no trust in the node's authority", () => as('operator', 'otherCa')],
    ...(version ? [['TLS 1.2', () => ({ ...as('operator'), version: '1.2' })] as const] : []),
  ])('gets no association with %s, and the operator still does', async (_, tls) => {
    await expect(connect(tls())).rejects.toThrow(
      /connect failed with IedClientError|MmsConnectionError|TransportError/,
    );
    await node.until(() => expect(node.output).toContain('failed TLS'));
    expect(await (await connect(as('operator'))).read('FSCH1.SchdSt.stVal', 'ST')).toBe(1);
  });
});
