import { copyFileSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { attempt, CHECKOUT } from './installation';

describe.each([
  ['as it is', false],
  ['with low-ports.conf', true],
])('the systemd unit %s', (_, hasLowPorts) => {
  const folder = mkdtempSync(join(tmpdir(), 'keel-unit-'));
  const unit = join(folder, 'keel.service');
  const analyse = (...args: string[]) => attempt(folder, process.env, 'systemd-analyze', ...args, unit);

  beforeAll(() => {
    copyFileSync(join(CHECKOUT, 'packaging/keel.service'), unit);
    mkdirSync(`${unit}.d`);
    if (hasLowPorts) copyFileSync(join(CHECKOUT, 'packaging/low-ports.conf'), `${unit}.d/low-ports.conf`);
  });
  afterAll(() => rmSync(folder, { recursive: true }));

  test('is valid', () => {
    const { status, stderr } = analyse('verify');
    // It also remarks on the machine's other units.
    expect([status, ...stderr.split('\n').filter((line) => line.includes('keel'))]).toEqual([0]);
  });

  test('has an exposure of at most 2.0 of 10, and binds low ports only if asked to', () => {
    const { status, stdout } = analyse('security', '--offline=true', '--threshold=20', '--json=short');
    expect(status).toBe(0);
    const rows = JSON.parse(stdout) as { name: string; set: boolean }[];
    const isDenied = (name: string) => rows.find((row) => row.name.includes(name))!.set;
    expect([isDenied('BIND_SERVICE'), isDenied('PrivateUsers')]).toEqual([!hasLowPorts, !hasLowPorts]);
    expect(['AF_NETLINK', 'AF_UNIX', 'AF_(INET'].map(isDenied)).toEqual([false, false, false]);
  });
});
