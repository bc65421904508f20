import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Socket } from 'node:net';
import { generate, parser } from 'mqtt-packet';
import type { Packet } from 'mqtt-packet';
import { freePort } from '../../support/free-port';

export const publication = (topic: string, payload: string): Buffer =>
  generate({ cmd: 'publish', topic, payload, qos: 0, dup: false, retain: false });

/** As much of an MQTT broker as one client needs. It keeps nothing, so it cannot grow, and holds no process open. */
export class Broker {
  /** The client's connection, once it has subscribed. */
  client: Socket | undefined;
  port = 0;
  /** While this is set, acknowledgements wait in it. */
  withheld: (() => void)[] | undefined;
  private readonly server = createServer({ noDelay: true }, (socket) => this.serve(socket));

  constructor(private readonly onPublish: (payload: string, topic: string) => void = () => undefined) {}

  async listen() {
    this.port ||= await freePort();
    await once(this.server.listen(this.port, '127.0.0.1').unref(), 'listening');
    return this.port;
  }

  publish(topic: string, payload: string) {
    this.client!.write(publication(topic, payload));
  }

  release() {
    for (const acknowledge of this.withheld ?? []) acknowledge();
    this.withheld = undefined;
  }

  close() {
    this.server.close();
    this.client?.destroy();
  }

  private serve(socket: Socket) {
    const send = (packet: Packet) => socket.write(generate(packet));
    const packets = parser().on('packet', (packet) => {
      const { messageId } = packet;
      if (packet.cmd === 'connect') send({ cmd: 'connack', returnCode: 0, sessionPresent: false });
      if (packet.cmd === 'pingreq') send({ cmd: 'pingresp' });
      if (packet.cmd === 'unsubscribe') send({ cmd: 'unsuback', messageId, granted: [] });
      if (packet.cmd === 'publish') this.onPublish(String(packet.payload), packet.topic);
      if (packet.cmd === 'publish' && packet.qos > 0) {
        const acknowledge = () => send({ cmd: 'puback', messageId });
        if (!this.withheld?.push(acknowledge)) acknowledge();
      }
      if (packet.cmd !== 'subscribe') return;
      send({ cmd: 'suback', messageId, granted: packet.subscriptions.map(({ qos }) => qos) });
      this.client = socket;
    });
    socket.on('data', (chunk: Buffer) => packets.parse(chunk)).on('error', () => undefined);
    socket.on('close', () => this.client === socket && (this.client = undefined));
  }
}
