import type { IncomingMessage } from 'node:http';
import type { Caller, Gate } from './access/gate';
import { ApiError } from './api-error';
import { openApiDocument } from './api/openapi';
import type { Answer, Body, Query, RouteKey } from './api/types';
import type { EventStream } from './event-stream';
import type { NodePort } from './node-port';
import { JSON_TYPE, csvFile, inParts, jsonList, send } from './reply';
import type { Reply } from './reply';

const LIMIT_ID = /^[\p{L}\p{N}_.:-]{1,64}$/u;

export interface Call<CheckedQuery, CheckedBody> {
  readonly request: IncomingMessage;
  readonly caller: Caller | undefined;
  /** What stands for the braces in the path. */
  readonly parameter: string;
  readonly query: CheckedQuery;
  readonly body: CheckedBody;
}

type Nothing = ReturnType<() => void>;
type Result<Key extends RouteKey> = Reply | (Answer<Key> extends undefined ? Nothing : Answer<Key>);

export type Handlers = {
  readonly [Key in RouteKey]: (call: Call<Query<Key>, Body<Key>>) => Result<Key> | Promise<Result<Key>>;
};

const withCookie =
  (cookie: string): Reply =>
  (response) =>
    void response.writeHead(204, { 'Set-Cookie': cookie }).end();

export function createHandlers(node: NodePort, gate: Gate, events: EventStream): Handlers {
  return {
    'GET /health': () => ({ status: 'ok' }),
    'POST /login': ({ request, body }) => gate.logIn(request, body.password).then(withCookie),
    'POST /setup': ({ request, body }) => gate.setUp(request, body.code, body.password).then(withCookie),
    'POST /logout': ({ request }) => withCookie(gate.logOut(request)),
    'PUT /password': ({ request, body }) => gate.changePassword(request, body.current, body.password).then(withCookie),

    'GET /site': () => node.site(),
    'GET /events': ({ request }) => events.open(() => gate.identify(request) !== undefined),
    'GET /history': ({ query }) => node.history(query.hours ?? 24),
    'POST /meter': ({ body }) => node.takeReading(body),

    'GET /limits': () => node.limits(),
    'PUT /limits/{id}': async ({ parameter, body }) => {
      if (!LIMIT_ID.test(parameter))
        throw new ApiError('limit-invalid', 'An id has 1 to 64 letters, digits, or any of _ . : and -.');
      await node.setLimit(parameter, body);
      return node.limits();
    },
    'DELETE /limits/{id}': ({ parameter }) => node.clearLimit(parameter),
    'GET /limit-log': ({ query }) => jsonList(node.limitLog(query)),
    'GET /limit-log.csv': ({ query }) => csvFile('limits.csv', node.limitLogCsv(query)),

    'GET /sessions': ({ query }) => jsonList(node.sessions(query)),
    'GET /sessions.csv': ({ query }) => csvFile('sessions.csv', node.sessionsCsv(query)),

    'GET /pairing': () => node.pairing(),
    'GET /pairing/qr.svg': async ({ query, caller }): Promise<Reply> => {
      const withSecrets = query.secrets === 'true';
      if (withSecrets && caller?.readOnly) throw new ApiError('read-only', 'This token may not see secrets.');
      const { toString } = await import('qrcode');
      const image = await toString(node.qrText(withSecrets), { type: 'svg', margin: 4 });
      return (response) => send(response, 'image/svg+xml', image);
    },
    'DELETE /pairing/requests/{ski}': ({ parameter }) => node.reject(parameter),
    'POST /devices': ({ body }) => node.addDevice(body),
    'PATCH /devices/{name}': ({ parameter, body }) => node.changeDevice(parameter, body),
    'DELETE /devices/{name}': ({ parameter }) => node.removeDevice(parameter),

    'GET /settings': () => node.settings(),
    'PATCH /settings': ({ body }) => node.changeSettings(body).then(() => node.settings()),

    'GET /iec61850': ({ query }) =>
      inParts(node.iec61850Model(query.nodes?.split(',') ?? []), { 'Content-Type': JSON_TYPE }),
    'GET /metrics': async () => (await import('./metrics.js')).metricsOf(node.site()),
    'GET /openapi.json': openApiDocument,
    'PATCH /demo': ({ body }) => node.playDemo(body),
  };
}
