import type { RawData, WebSocket } from 'ws';
import { answerPings } from '../../../ship/transport/pongs';
import type { Clock } from '../../site/clock';
import type { OcppVersion } from './frames';

/** Room for a local list of several thousand cards. A larger frame ends its connection. */
const MAX_FRAME_BYTES = 1024 * 1024;
const MAX_UNSENT_BYTES = 8 * MAX_FRAME_BYTES;
const PING_MS = 10_000;
const SILENT_PINGS = 3;

export const SOCKET_OPTIONS = {
  maxPayload: MAX_FRAME_BYTES,
  perMessageDeflate: false,
  autoPong: false,
  // One frame for each turn of the event loop, so that a flood from one peer holds up no other.
  allowSynchronousEvents: false,
} as const;

/** An open connection that carries text. The version belongs to it, not to the station (field report 44). */
export interface Wire {
  readonly version: OcppVersion;
  /** Called once. Nothing is delivered before. */
  listen(onText: (text: string) => void, onClose: () => void): void;
  send(text: string): void;
  close(): void;
}

/** Pings the other side, and closes after 30 to 40 s in which nothing came from it. */
export function socketWire(socket: WebSocket, version: OcppVersion, clock: Clock): Wire {
  let silentPings = 0;
  const heard = (): void => void (silentPings = 0);
  const ping = (): void => {
    if (silentPings++ >= SILENT_PINGS) return socket.terminate();
    socket.ping();
    timer = clock.setTimeout(ping, PING_MS);
  };
  let timer = clock.setTimeout(ping, PING_MS);
  answerPings(socket);
  socket.on('pong', heard).on('ping', heard);
  socket.on('error', () => socket.terminate());
  socket.on('close', () => clock.clearTimeout(timer));
  return {
    version,
    listen(onText, onClose) {
      socket.on('close', onClose).on('message', (data: RawData) => {
        heard();
        onText((data as Buffer).toString());
      });
    },
    send(text) {
      if (socket.bufferedAmount > MAX_UNSENT_BYTES) socket.terminate();
      else socket.send(text);
    },
    close() {
      clock.clearTimeout(timer);
      // Waiting for the other side's close frame would let a dead peer hold up a stop.
      socket.close(1001);
      socket.terminate();
    },
  };
}
