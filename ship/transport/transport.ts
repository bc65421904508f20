import type { Problem } from '../problems';

/** Who is at the other end, as TLS has proved it. */
export interface PeerCertificate {
  readonly ski: string;
  readonly fingerprint: string;
}

export interface TransportListener {
  frame(frame: Buffer): void;
  pong(): void;
  /** Called once, last, and never from within a call to the transport. `fault` is set if our side gave up. */
  closed(code: number, reason: string, fault?: Problem): void;
}

/** An open WebSocket. Calls after it has begun to close are ignored. */
export interface Transport {
  readonly certificate: PeerCertificate;
  /** The peer's IP address. */
  readonly remoteHost: string;
  /** Must be called at once, or the first frames are lost. */
  listen(listener: TransportListener): void;
  send(frame: Buffer): void;
  ping(): void;
  close(code: number): void;
  terminate(): void;
}
