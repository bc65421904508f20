import { IncomingMessage } from 'node:http';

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
