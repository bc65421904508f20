import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import { createIdentity } from '../../../certs';
import type { LocalDevice } from '../../../spine';
import type { DeviceKind, EebusDevice } from '../../../stack';
import { freePort } from '../../support/free-port';
import type { SteppedSite } from '../support/stepped-site';

/** A paired device of which nothing but its identity and port is left while it is switched off. */
export class Visitor<Simulator> {
  simulator: Simulator | undefined;
  private device: EebusDevice | undefined;
  private readonly identity = createIdentity();
  private port = 0;
  /** The last connection that the node has dialled. */
  private dialled: Socket | undefined;
  private readonly accepted = ({ socket }: any) => void (socket.localPort === this.port && (this.dialled = socket));
  /** Its part of keel.yaml. */
  readonly entry: Record<string, unknown> = {};

  constructor(
    private readonly site: SteppedSite,
    private readonly kind: DeviceKind,
    readonly name: string,
    private readonly build: (device: LocalDevice) => Simulator,
  ) {}

  async pair(role: string) {
    this.port = await freePort();
    const entry = Object.assign(this.entry, { name: this.name, role, ski: this.identity.ski, address: this.address });
    this.site.config.devices.push(entry);
  }

  get address() {
    return `127.0.0.1:${this.port}`;
  }

  /** Its connection to the node. */
  get link() {
    return this.device?.spine.peers[0];
  }

  async switchOn(dial: boolean) {
    const { site, identity, port } = this;
    subscribe('net.server.socket', this.accepted);
    this.device = site.peer(this.kind, { identity, listen: { host: '127.0.0.1', port } });
    this.simulator = this.build(this.device.spine);
    this.device.trust({ ski: site.ski, dial, address: site.address('eebus') });
    await this.device.start();
  }

  async switchOff() {
    unsubscribe('net.server.socket', this.accepted);
    await this.site.meanwhile(this.device!.stop());
    this.device = this.simulator = undefined;
  }

  hangUp() {
    this.link!.close('test');
  }

  /** With no farewell, if the node has dialled. */
  cut() {
    if (this.dialled?.destroyed === false) this.dialled.destroy();
    else this.hangUp();
  }
}
