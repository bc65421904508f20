import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

const LOOPBACK = '127.0.0.1';

/** A TCP relay on loopback that counts connections, can hold them back, and can go silent like a pulled cable. */
export class Relay {
  /** Every connection that has ever come in. */
  arrived = 0;

  private readonly server = createServer((caller) => this.accept(caller));
  private readonly sockets = new Set<Socket>();
  private readonly carried = new Map<Socket, Socket | undefined>();
  private readonly silenced = new WeakSet<Socket>();
  private held: (() => void)[] | undefined;

  private constructor(public targetPort: number) {}

  static async to(targetPort: number): Promise<Relay> {
    const relay = new Relay(targetPort);
    await once(relay.server.listen(0, LOOPBACK), 'listening');
    return relay;
  }

  get port(): number {
    return (this.server.address() as AddressInfo).port;
  }

  get address(): string {
    return `${LOOPBACK}:${this.port}`;
  }

  /** Connections of which at least one end is still open. */
  get open(): number {
    return [...this.carried].filter((ends) => ends.some((end) => end?.destroyed === false)).length;
  }

  /** New connections wait until `release`. */
  hold(): void {
    this.held = [];
  }

  release(): void {
    const held = this.held ?? [];
    this.held = undefined;
    for (const carry of held) carry();
  }

  /** The present connections carry nothing more, not even their end. New ones work. */
  silence(): void {
    for (const socket of this.sockets) this.silenced.add(socket);
  }

  async stop(): Promise<void> {
    for (const socket of this.sockets) socket.destroy();
    await once(this.server.close(), 'close');
  }

  private accept(caller: Socket): void {
    this.arrived++;
    this.adopt(caller);
    this.carried.set(caller, undefined);
    const carry = (): void => {
      if (caller.destroyed) return;
      const target = connect(this.targetPort, LOOPBACK);
      this.adopt(target);
      this.carried.set(caller, target);
      this.forward(caller, target);
      this.forward(target, caller);
    };
    if (this.held) this.held.push(carry);
    else carry();
  }

  private adopt(socket: Socket): void {
    this.sockets.add(socket);
    socket.setNoDelay();
    // A reset is one of the ways in which a connection ends here; `close` follows.
    socket.on('error', () => undefined);
  }

  private forward(from: Socket, to: Socket): void {
    from.on('data', (bytes) => this.silenced.has(from) || to.write(bytes));
    from.on('close', () => this.silenced.has(from) || to.destroySoon());
  }
}
