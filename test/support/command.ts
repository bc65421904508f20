import { spawn } from 'node:child_process';
import type { SpawnOptions } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { runCommand } from '../../src/cli/program';
import { WatchedProcess } from './process';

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

export interface Launch extends Pick<SpawnOptions, 'stdio'> {
  /** Goes before `node`, such as `ip netns exec NAME`. */
  readonly prefix?: string[];
  readonly nodeOptions?: string[];
  /** Added to the environment of this process. */
  readonly env?: Record<string, string>;
  /** For each wait on the process. */
  readonly timeoutMs?: number;
}

/** The built command in a process of its own. */
export function launchKeel(args: string[], launch: Launch = {}) {
  const { prefix = [], nodeOptions = [], env, stdio = ['ignore', 'pipe', 'pipe'], timeoutMs } = launch;
  const [tool, ...rest] = [...prefix, process.execPath, ...nodeOptions, KEEL_MAIN, ...args];
  return new WatchedProcess(spawn(tool, rest, { env: { ...process.env, ...env }, stdio }), timeoutMs);
}

export const spawnKeel = (...args: string[]) => launchKeel(args);
