import type { IncomingMessage, ServerResponse } from 'node:http';
import { Gate } from './access/gate';
import { checkSameSite } from './access/origin';
import { ApiError } from './api-error';
import { API_ROOT, listRoutes } from './api/routes';
import type { Connections } from './connections';
import { EventStream } from './event-stream';
import { createHandlers } from './handlers';
import type { Call, Handlers } from './handlers';
import { checked, decoded, readJson } from './input';
import type { NodePort } from './node-port';
import { pageFile } from './page-files';
import { JSON_TYPE, send } from './reply';
import type { Reply } from './reply';
import type { WebServerOptions } from './server';

const MAX_BODY_BYTES = 256 * 1024;
const MAX_PUBLIC_BODY_BYTES = 4096;
/** Where monitors look by default. */
const ALSO_AT_TOP = ['/health', '/metrics'];

/** Takes a request through the checks to its handler. */
export class Router {
  private readonly routes = listRoutes().map((route) => ({
    ...route,
    pattern: new RegExp(`^${API_ROOT}${route.path.replaceAll('.', '\\.').replace(/\{\w+\}/, '([^/]+)')}/?$`),
  }));
  private readonly gate: Gate;
  private readonly events: EventStream;
  private readonly handlers: Handlers;

  constructor(
    private readonly node: NodePort,
    private readonly options: WebServerOptions,
    private readonly connections: Connections,
  ) {
    const { credentials, cookieName, clock, log } = options;
    this.gate = new Gate(credentials, cookieName, clock);
    this.events = new EventStream(() => node.site(), clock, log);
    this.handlers = createHandlers(node, this.gate, this.events);
  }

  async answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const result = await this.resultOf(request);
      if (typeof result === 'function') await (result as Reply)(response);
      else if (result === undefined) response.writeHead(204).end();
      else send(response, JSON_TYPE, JSON.stringify(result));
    } catch (error) {
      throw this.node.explain(error);
    }
  }

  stop(): void {
    this.events.stop();
  }

  private async resultOf(request: IncomingMessage): Promise<unknown> {
    const [, target = '', search] = /^([^?]*)(.*)$/.exec(request.url ?? '') ?? [];
    const method = request.method === 'HEAD' ? 'GET' : request.method;
    const file = method === 'GET' ? pageFile(this.options.pageFolder, target, request) : undefined;
    if (file) return file;

    checkSameSite(request.headers);
    const path = ALSO_AT_TOP.includes(target) ? API_ROOT + target : target;
    const atPath = this.routes.filter(({ pattern }) => pattern.test(path));
    const route = atPath.find((each) => each.method === method);
    const caller = this.gate.identify(request);
    if (caller) this.connections.vouchFor(request.socket);
    if (!caller && !route?.isPublic) throw this.gate.refusal();
    if (atPath.length === 0) throw new ApiError('not-found', 'There is nothing at this path.');
    if (!route) {
      const headers = { Allow: atPath.map((each) => each.method).join(', ') };
      throw new ApiError('method-not-allowed', 'This path does not take this method.', { headers });
    }
    if (caller?.readOnly && method !== 'GET') throw new ApiError('read-only', 'This token may only read.');
    // A form on another site can send a cookie, but neither this type nor a token.
    if (route.body && caller?.by !== 'token' && !/^application\/json\b/i.test(request.headers['content-type'] ?? '')) {
      throw new ApiError('not-json', 'The body is not declared as JSON.');
    }
    const maxBytes = route.isPublic ? MAX_PUBLIC_BODY_BYTES : MAX_BODY_BYTES;
    const call: Call<unknown, unknown> = {
      request,
      caller,
      parameter: decoded(route.pattern.exec(path)?.[1] ?? ''),
      query: route.query && checked(route.query, Object.fromEntries(new URLSearchParams(search))),
      body: route.body && checked(route.body, await readJson(request, maxBytes)),
    };
    return (this.handlers[route.key] as (checkedCall: typeof call) => unknown)(call);
  }
}
