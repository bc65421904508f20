import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { ApiError } from './api-error';
import { send } from './reply';
import type { Reply } from './reply';

/** All that is served from the disk. No part of a request becomes part of a path. */
const FILES = new Map<string, readonly [name: string, type: string]>([
  ['/', ['index.html', 'text/html; charset=utf-8']],
  ['/app.js', ['app.js', 'text/javascript; charset=utf-8']],
  ['/app.css', ['app.css', 'text/css; charset=utf-8']],
  ['/icon.svg', ['icon.svg', 'image/svg+xml']],
]);

export function pageFile(folder: string, path: string, { headers }: IncomingMessage): Reply | undefined {
  const [name, type] = FILES.get(path) ?? [];
  if (name === undefined || type === undefined) return undefined;
  return async (response) => {
    const content = await readFile(join(folder, name)).catch(() => {
      throw new ApiError('page-missing', `The page's file ${name} cannot be read.`);
    });
    const tag = `"${createHash('sha256').update(content).digest('base64url')}"`;
    response.setHeader('Cache-Control', 'no-cache').setHeader('ETag', tag);
    if (headers['if-none-match'] === tag) response.writeHead(304).end();
    else send(response, type, content);
  };
}
