import type { ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ApiError } from './api-error';

/** An answer that writes itself. */
export type Reply = (response: ServerResponse) => void | Promise<void>;

export const JSON_TYPE = 'application/json; charset=utf-8';

export function send(response: ServerResponse, type: string, body: string | Buffer, status = 200): void {
  response.writeHead(status, { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) }).end(body);
}

export function sendFailure(response: ServerResponse, error: ApiError): void {
  // Half a list must not look like a whole one.
  if (response.headersSent) return void response.destroy();
  for (const [name, value] of Object.entries(error.extras.headers ?? {})) response.setHeader(name, value);
  if (error.status === 401) response.setHeader('WWW-Authenticate', 'Bearer');
  send(response, JSON_TYPE, JSON.stringify({ error }), error.status);
}

/** Lets the rest of the node run between one part and the next. */
export function inParts(parts: Iterable<string>, headers: Readonly<Record<string, string>>): Reply {
  async function* paced(response: ServerResponse): AsyncGenerator<string> {
    for (const part of parts) {
      if (!response.headersSent) response.writeHead(200, headers);
      yield part;
      await nextTurn();
    }
  }
  return (response) => pipeline(paced(response), response, { end: false }).then(() => void response.end());
}

export function jsonList(batches: Iterable<readonly unknown[]>): Reply {
  function* parts(): Generator<string> {
    let before = '[';
    for (const batch of batches) {
      if (batch.length === 0) continue;
      yield before + JSON.stringify(batch).slice(1, -1);
      before = ',';
    }
    yield before === '[' ? '[]' : ']';
  }
  return inParts(parts(), { 'Content-Type': JSON_TYPE });
}

export function csvFile(name: string, parts: Iterable<string>): Reply {
  const disposition = `attachment; filename="${name}"`;
  return inParts(parts, { 'Content-Type': 'text/csv; charset=utf-8', 'Content-Disposition': disposition });
}
