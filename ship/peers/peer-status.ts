import type { Stage } from '../handshake/port';
import type { Problem } from '../problems';
import type { DeviceDescription } from './advertisement';

/** `awaitingOurPin`: our user must enter the peer's PIN. `awaitingTheirPin`: the peer must give ours. */
export type PeerState = 'unreachable' | 'discovered' | 'refused' | Stage;

/** The description comes from mDNS, where anyone can claim anything. Only the SKI of a connection is proven. */
export interface PeerStatus extends Partial<DeviceDescription> {
  readonly ski: string;
  readonly shipId?: string;
  /** Where it can be dialled, as `host:port`. */
  readonly addresses: readonly string[];
  /** The IP address of its present or last connection. */
  readonly remoteHost?: string;
  readonly trusted: boolean;
  readonly state: PeerState;
  /** The last thing that went wrong or stands in the way. Cleared on connecting. */
  readonly problem?: Problem;
}
