import { IncomingMessage } from 'node:http';
import type { RequestListener } from 'node:http';

/**
 * For a server's `IncomingMessage` option. Node parses to the end of a packet even when its socket is destroyed, and
 * makes objects for each of the thousands of requests in it. An upgrade is the one thing at which its parser stops.
 */
export class StoppingRequest extends IncomingMessage {
  declare private asksForUpgrade: boolean | null;

  get upgrade(): boolean | null {
    return this.socket.destroyed || this.asksForUpgrade;
  }

  set upgrade(value: boolean | null) {
    this.asksForUpgrade = value;
  }
}

/** For a port that serves only WebSockets: a plain request gets 426, and one that was sent ahead ends its connection. */
export function refusePlainRequests(advice = ''): RequestListener {
  return ({ socket }, response) => {
    // Only a request that was sent ahead has no socket yet.
    if (response.socket) response.writeHead(426, { Connection: 'close', 'Content-Type': 'text/plain' }).end(advice);
    else socket.destroy();
  };
}
