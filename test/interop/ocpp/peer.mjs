// A CSMS or any number of stations on npm's ocpp-rpc in strict mode, driven by ocpp-peer.ts.
import { createInterface } from 'node:readline';
import { RPCClient, RPCServer, createRPCError } from 'ocpp-rpc';

const answers = { 'ocpp2.0.1': {}, 'ocpp1.6': {} };
const clients = new Map();
let listening;
let count = 1000;

const say = (line) => console.log(JSON.stringify(line));
const emit = (event, data = {}) => say({ event, data });

function filled(template) {
  const text = JSON.stringify(template).replaceAll('$now', new Date().toISOString());
  return JSON.parse(text.replace('"$count"', () => String(++count)));
}

function register(client, identity) {
  clients.set(identity, client);
  for (const event of ['strictValidationFailure', 'badMessage'])
    client.on(event, ({ error }) => emit('invalid', { identity, problem: error.message }));
  client.handle(({ method: action, params: payload, messageId: id }) => {
    const template = answers[client.protocol][action];
    if (!template) {
      emit('invalid', { identity, problem: `No answer is set for ${action}.` });
      throw createRPCError('NotImplemented');
    }
    const result = filled(template);
    emit('call', { identity, id, action, payload, result });
    return result;
  });
}

const commands = {
  async listen({ port }) {
    const server = new RPCServer({ protocols: Object.keys(answers), strictMode: true });
    server.on('client', (client) => {
      register(client, client.identity);
      const password = client.handshake.password?.toString() ?? null;
      emit('connected', { identity: client.identity, version: client.protocol, password });
    });
    listening = { server, http: await server.listen(port, '127.0.0.1') };
    return listening.http.address().port;
  },
  async close() {
    listening?.http.close();
    await listening?.server.close({ force: true });
    await Promise.all([...clients.values()].map((client) => client.close({ force: true })));
  },
  async dial({ url: endpoint, identity, version, password }) {
    const options = { endpoint, identity, password, protocols: [version], strictMode: true, reconnect: false };
    const client = new RPCClient(options);
    register(client, identity);
    await client.connect();
    emit('connected', { identity, version, password: null });
  },
  answer: ({ version, results }) => void Object.assign(answers[version], results),
  send: ({ identity, action, payload }) => clients.get(identity).call(action, payload),
};

async function obey({ id, command, args }) {
  try {
    say({ id, result: (await commands[command](args)) ?? null });
  } catch (error) {
    say({ id, error: `${error.rpcErrorCode ?? error.name}: ${error.message}` });
  }
}

emit('ready');
for await (const line of createInterface(process.stdin)) void obey(JSON.parse(line));
process.exit(0);
