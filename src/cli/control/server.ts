import { once } from 'node:events';
import { chmodSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import type { Socket } from 'node:net';
import type { KeelNode } from '../../node';
import { CommandError, asCommandError } from '../command-error';
import { identityIn } from '../node/data-folder';
import type { HttpAdapter } from '../node/http';
import { changeAccess } from '../node/http-access';
import type { RunningMqtt } from '../node/mqtt';
import { open, openSpare } from './client';
import type { Answer, Calls, Request } from './protocol';
import { socketPath } from './socket-path';
import { proveBoth, spareSocketOf } from './spare-socket';

const MAX_REQUEST_CHARACTERS = 65_536;
const MAX_CONNECTIONS = 64;
const IDLE_MS = 30_000;
const DISK_FAULTS: readonly unknown[] = ['EROFS', 'ENOSPC', 'EDQUOT', 'EACCES', 'EPERM', 'EIO'];

type Handlers = {
  [Call in keyof Calls]: (
    ...args: Parameters<Calls[Call]>
  ) => ReturnType<Calls[Call]> | Promise<ReturnType<Calls[Call]>>;
};

function handlersFor(node: KeelNode): Handlers {
  return {
    status: () => node.status(),
    reload: () => node.reload().then(() => null),
    storeSessions: () => {
      node.site.storeSessions();
      return null;
    },
    setLimit: (limit) => node.manualLimits.set(limit),
    clearLimits: (name) => {
      // With the broker down, nobody else could lift the limit that came over MQTT.
      const ofMqtt = (node.adapter('mqtt') as RunningMqtt | undefined)?.limits;
      const limits = ofMqtt?.own.some(({ id }) => id === name) ? ofMqtt : node.manualLimits;
      return limits.clear(name ?? undefined);
    },
    access: (request) => {
      const { credentials, address } = node.adapter('http') as HttpAdapter;
      return changeAccess(credentials, address, request);
    },
  };
}

async function isTaken(opening: Promise<Socket | undefined>): Promise<boolean> {
  return (await opening)?.destroy() !== undefined;
}

/** Takes the commands' calls. While it listens, no second node can start on the same data folder. */
export class ControlServer {
  private readonly server = createServer((socket) => void this.accept(socket));
  private readonly sockets = new Set<Socket>();
  /** Set on the spare socket, which has no owner and no mode to keep others out. */
  private key: Buffer | undefined;
  private serveWith: (handlers: Handlers) => void = () => undefined;
  /** A call that comes while the node starts waits for it. */
  private readonly handlers = new Promise<Handlers>((resolve) => (this.serveWith = resolve));

  async listen(dataDir: string): Promise<void> {
    this.server.maxConnections = MAX_CONNECTIONS;
    const isAlone = await this.listenInFolder(dataDir).catch((error: unknown) => this.listenOnSpare(dataDir, error));
    if (isAlone) return;
    throw new CommandError(
      'already-running',
      `A node is already running on ${dataDir}. Stop it first, or name another folder with --data.`,
    );
  }

  serve(node: KeelNode): void {
    this.serveWith(handlersFor(node));
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    if (this.server.listening) await once(this.server.close(), 'close');
  }

  /** Resolves to whether no other node runs. */
  private async listenInFolder(dataDir: string): Promise<boolean> {
    const path = socketPath(dataDir, true);
    if (!(await this.tryListen(path))) {
      if (await isTaken(open(path))) return false;
      // Left behind by a node that was killed.
      rmSync(path, { force: true });
      if (!(await this.tryListen(path))) return false;
    }
    if (process.platform !== 'win32') chmodSync(path, 0o600);
    // One that started while the folder could not be written to.
    return !(await isTaken(openSpare(dataDir)));
  }

  private async listenOnSpare(dataDir: string, cause: unknown): Promise<boolean> {
    if (this.server.listening || !DISK_FAULTS.includes((cause as NodeJS.ErrnoException).code)) throw cause;
    identityIn(dataDir);
    const spare = spareSocketOf(dataDir);
    if (!spare) throw cause;
    this.key = spare.key;
    return this.tryListen(spare.address);
  }

  private async tryListen(path: string): Promise<boolean> {
    try {
      await once(this.server.listen(path), 'listening');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') return false;
      throw error;
    }
    return true;
  }

  private async accept(socket: Socket): Promise<void> {
    let text = '';
    this.sockets.add(socket);
    socket.on('close', () => this.sockets.delete(socket)).on('error', () => socket.destroy());
    if (this.key && !(await proveBoth(socket, this.key, 'node'))) return void socket.destroy();
    socket.setTimeout(IDLE_MS, () => socket.destroy());
    socket.setEncoding('utf8').on('data', (chunk: string) => {
      text += chunk;
      if (text.length > MAX_REQUEST_CHARACTERS) return void socket.destroy();
      if (!text.includes('\n')) return;
      socket.removeAllListeners('data');
      void this.answer(text).then((answer) => socket.end(`${JSON.stringify(answer)}\n`));
    });
  }

  private async answer(line: string): Promise<Answer> {
    try {
      const { call, args } = JSON.parse(line) as Request;
      const handlers = await this.handlers;
      if (!Object.hasOwn(handlers, call)) {
        throw new CommandError('unknown-call', 'The running node is of another version than this command. Restart it.');
      }
      return { result: await (handlers[call] as (...given: unknown[]) => unknown)(...args) };
    } catch (cause) {
      const { code, message, exitStatus } = asCommandError(cause);
      return { error: { code, message, exitStatus } };
    }
  }
}
