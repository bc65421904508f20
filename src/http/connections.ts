import type { Socket } from 'node:net';
import { oldestOfBusiestHost } from '../../ship/transport/crowding';

export const MAX_CONNECTIONS = 256;
export const MAX_PER_ADDRESS = 64;

interface Connection {
  readonly socket: Socket;
  readonly address: string;
  /** It has shown a login or a token. */
  isKnown: boolean;
}

/** The TCP socket and the TLS socket on top of it have nothing else in common. */
const keyOf = (socket: Socket): string => [socket.remoteAddress, socket.remotePort, socket.localAddress].join(' ');

/** The web server's connections. When there are too many, a stranger's goes, so that none can lock the owner out. */
export class Connections {
  /** Oldest first. */
  private readonly open = new Map<string, Connection>();

  admit(socket: Socket): void {
    const key = keyOf(socket);
    const address = socket.remoteAddress ?? '';
    this.drop(key);
    this.open.set(key, { socket, address, isKnown: false });
    socket.once('close', () => this.open.get(key)?.socket === socket && this.open.delete(key));

    const fromThere = [...this.open].filter(([, each]) => each.address === address);
    const crowd = fromThere.length > MAX_PER_ADDRESS ? fromThere : this.open.size > MAX_CONNECTIONS ? this.open : [];
    const strangers = [...crowd].filter(([, { isKnown }]) => !isKnown);
    const [victim] = oldestOfBusiestHost(strangers, ([, each]) => each.address) ?? [];
    if (victim !== undefined) this.drop(victim);
  }

  vouchFor(socket: Socket): void {
    const connection = this.open.get(keyOf(socket));
    if (connection) connection.isKnown = true;
  }

  closeAll(): void {
    for (const key of this.open.keys()) this.drop(key);
  }

  private drop(key: string): void {
    this.open.get(key)?.socket.destroy();
    this.open.delete(key);
  }
}
