import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export const CHECKOUT = join(__dirname, '../..');
const IN_NAMESPACE = join(CHECKOUT, 'test/interop/in-namespace.sh');
/** All that is on the PATH: no compiler, make or Python. Git's scripts need the last ones. */
const TOOLS = ['node', 'npm', 'git', 'sh', 'env', 'basename', 'dirname', 'sed', 'uname'];
const HANG_MS = 15 * 60_000;

export function attempt(cwd: string, env: NodeJS.ProcessEnv, ...[command, ...args]: string[]) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { cwd, env, encoding: 'utf8', timeout: HANG_MS });
  if (error) throw new Error(`${command} cannot be run: ${error.message}`);
  return { status, stdout, stderr };
}

function run(cwd: string, env: NodeJS.ProcessEnv, ...line: string[]): string {
  const { status, stdout, stderr } = attempt(cwd, env, ...line);
  if (status !== 0) throw new Error(`${line.join(' ')} ended with ${status}:\n${stdout}\n${stderr}`);
  return stdout;
}

/** A folder outside the checkout, and a PATH like that of a fresh board. */
export class BareMachine {
  readonly root = mkdtempSync(join(tmpdir(), 'keel-install-'));
  readonly path = join(this.root, 'bin');
  readonly env: NodeJS.ProcessEnv;

  constructor() {
    mkdirSync(this.path);
    for (const tool of TOOLS) {
      symlinkSync(run(this.root, process.env, 'sh', '-c', `command -v ${tool}`).trim(), join(this.path, tool));
    }
    // What "npm run" adds would lead back to the checkout.
    const own = /^(?:npm_(?!config_)|npm_config_(?:local_|global_)?prefix$|NODE_PATH$|INIT_CWD$|CC$|CXX$|KEEL_)/;
    const inherited = Object.entries(process.env).filter(([name]) => !own.test(name));
    this.env = { ...Object.fromEntries(inherited), PATH: this.path, KEEL_DATA: join(this.root, 'data') };
  }

  run(cwd: string, ...line: string[]): string {
    return run(cwd, this.env, ...line);
  }

  /** Runs a command where its multicasts reach no real network. `first` goes before the PATH. */
  isolated(line: string[], first?: string) {
    const path = `PATH=${[first ?? [], this.path].flat().join(':')}`;
    return attempt(this.root, { ...this.env, PATH: process.env.PATH }, IN_NAMESPACE, 'env', path, ...line);
  }

  /** The last commit. Packing the checkout itself would build into it, and take in what is not committed. */
  clone(): string {
    const clone = join(this.root, 'clone');
    this.run(this.root, 'git', 'clone', '--quiet', CHECKOUT, clone);
    return clone;
  }

  /** Makes a project that depends on one package, and returns its folder. */
  project(name: string, dependency: string): string {
    const folder = join(this.root, name);
    mkdirSync(folder);
    writeFileSync(join(folder, 'package.json'), '{ "private": true }\n');
    this.run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', dependency);
    return folder;
  }

  remove() {
    rmSync(this.root, { recursive: true, force: true });
  }
}
