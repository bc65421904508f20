import { execFile, execFileSync, spawn } from 'node:child_process';
import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { requireNamespace } from '../../support/namespace';
import { eventually } from '../../support/wait';

const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;
const TOOLS = {
  'avahi-daemon': 'avahi-daemon',
  'avahi-browse': 'avahi-utils',
  'dbus-daemon': 'dbus',
  ip: 'iproute2',
  nsenter: 'util-linux',
  setpriv: 'util-linux',
};

export function checkPrerequisites() {
  requireNamespace();
  for (const [tool, debianPackage] of Object.entries(TOOLS)) {
    try {
      execFileSync('sh', ['-c', `command -v ${tool}`], { env: { PATH } });
    } catch {
      throw new Error(`${tool} is missing: install the Debian package ${debianPackage}.`);
    }
  }
}

/** Runs `ip` commands, in the network namespace of a process if one is given. */
export function ip(commands: string[], pid?: number) {
  const [tool, ...rest] = [...(pid ? ['nsenter', `--target=${pid}`, '--net'] : []), 'ip', '-batch', '-'];
  execFileSync(tool, rest, { input: `${commands.join('\n')}\n`, env: { PATH } });
}

export interface Running {
  readonly pid: number;
  output(): string;
  stop(): Promise<void>;
}

/** Avahi writes the odd bytes of a name as `\DDD`, and a dot as `\.`. */
function unescape(text: string) {
  const bytes = text.replace(/\\(\d{3}|.)/g, (_, code) => (code.length === 3 ? String.fromCharCode(+code) : code));
  return Buffer.from(bytes, 'latin1').toString();
}

/** An avahi-daemon with a D-Bus of its own. */
export class Avahi {
  daemon!: Running;
  private readonly folder = mkdtempSync(join(tmpdir(), 'keel-avahi-'));
  private readonly env = { PATH, LC_ALL: 'C.UTF-8', DBUS_SYSTEM_BUS_ADDRESS: `unix:path=${this.folder}/bus` };
  private readonly started: Running[] = [];

  /** Starts it in a new network namespace, or beside us on one interface. */
  async start({ hostName = 'wallbox', besideUsOn = '' } = {}) {
    const files = {
      'bus.conf': `<busconfig><listen>${this.env.DBUS_SYSTEM_BUS_ADDRESS}</listen><policy context="default">
        <allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>`,
      'avahi.conf': `[server]\nhost-name=${hostName}\nuse-ipv6=yes\nallow-interfaces=${besideUsOn || 'far0'}
check-response-ttl=yes\n[wide-area]\nenable-wide-area=no\n[publish]\npublish-hinfo=no\npublish-workstation=no\n`,
      // Avahi hands its folder to the user avahi, and a user namespace has no user but root.
      passwd: 'root:x:0:0::/:/bin/false\navahi:x:0:0::/:/bin/false\n',
      group: 'root:x:0:\navahi:x:0:\n',
    };
    for (const [name, text] of Object.entries(files)) writeFileSync(join(this.folder, name), text);

    const bus = this.run('dbus-daemon', '--nofork', '--print-address', '--config-file=bus.conf');
    await eventually(() => expect(bus.output()).toContain('guid='));
    const script = `mount -t tmpfs tmpfs /run && mount --bind passwd /etc/passwd && mount --bind group /etc/group &&
      exec avahi-daemon --no-drop-root --no-chroot --no-rlimits --file="$PWD/avahi.conf"`;
    this.daemon = this.run('unshare', '--mount', ...(besideUsOn ? [] : ['--net']), 'sh', '-c', script);
    await eventually(() => expect(this.daemon.output()).toContain('Server startup complete'));
  }

  run(...command: string[]): Running {
    // With a parent-death signal, nothing outlives a test run that is killed.
    const child: ChildProcess = spawn('setpriv', ['--pdeathsig', 'KILL', ...command], {
      cwd: this.folder,
      env: this.env,
    });
    const ended = once(child, 'close');
    let output = '';
    for (const stream of [child.stdout!, child.stderr!])
      stream.setEncoding('utf8').on('data', (text) => (output += text));
    const running = {
      pid: child.pid!,
      output: () => output,
      stop: async () => {
        child.kill();
        await ended;
      },
    };
    this.started.push(running);
    return running;
  }

  async publish(name: string, ...txt: string[]) {
    const publisher = this.run('avahi-publish', '--service', name, '_ship._tcp', '82', ...txt);
    await eventually(() => expect(publisher.output()).toContain('Established under name'));
    return publisher;
  }

  /** The SHIP services that Avahi can resolve, one entry for each family that it heard them on. */
  async services() {
    const lines = await this.lines(
      'avahi-browse',
      '--parsable',
      '--no-db-lookup',
      '--terminate',
      '--resolve',
      '_ship._tcp',
    );
    return lines
      .filter((line) => line.startsWith('='))
      .map((line) => {
        const [, , family, name, , , host, address, port, txt] = line.split(';');
        // Avahi prints the strings last first.
        return {
          family,
          name: unescape(name),
          host,
          address,
          port: +port,
          txt: txt.slice(1, -1).split('" "').reverse(),
        };
      })
      .sort((a, b) => `${a.name}\t${a.family}`.localeCompare(`${b.name}\t${b.family}`));
  }

  async addressOf(host: string, family: 4 | 6) {
    return (await this.lines('avahi-resolve', '--name', `-${family}`, host))[0].split('\t')[1];
  }

  async stop() {
    for (const running of this.started.toReversed()) await running.stop();
    rmSync(this.folder, { recursive: true });
  }

  private async lines(tool: string, ...rest: string[]) {
    const { stdout } = await promisify(execFile)(tool, rest, { env: this.env, encoding: 'latin1', timeout: 30_000 });
    return stdout.split('\n');
  }
}
