import { request } from 'node:http';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { HttpAdapter } from '../../src/cli/node/http';
import { failure, listRoutes } from '../../src/http/api/routes';
import type { SiteRig } from '../support/site-rig';

export const PASSWORD = 'grüne Wiese 42';

export const httpOf = ({ node }: Pick<SiteRig, 'node'>) => node.adapter('http') as HttpAdapter;

/** The one-time link, as `keel run` prints it. */
export const printedLink = (rig: SiteRig) => httpOf(rig).createFirstLink()!;

export function open(url: string, method: string, headers: object, body?: string) {
  return new Promise<IncomingMessage>((resolve, reject) =>
    request(url, { method, headers: { ...headers }, agent: false }, resolve)
      .on('error', reject)
      .end(body),
  );
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  json: any;
}

/** Calls the API of a rig's node. Every JSON answer is checked against the route's declared schema. */
export function client(rig: SiteRig, always: object = {}) {
  return async (line: string, body?: unknown, headers: object = {}): Promise<Answer> => {
    const [method, path] = line.split(' ');
    const sent = typeof body === 'string' ? body : JSON.stringify(body);
    const all = { 'Content-Type': 'application/json', ...always, ...headers };
    const url = httpOf(rig).address + (path.startsWith('//') ? path.slice(2) : `api/v1${path}`);
    const response = await open(url, method, all, sent);
    const text = Buffer.concat(await response.toArray()).toString();
    const status = response.statusCode!;
    const json = response.headers['content-type']?.startsWith('application/json') ? JSON.parse(text) : undefined;
    const route = listRoutes().find(({ key }) => new RegExp(`^${key.replace(/\{\w+\}/, '[^/]+')}(\\?|$)`).test(line));
    if (status >= 400) failure.parse(json);
    else if (typeof route?.response === 'object') route.response.parse(json);
    return { status, headers: response.headers, text, json };
  };
}

/** Starts the node, and returns a client that has a token. */
export async function started(rig: SiteRig) {
  await rig.start();
  return client(rig, { Authorization: `Bearer ${httpOf(rig).credentials.createToken('test', false)}` });
}

export const refusal = ({ status, json }: Answer) => `${status} ${json?.error?.code}`;
