import { createServer } from 'node:net';

const TYPE = { connect: 1, publish: 3, subscribe: 8, ping: 12 };

/** Just enough of an MQTT broker to hear what one client publishes. It keeps no process alive. */
export function listenAsBroker(port: number) {
  const broker = { heard: '', close: () => server.close() };
  const server = createServer((socket) => {
    let waiting = Buffer.alloc(0);
    const answer = (head: number, body: Buffer) => {
      const type = head >> 4;
      if (type === TYPE.connect) socket.write(Buffer.from([0x20, 2, 0, 0]));
      if (type === TYPE.ping) socket.write(Buffer.from([0xd0, 0]));
      if (type === TYPE.subscribe) {
        const granted: number[] = [];
        for (let at = 2; at < body.length; at += body.readUInt16BE(at) + 3) granted.push(1);
        socket.write(Buffer.from([0x90, 2 + granted.length, body[0], body[1], ...granted]));
      }
      if (type !== TYPE.publish) return;
      const id = 2 + body.readUInt16BE(0);
      if (head & 6) socket.write(Buffer.from([0x40, 2, body[id], body[id + 1]]));
      broker.heard += body.toString();
    };
    socket.unref().on('error', () => undefined);
    socket.on('data', (bytes) => {
      for (waiting = Buffer.concat([waiting, bytes]); ;) {
        const start = waiting.findIndex((byte, at) => at > 0 && byte < 128) + 1;
        const end = start + waiting.subarray(1, start).reduceRight((sum, byte) => sum * 128 + (byte & 127), 0);
        if (start === 0 || end > waiting.length) return;
        answer(waiting[0], waiting.subarray(start, end));
        waiting = waiting.subarray(end);
      }
    });
  });
  server.listen(port, '127.0.0.1').unref();
  return broker;
}
