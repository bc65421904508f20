import type { IncomingMessage } from 'node:http';
import type { z } from 'zod';
import { ApiError } from './api-error';

const MAX_FAULTS = 10;

export function readJson(request: IncomingMessage, maxBytes: number): Promise<unknown> {
  return new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      // The rest is read and dropped, so that the client gets to see the answer.
      if (size <= maxBytes) chunks.push(chunk);
      else if (size - chunk.length <= maxBytes)
        reject(new ApiError('too-large', `The body is over ${maxBytes} bytes.`));
    });
    request.on('end', () => resolve(Buffer.concat(chunks))).on('error', reject);
  }).then((bytes): unknown => {
    try {
      return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
    } catch {
      // The parser's own message quotes the text, which may be a password.
      throw new ApiError('bad-json', bytes.length === 0 ? 'The request has no body.' : 'The body is not JSON.');
    }
  });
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
