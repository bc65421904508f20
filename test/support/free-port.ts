import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';

// Below the ports that the system hands out, so that no outgoing connection or listener on port 0 can take one.
const RANGE = [12_000, 32_000] as const;

/** A TCP port that no other call gets, in this process or another, for as long as this process lives. */
export async function freePort([from, to]: readonly [number, number] = RANGE): Promise<number> {
  const first = randomInt(to - from);
  for (let step = 0; step < to - from; step++) {
    const port = from + ((first + step) % (to - from));
    if ((await claim(port)) && (await canListen(port))) return port;
  }
  throw new Error(`Every port from ${from} to ${to - 1} is taken.`);
}

/** The UDP port of the same number is the claim: it leaves the TCP port free, and ends with the process. */
async function claim(port: number): Promise<boolean> {
  const socket = createSocket('udp4').unref();
  const bound = await isListening(socket.bind(port, '127.0.0.1'));
  if (!bound) socket.close();
  return bound;
}

async function canListen(port: number): Promise<boolean> {
  const server = createServer().listen(port, '127.0.0.1');
  if (!(await isListening(server))) return false;
  await once(server.close(), 'close');
  return true;
}

async function isListening(socket: NodeJS.EventEmitter): Promise<boolean> {
  try {
    await once(socket, 'listening');
    return true;
  } catch (error) {
    if ((error as { code?: string }).code === 'EADDRINUSE') return false;
    throw error;
  }
}
