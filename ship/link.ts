import type { Observable } from 'rxjs';

/** A connection to a trusted peer on which the handshake is complete. */
export interface ShipLink {
  /** The peer's SKI, computed from its key: 40 lower-case hex digits. */
  readonly ski: string;
  /**
   * Payloads in plain JSON form, such as `{ datagram: { header, payload } }`. The wire does not tell an empty
   * object from an empty list, so both arrive as `[]`; an integer beyond 2^53 arrives as a bigint.
   * Completes when the connection ends, and never errors.
   */
  readonly received$: Observable<unknown>;
  /** Writes a plain payload at once, with its elements in the order of their keys. Ignored after the end. */
  send(payload: object): void;
  /** Ends the connection with the SHIP close exchange. The node dials again as usual. */
  close(reason: string): void;
}
