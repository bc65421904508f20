import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PeerProcess, toFlags } from './peer-process';

export type GoRole = 'appliance' | 'cem' | 'guard' | 'manager' | 'meter' | 'monitor' | 'ship' | 'wallbox';

export interface GoOptions {
  /** Default: a free one. */
  port?: number;
  /** `dial` browses but does not announce itself, `accept` announces but dials only on the `dial` command. */
  connect?: 'both' | 'dial' | 'accept';
  trust?: string[];
  /** Refuses an untrusted peer at once instead of leaving it pending. */
  refuseUnknown?: boolean;
  /** 32 hex digits. Makes it the home device of the Pairing Service. */
  pairingSecret?: string;
  /** The write that the wallbox offers for bills. Default: `partial`. */
  billWrite?: 'partial' | 'full';
  /** Whether the wallbox starts with a bill entry for a partial write to fill. Default: true. */
  billEntry?: boolean;
}

/** A SHIP message as ship-go logs it: without its type byte. */
export interface Frame {
  ski: string;
  direction: 'sent' | 'received';
  text: string;
}

/** The arguments of a CEM's `writeLoadControlLimits`. */
export const onAllPhases = (value: number, isActive = true) => ({
  limits: ['a', 'b', 'c'].map((phase) => ({ phase, isActive, value })),
});

/** The program in ../go, on eebus-go. Its commands and events are listed in ../README.md. */
export class GoPeer extends PeerProcess {
  private readonly dir = mkdtempSync(join(tmpdir(), 'keel-go-peer-'));
  private readonly trusted: Set<string>;

  private constructor(
    private readonly role: GoRole,
    private readonly options: GoOptions,
  ) {
    super(`eebus-go ${role}`);
    this.port = options.port ?? 0;
    this.trusted = new Set(options.trust);
  }

  static async start(role: GoRole, options: GoOptions = {}): Promise<GoPeer> {
    const peer = new GoPeer(role, options);
    await peer.run();
    return peer;
  }

  /** Trusts an SKI, also after a restart, and approves it if it is pending. */
  async trust(ski: string): Promise<void> {
    this.trusted.add(ski);
    await this.call('trust', { ski });
  }

  /** Starts again with the same identity, port and trust. A crash sends no close and no goodbye. */
  async restart({ crash = false } = {}): Promise<void> {
    await (crash ? this.kill() : super.stop());
    await this.run();
  }

  override async stop(): Promise<void> {
    await super.stop();
    rmSync(this.dir, { recursive: true, force: true });
  }

  private run(): Promise<void> {
    const { role, dir, port } = this;
    return this.launch('go-peer', toFlags({ ...this.options, role, dir, port, trust: [...this.trusted] }));
  }
}
