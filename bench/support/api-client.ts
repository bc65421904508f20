import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import type { IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { parse } from 'yaml';
import { API_ROOT } from '../../src/http/api/routes';
import type { Site } from '../../src/http/api/types';
import { keelJson } from './command';
import type { MeasuredKeel } from './keel-run';

/** The API of a running node, with a token of its own. */
export class ApiClient {
  private constructor(
    private readonly root: string,
    private readonly headers: Record<string, string>,
  ) {}

  static async of({ dataDir }: MeasuredKeel): Promise<ApiClient> {
    const { token } = await keelJson<{ token: string }>(dataDir, 'token');
    const { http } = parse(readFileSync(join(dataDir, 'keel.yaml'), 'utf8'));
    return new ApiClient(`http://${http.listen}${API_ROOT}`, { Authorization: `Bearer ${token}` });
  }

  async text(path: string, method = 'GET', body?: object): Promise<string> {
    const response = await fetch(this.root + path, { method, headers: this.headers, body: JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} got ${response.status}: ${text}`);
    return text;
  }

  /** Listens as the page does. The result ends that. */
  async watch(onSite: (site: Site) => void): Promise<() => void> {
    const request = get(`${this.root}/events`, { headers: this.headers });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    if (response.statusCode !== 200) throw new Error(`The event stream got ${response.statusCode}.`);
    const lines = createInterface(response).on('error', () => undefined);
    lines.on('line', (line) => line.startsWith('data: ') && onSite(JSON.parse(line.slice(6))));
    return () => request.destroy();
  }
}
