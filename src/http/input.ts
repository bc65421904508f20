import type { IncomingMessage } from 'node:http';
import type { z } from 'zod';
import { ApiError } from './api-error';

const MAX_FAULTS = 10;
const MAX_DROPPED_BYTES = 1024 * 1024;
/** What a chunk counts as at least, so that tiny ones are bounded too. */
const LEAST_CHUNK_BYTES = 256;

export function readJson(request: IncomingMessage, maxBytes: number): Promise<unknown> {
  return new Promise<Buffer>((resolve, reject) => {
    const refuse = (): void => reject(new ApiError('too-large', `The body is over ${maxBytes} bytes.`));
    const room = Number(request.headers['content-length'] ?? maxBytes);
    if (room > maxBytes) return refuse();
    // One buffer, since a list of chunks of one byte each would take hundreds of times their size.
    const body = Buffer.alloc(room);
    let size = 0;
    const take = (chunk: Buffer): void => {
      if (size + chunk.length <= room) return void (size += chunk.copy(body, size));
      request.off('data', take).pause();
      refuse();
    };
    request.on('data', take).on('error', reject);
    request.on('end', () => resolve(body.subarray(0, size)));
  }).then((bytes): unknown => {
    try {
      return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
    } catch {
      // The parser's own message quotes the text, which may be a password.
      throw new ApiError('bad-json', bytes.length === 0 ? 'The request has no body.' : 'The body is not JSON.');
    }
  });
}

/** Reads some more of a body that has had its answer, since a client may look at that only when it has sent all. */
export function dropRest(request: IncomingMessage): void {
  if (request.complete) return;
  let dropped = 0;
  request.on('data', ({ length }: Buffer) => {
    dropped += Math.max(length, LEAST_CHUNK_BYTES);
    if (dropped > MAX_DROPPED_BYTES) request.socket.destroy();
  });
  // Node takes the listeners off a request that nobody has begun to read.
  request.resume().read(0);
}

export function checked(schema: z.ZodType, value: unknown): unknown {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues.slice(0, MAX_FAULTS).map(({ code, path, message }) => ({
    code: code.replaceAll('_', '-'),
    key: path.join('.') || undefined,
    text: `${message.slice(0, 200)}.`,
  }));
  const message = faults.map(({ key, text }) => (key === undefined ? text : `${key}: ${text}`)).join(' ');
  throw new ApiError('bad-request', message, { faults });
}

export function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new ApiError('bad-request', 'The path has a % that starts no UTF-8 character.');
  }
}
