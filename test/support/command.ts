import { spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCommand } from '../../src/cli/program';

export { freePort } from './free-port';

export const KEEL_MAIN = process.env.KEEL_MAIN ?? join(__dirname, '../../dist/src/cli/main.js');

/** Runs a command line in this process. */
export async function keel(dataDir: string, ...args: string[]) {
  let [out, err] = ['', ''];
  const status = await runCommand([...args, '--data', dataDir], {
    out: (text) => (out += text),
    err: (text) => (err += text),
    env: {},
    onSignal: () => () => undefined,
  });
  return { status, out, err };
}

export async function keelJson(dataDir: string, ...args: string[]) {
  const { status, out, err } = await keel(dataDir, ...args, '--json');
  if (status !== 0) throw new Error(`keel ${args.join(' ')} ended with ${status}: ${err}`);
  return JSON.parse(out);
}

/** Data folders that are removed after the tests of the file. */
export function useDataFolders() {
  const made: string[] = [];
  afterAll(() => made.forEach((folder) => rmSync(folder, { recursive: true, force: true })));
  return (config?: string | Buffer) => {
    const folder = mkdtempSync(join(tmpdir(), 'keel-test-'));
    made.push(folder);
    if (config !== undefined) writeFileSync(join(folder, 'keel.yaml'), config);
    return folder;
  };
}

/** The built command in a process of its own. */
export function spawnKeel(...args: string[]) {
  return watchProcess(spawn(process.execPath, [KEEL_MAIN, ...args], { stdio: ['ignore', 'pipe', 'pipe'] }));
}

export function watchProcess<Child extends ChildProcess>(child: Child) {
  const listeners = new Set<() => void>();
  const exited = once(child, 'close').then(([status]) => status as number | null);
  const running = {
    child,
    exited,
    output: '',
    /** Resolves when the output holds the text, and fails if the process ends first. */
    printed: (text: string) =>
      new Promise<void>((resolve, reject) => {
        const look = () => running.output.includes(text) && resolve();
        listeners.add(look);
        look();
        void exited.then(() => reject(new Error(`Ended without printing "${text}":\n${running.output}`)));
      }),
    stop: (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), exited),
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream!.setEncoding('utf8').on('data', (text: string) => {
      running.output += text;
      for (const look of listeners) look();
    });
  }
  return running;
}
