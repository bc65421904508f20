import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { spawnKeel } from '../test/support/command';
import { median } from './support/figures';
import { cpuMs } from './support/process-usage';

const TRIES = 5;
/** Where EEBus devices and the page are served by default. */
const PORTS = [4712, 8480];

interface Start {
  readonly ms: number;
  readonly cpuMs: number;
}

async function startBareNode(): Promise<Start> {
  const began = performance.now();
  const child = spawn(process.execPath, ['-e', "console.log('up'); process.stdin.resume()"]);
  await once(child.stdout, 'data');
  const start = { ms: performance.now() - began, cpuMs: cpuMs(child.pid ?? NaN) };
  child.stdin.end();
  await once(child, 'close');
  return start;
}

async function startNode(dataDir: string): Promise<Start> {
  const began = performance.now();
  const keel = spawnKeel('run', '--data', dataDir);
  try {
    await keel.printed('Keel is running');
    const start = { ms: performance.now() - began, cpuMs: cpuMs(keel.child.pid ?? NaN) };
    for (const port of PORTS) {
      const socket = connect(port, '127.0.0.1');
      await once(socket, 'connect');
      socket.destroy();
    }
    return start;
  } finally {
    await keel.stop();
  }
}

function folderWith(chargers: number): string {
  const dataDir = mkdtempSync(join(tmpdir(), 'keel-bench-'));
  process.once('exit', () => rmSync(dataDir, { recursive: true }));
  const devices = Array.from({ length: chargers + 1 }, (_, index) => ({
    name: `device-${index}`,
    role: index === 0 ? 'guard' : 'charger',
    ski: `${index}`.padStart(40, 'a'),
  }));
  writeFileSync(join(dataDir, 'keel.yaml'), JSON.stringify({ devices }));
  return dataDir;
}

export async function run(): Promise<void> {
  if (!process.env.KEEL_TEST_NAMESPACE) throw new Error('The node announces itself: use "npm run bench".');
  const [small, large] = [folderWith(4), folderWith(500)];
  const subjects = [
    { name: 'Bare Node', start: startBareNode, starts: [] as Start[] },
    { name: 'Keel with a guard and 4 chargers', start: () => startNode(small), starts: [] as Start[] },
    { name: 'Keel with a guard and 500 chargers', start: () => startNode(large), starts: [] as Start[] },
  ];
  for (let round = 0; round < TRIES; round++) for (const { start, starts } of subjects) starts.push(await start());
  console.log(`From the start of the process until it listens, median of ${TRIES}:`);
  for (const { name, starts } of subjects) {
    const [ms, cpu] = [median(starts.map((each) => each.ms)), median(starts.map((each) => each.cpuMs))];
    console.log(`${name}: ${ms.toFixed(0)} ms, with ${cpu.toFixed(0)} ms of CPU`);
  }
}
