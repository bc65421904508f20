import { createIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import type { LocalDevice } from '../../../spine';
import type { DeviceKind, EebusDevice } from '../../../stack';
import { freePort } from '../../support/free-port';
import { SILENT } from '../../support/log';
import { localDevice } from '../../support/peers';
import type { WholeSite } from '../support/whole-site';

export function deviceAt(site: WholeSite, kind: DeviceKind, identity: Identity, port = 0) {
  const { clock, loopback } = site;
  const listen = { host: '127.0.0.1', port };
  return localDevice(kind, { identity, listen, clock, log: SILENT, onFrame: loopback.onFrame });
}

/** A paired device of which nothing but its identity and port is left while it is switched off. */
export class Visitor<Simulator> {
  simulator: Simulator | undefined;
  private device: EebusDevice | undefined;
  private readonly identity = createIdentity();
  private port = 0;
  /** Its part of keel.yaml. */
  readonly entry: Record<string, unknown> = {};

  constructor(
    private readonly site: WholeSite,
    private readonly kind: DeviceKind,
    readonly name: string,
    private readonly build: (device: LocalDevice) => Simulator,
  ) {}

  async pair(role: string) {
    this.port = await freePort();
    const entry = Object.assign(this.entry, { name: this.name, role, ski: this.identity.ski, address: this.address });
    this.site.config.devices = [...(this.site.config.devices ?? []), entry];
  }

  get address() {
    return `127.0.0.1:${this.port}`;
  }

  /** The node's end of the connection. */
  get peer() {
    return this.site.node.device.spine.peers.find(({ id }) => id === this.identity.ski);
  }

  async switchOn(dial: boolean) {
    const { node } = this.site;
    this.device = deviceAt(this.site, this.kind, this.identity, this.port);
    this.simulator = this.build(this.device.spine);
    this.device.trust({ ski: node.device.ski, dial, address: `127.0.0.1:${node.port}` });
    await this.device.start();
  }

  async switchOff() {
    await this.site.meanwhile(this.device!.stop());
    this.device = this.simulator = undefined;
    await this.site.reach(`${this.name} is gone`, () => !this.peer);
  }

  hangUp() {
    this.device!.spine.peers[0].close('test');
  }
}
