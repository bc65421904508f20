import { PeerProcess, toFlags } from './peer-process';

export interface RustOptions {
  /** The PIN that it requires. */
  pin?: string;
  optionalPin?: string;
  /** The PIN that it enters when asked. */
  peerPin?: string;
}

/** The program in ../rust, on the `eebus` crate. Its commands and events are listed in ../README.md. */
export class RustPeer extends PeerProcess {
  static async start(options: RustOptions = {}): Promise<RustPeer> {
    const peer = new RustPeer('the eebus crate');
    await peer.launch('rust-peer', toFlags(options));
    return peer;
  }

  /** Trusts an SKI, and approves it if it is pending. */
  async trust(ski: string): Promise<void> {
    await this.call('trust', { ski });
  }
}
