import { readFileSync } from 'node:fs';

export function keelVersion(): string {
  const manifest = JSON.parse(readFileSync(require.resolve('eebus-keel/package.json'), 'utf8')) as { version: string };
  return manifest.version;
}
