import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

const MAX_PIPELINED = 16;

/** Decides when a request is worked on, so that no number of them keeps the node from its devices. */
export class Turns {
  private readonly unanswered = new WeakMap<Socket, number>();
  private lastReader: Promise<void> = Promise.resolve();

  /** Resolves to false, or never, if the connection has ended meanwhile. */
  async take({ socket, method }: IncomingMessage, response: ServerResponse): Promise<boolean> {
    // Node hands over every request that a client sends ahead, thousands in one packet.
    if (this.count(socket, 1) > MAX_PIPELINED) socket.destroy();
    if (socket.destroyed) return false;
    response.once('close', () => this.count(socket, -1));
    // An answer that waits behind another never hears that its connection has closed.
    if (!response.socket) await once(response, 'socket');
    // One reader in each turn of the event loop. A limit or a reading does not queue behind them (rule 4).
    if (method === 'GET' || method === 'HEAD') await (this.lastReader = this.lastReader.then(() => nextTurn()));
    return socket.writable;
  }

  private count(socket: Socket, change: number): number {
    const count = (this.unanswered.get(socket) ?? 0) + change;
    this.unanswered.set(socket, count);
    return count;
  }
}
