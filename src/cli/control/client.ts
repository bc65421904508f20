import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { CommandError } from '../command-error';
import type { Answer, Calls, Request } from './protocol';
import { socketPath } from './socket-path';
import { proveBoth, spareSocketOf } from './spare-socket';

const ANSWER_MS = 30_000;
export const NOT_RUNNING = 'not-running';

/** Resolves to undefined if no node listens there. */
export function open(path: string): Promise<Socket | undefined> {
  return new Promise((resolve, reject) => {
    const socket = connect(path, () => resolve(socket));
    socket.once('error', ({ code }: NodeJS.ErrnoException) => {
      if (code === 'ENOENT' || code === 'ECONNREFUSED' || code === 'ENOTDIR') return resolve(undefined);
      const advice = 'Run the command as the user that runs the node.';
      reject(
        new CommandError('control-socket', `Cannot reach the node through ${path} (${code ?? 'failed'}). ${advice}`),
      );
    });
  });
}

/** The same for the socket of a node that could not make keel.sock. */
export async function openSpare(dataDir: string): Promise<Socket | undefined> {
  const spare = spareSocketOf(dataDir);
  const socket = spare && (await open(spare.address));
  if (!spare || !socket) return undefined;
  if (await proveBoth(socket, spare.key, 'command')) return socket;
  socket.destroy();
  return undefined;
}

/** Asks the node that runs on a data folder. */
export async function ask<Call extends keyof Calls>(
  dataDir: string,
  call: Call,
  ...args: Parameters<Calls[Call]>
): Promise<ReturnType<Calls[Call]>> {
  const socket = (await open(socketPath(dataDir))) ?? (await openSpare(dataDir));
  if (!socket) {
    throw new CommandError(
      NOT_RUNNING,
      `No node is running on ${dataDir}. Start it with "keel run", or name its folder with --data.`,
    );
  }
  socket.setTimeout(ANSWER_MS, () => socket.destroy());
  socket.write(`${JSON.stringify({ call, args } satisfies Request)}\n`);
  let text = '';
  socket.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
  await new Promise((resolve) => socket.once('close', resolve));
  if (!text.endsWith('\n'))
    throw new CommandError('no-answer', 'The node did not answer. Look at its log, and try again.');
  const answer = JSON.parse(text) as Answer;
  if ('error' in answer) throw new CommandError(answer.error.code, answer.error.message, answer.error.exitStatus);
  return answer.result as ReturnType<Calls[Call]>;
}

/** Has a running node take up `keel.yaml` again, and says whether there was one. */
export function reloadIfRunning(dataDir: string): Promise<boolean> {
  return tellIfRunning(dataDir, 'reload');
}

export async function tellIfRunning(dataDir: string, call: 'reload' | 'storeSessions'): Promise<boolean> {
  try {
    await ask(dataDir, call);
    return true;
  } catch (error) {
    if (error instanceof CommandError && error.code === NOT_RUNNING) return false;
    throw error;
  }
}
