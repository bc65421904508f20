import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocket, WebSocketServer } from 'ws';
import type { OcppVersion } from '../../../../src/ocpp/rpc';
import { SOCKET_OPTIONS, socketWire } from '../../../../src/ocpp/rpc/wire';
import { freePort } from '../../../support/free-port';
import type { Tap } from '../inputs/ocpp-tap';
import type { FuzzedSite } from './campaign';

/** Passes connections on to the node or to the simulated CSMS, each through the tap of its identity. */
export class Relay {
  address = '';
  private readonly atNode = new Map<Tap, WebSocket>();

  constructor(
    private readonly site: FuzzedSite,
    private readonly target: 'ocpp' | 'csms',
    readonly taps: Record<string, Tap>,
  ) {}

  isOpen(tap: Tap): boolean {
    return this.atNode.get(tap)?.readyState === WebSocket.OPEN;
  }

  async listen(): Promise<void> {
    const { site } = this;
    const sockets = new WebSocketServer({ noServer: true, ...SOCKET_OPTIONS });
    const server = createServer().on('upgrade', (request, socket, head) => {
      const { authorization = '', 'sec-websocket-protocol': version } = request.headers;
      const options = { headers: { authorization }, ...SOCKET_OPTIONS };
      const onward = new WebSocket(`ws://${site.address(this.target)}${request.url}`, version, options);
      socket.on('error', () => onward.terminate());
      onward.on('error', () => socket.destroy());
      onward.on('open', () =>
        sockets.handleUpgrade(request, socket, head, (caller) => {
          const [node, simulator] = this.target === 'ocpp' ? [onward, caller] : [caller, onward];
          this.join(this.taps[request.url!.split('/').at(-1)!], node, simulator, version as OcppVersion);
        }),
      );
    });
    const port = await freePort();
    await once(server.listen(port, '127.0.0.1'), 'listening');
    this.address = `127.0.0.1:${port}`;
    site.atClose(() => server.close());
  }

  private join(tap: Tap, node: WebSocket, simulator: WebSocket, version: OcppVersion): void {
    const { clock } = this.site;
    const [toNode, tapped] = [socketWire(node, version, clock), tap.around(socketWire(simulator, version, clock))];
    tapped.listen(toNode.send, toNode.close);
    toNode.listen(tapped.send, tapped.close);
    this.atNode.set(tap, node);
  }
}
