import type { WebSocket } from 'ws';

/**
 * For a socket without `autoPong`, which would queue millions of pongs for a peer that pings and never reads. While
 * one is on its way, only the latest ping is remembered (RFC 6455, 5.5.3).
 */
export function answerPings(socket: WebSocket): void {
  let isSending = false;
  let unanswered: Buffer | undefined;
  const answer = (): void => {
    const data = unanswered;
    unanswered = undefined;
    isSending = data !== undefined && socket.readyState === socket.OPEN;
    if (isSending) socket.pong(data, undefined, answer);
  };
  socket.on('ping', (data) => {
    unanswered = data;
    if (!isSending) answer();
  });
}
