import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { StoppingRequest } from '../../ship/transport/stopping-request';
import { freePort } from '../support/free-port';

test('the requests that follow in a packet are not parsed once the socket is destroyed', async () => {
  let count = 0;
  const server = createServer({ IncomingMessage: StoppingRequest }, ({ socket }) => ++count === 3 && socket.destroy());
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const client = connect(port, '127.0.0.1').on('error', () => undefined);
  client.resume().write('GET / HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(200));
  await new Promise((resolve) => client.on('close', resolve));
  await once(server.close(), 'close');
  expect(count).toBe(3);
});
