import { once } from 'node:events';
import type { WebSocket } from 'ws';
import { createIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import { dataFrame, decodeFrame } from '../../../ship/frames';
import { AS_CLIENT, INIT, PENDING } from '../../ship/frames';
import { shipSocket } from '../support/ship-socket';
import type { CappedNode } from './capped-node';
import { until } from './case';

export const MANAGEMENT = { entity: [0], feature: 0 };
export const READ = { nodeManagementDetailedDiscoveryData: {} };

/** A SHIP client that answers the node's discovery, and otherwise sends only what a case tells it to. */
export class ShipPeer {
  closeCode: number | undefined;
  answerCount = 0;
  lastReply: any;
  /** Leaves the node's reads unanswered too. */
  isDeaf = false;
  unansweredCount = 0;
  source: object = MANAGEMENT;
  destination: object = MANAGEMENT;
  readonly controlFrames: string[] = [];
  private readonly answers = new Map<number, any>();
  private nodesFeatures: any[] = [];
  private counter = 0;

  private constructor(readonly socket: WebSocket) {
    socket.on('error', () => undefined).on('close', (code) => (this.closeCode = code));
    socket.on('message', (frame: Buffer) => {
      const message: any = decodeFrame(frame);
      if (message.type !== 'data') return void this.controlFrames.push(frame.toString());
      const { header, payload } = message.payload.datagram;
      const [name] = Object.keys(payload.cmd[0]);
      if (header.cmdClassifier === 'read' && !this.isDeaf)
        socket.send(this.frame('reply', { [name]: {} }, header.msgCounter));
      else if (['read', 'write', 'call'].includes(header.cmdClassifier)) this.unansweredCount++;
      if (header.msgCounterReference === undefined) return;
      this.answerCount++;
      if (header.cmdClassifier === 'reply') this.lastReply = payload.cmd[0];
      this.nodesFeatures = payload.cmd[0].nodeManagementDetailedDiscoveryData?.featureInformation ?? this.nodesFeatures;
      this.answers.set(header.msgCounterReference, payload.cmd[0].resultData?.errorNumber ?? 'reply');
    });
  }

  static async dial(node: CappedNode, identity: Identity, options: object = {}): Promise<ShipPeer> {
    const peer = node.keep(new ShipPeer(shipSocket(node.ports.eebus, identity, options)));
    await once(peer.socket, 'open');
    return peer;
  }

  static async stranger(node: CappedNode): Promise<ShipPeer> {
    const peer = (await ShipPeer.dial(node, createIdentity())).send(INIT, PENDING);
    expect(await peer.answersPing()).toBe(true);
    return peer;
  }

  static async paired(node: CappedNode, options?: object, identity?: Identity): Promise<ShipPeer> {
    const peer = (await ShipPeer.dial(node, identity ?? (await node.nextPaired()), options)).send(...AS_CLIENT);
    expect(await peer.ask(peer.frame('read', READ))).toBe('reply');
    return peer;
  }

  get isClosed(): boolean {
    return this.closeCode !== undefined;
  }

  /** The TLS socket, for bytes that no WebSocket would send. */
  get raw() {
    return (this.socket as any)._socket;
  }

  /** The address of the node's first feature in this role, and of this type if one is given. */
  nodesFeature(role: 'client' | 'server', featureType?: string): object {
    const descriptions = this.nodesFeatures.map(({ description }) => description);
    return descriptions.find((each) => each.role === role && each.featureType === (featureType ?? each.featureType))
      .featureAddress;
  }

  send(...frames: (string | Buffer)[]): this {
    for (const frame of frames) this.socket.send(Buffer.from(frame));
    return this;
  }

  frame(cmdClassifier: string, command: object, msgCounterReference?: number): Buffer {
    const header = {
      specificationVersion: '1.3.0',
      ...{ addressSource: { device: 'd:_n:Bare', ...this.source }, addressDestination: this.destination },
      ...{ msgCounter: ++this.counter, msgCounterReference, cmdClassifier },
      ackRequest: ['notify', 'call', 'write'].includes(cmdClassifier),
    };
    return dataFrame({ datagram: { header, payload: { cmd: [command] } } });
  }

  /** Sends the frame that was made last. Resolves to `reply`, a result's error number, or how the node closed. */
  async ask(frame: Buffer | string): Promise<string | number> {
    const { counter } = this;
    this.send(frame);
    await until(() => expect(this.answers.has(counter) || this.isClosed).toBe(true));
    return this.answers.get(counter) ?? `closed with ${this.closeCode}`;
  }

  /** True shows that the node has read all that was sent before, and goes on. */
  answersPing(): Promise<boolean> {
    if (this.isClosed) return Promise.resolve(false);
    this.socket.ping();
    return new Promise((resolve) => this.socket.once('pong', () => resolve(true)).once('close', () => resolve(false)));
  }

  async closed(): Promise<number | undefined> {
    await until(() => expect(this.isClosed).toBe(true));
    return this.closeCode;
  }
}
