import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { existsSync, readFileSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';

const NONCE_BYTES = 32;
const PROOF_BYTES = 32;
const PATIENCE_MS = 30_000;

/**
 * Where a node listens if keel.sock cannot be made: in Linux's abstract namespace, which needs no disk. Anyone can reach
 * or take such an address, so each side proves that it can read the node's identity file.
 */
export interface SpareSocket {
  readonly address: string;
  readonly key: Buffer;
}

/** Undefined where there can be none. */
export function spareSocketOf(dataDir: string): SpareSocket | undefined {
  const identity = join(dataDir, 'identity.json');
  if (process.platform !== 'linux' || !existsSync(identity) || !statSync(identity).isFile()) return undefined;
  const key = readFileSync(identity);
  // By its inode, which is the same under each of its paths.
  const { dev, ino } = statSync(dataDir, { bigint: true });
  return { address: `\0keel-${proof(key, 'address', Buffer.from(`${dev} ${ino}`)).toString('hex')}`, key };
}

/** Resolves to whether the other side has the key too. */
export async function proveBoth(socket: Socket, key: Buffer, side: 'node' | 'command'): Promise<boolean> {
  const ours = randomBytes(NONCE_BYTES);
  socket.setTimeout(PATIENCE_MS, () => socket.destroy());
  socket.write(ours);
  const theirs = await take(socket, NONCE_BYTES);
  if (!theirs) return false;
  socket.write(proof(key, side, theirs));
  const given = await take(socket, PROOF_BYTES);
  return given !== undefined && timingSafeEqual(given, proof(key, side === 'node' ? 'command' : 'node', ours));
}

function proof(key: Buffer, purpose: string, nonce: Buffer): Buffer {
  return createHmac('sha256', key).update(`${purpose} `).update(nonce).digest();
}

/** Undefined if the socket closes first. */
function take(socket: Socket, length: number): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const look = (): void => {
      const bytes = socket.read(length) as Buffer | null;
      if (!bytes && !socket.destroyed) return;
      socket.off('readable', look).off('close', look);
      resolve(bytes?.length === length ? bytes : undefined);
    };
    socket.on('readable', look).on('close', look);
    look();
  });
}
