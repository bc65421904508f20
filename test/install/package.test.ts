import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { BareMachine } from './installation';

const NODE_24 = '24.9.0';
jest.setTimeout(30 * 60_000);

const machine = new BareMachine();
const projects = { 'npm pack': join(machine.root, 'packed'), 'a git URL': join(machine.root, 'cloned') };
const keelIn = (project: string) => join(project, 'node_modules/.bin/keel');

beforeAll(() => {
  const clone = machine.clone();
  machine.run(clone, 'npm', 'ci', '--ignore-scripts', '--no-audit', '--no-fund', '--prefer-offline');
  const tarball = machine.run(clone, 'npm', 'pack', '--silent').trim().split('\n').at(-1)!;
  machine.project('packed', join(clone, tarball));
  machine.project('cloned', `git+${pathToFileURL(clone).href}`);
});

afterAll(() => machine.remove());

function expectDemo(project: string, firstOnPath?: string) {
  const { status, stdout, stderr } = machine.isolated([keelIn(project), 'demo', '--once'], firstOnPath);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  expect(stdout).toMatch(/\d kWh/);
}

test('no compiler is within reach', () => {
  const search = 'for tool in cc gcc g++ clang make python3 node; do command -v $tool; done';
  expect(machine.run(machine.root, 'sh', '-c', search).trim()).toBe(join(machine.path, 'node'));
});

describe.each(Object.entries(projects))('installed from %s', (_, project) => {
  const installed = join(project, 'node_modules/eebus-keel');

  test('keel demo --once runs', () => expectDemo(project));

  test('the entry and each subpath give the same names by require and import, and have types', () => {
    const { exports } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
    const subpaths = Object.keys(exports).filter((subpath) => subpath !== './package.json');
    expect(subpaths).toEqual(expect.arrayContaining(['.', './certs', './ship', './spine', './usecases']));
    for (const subpath of subpaths) {
      const name = `eebus-keel${subpath.slice(1)}`;
      const names = (type: string, module: string) =>
        JSON.parse(
          machine.run(
            project,
            'node',
            `--input-type=${type}`,
            '-e',
            `console.log(JSON.stringify(Object.keys(${module})))`,
          ),
        );
      const required = names('commonjs', `require('${name}')`);
      expect(required.length).toBeGreaterThan(0);
      expect(names('module', `await import('${name}')`)).toEqual(expect.arrayContaining(required));
      expect(existsSync(join(installed, exports[subpath].replace(/\.js$/, '.d.ts')))).toBe(true);
    }
  });

  test('every module of the node loads without the development dependencies', () => {
    // The optional adapters and the commands, which the demo does not all reach.
    const script = `
      const folders = ['node', 'commands'].map((name) => path.join(process.argv[1], 'dist/src/cli', name));
      const files = folders.flatMap((at) => fs.readdirSync(at).filter((name) => name.endsWith('.js')).map((name) => path.join(at, name)));
      for (const file of files) require(file);
      console.log(files.map((file) => path.basename(file)).join(' '));`;
    expect(machine.run(project, 'node', '-e', script, installed)).toMatch(/mqtt\.js.*backup\.js/);
  });

  test('the service files and the manual are there, and no sources or tests', () => {
    const has = (name: string) => existsSync(join(installed, name));
    const shipped = [
      'packaging/keel.service',
      'packaging/keel.sysusers',
      'packaging/low-ports.conf',
      'docs/install.md',
    ];
    expect([...shipped, 'src', 'test'].filter(has)).toEqual(shipped);
  });
});

test('keel demo --once runs on Node 24', () => {
  const bin = join(machine.project('node-24', `node@${NODE_24}`), 'node_modules/node/bin');
  expect(machine.isolated(['node', '--version'], bin).stdout.trim()).toBe(`v${NODE_24}`);
  expectDemo(projects['npm pack'], bin);
});

test('keel doctor sends and hears multicast on a real interface, and fails on one that is absent', () => {
  const dataDir = join(machine.root, 'doctor');
  mkdirSync(dataDir);
  const examine = (mdns: string) => {
    writeFileSync(join(dataDir, 'keel.yaml'), `eebus: { mdns: ${mdns} }`);
    const { status, stdout } = machine.isolated([keelIn(projects['npm pack']), 'doctor', '--json', '--data', dataDir]);
    const findings = JSON.parse(stdout) as { check: string; code: string }[];
    return [status, ...findings.filter(({ check }) => check === 'multicast').map(({ code }) => code)];
  };
  // Nobody else is on this network.
  expect(examine('[lan0]')).toEqual([0, 'multicast-silent']);
  expect(examine('[wlan7]')).toEqual([1, 'interface-absent']);
});
