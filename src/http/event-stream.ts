import type { ServerResponse } from 'node:http';
import type { Logger } from '../../spine';
import type { Clock } from '../site/clock';
import { ApiError } from './api-error';
import type { Site } from './api/types';
import type { Reply } from './reply';

const MAX_LISTENERS = 32;
const LOOK_MS = 1000;
/** Also when nothing has changed, so that a listener can tell a quiet site from a dead connection. */
const REPEAT_MS = 10_000;
/** A large site is looked at less often, so that looking takes a twentieth of the time at most. */
const REST_FACTOR = 20;

interface Listener {
  readonly isAllowed: () => boolean;
  sent?: { readonly state: string; readonly at: number };
}

/** Looks at the site on a timer of its own, and only while someone listens. No event of the site ever calls it. */
export class EventStream {
  private readonly listeners = new Map<ServerResponse, Listener>();
  private timer: unknown;

  constructor(
    private readonly site: () => Site,
    private readonly clock: Clock,
    private readonly log: Logger,
  ) {}

  /** The stream ends when `isAllowed` no longer says yes. */
  open(isAllowed: () => boolean): Reply {
    if (this.listeners.size >= MAX_LISTENERS) throw new ApiError('busy', `${MAX_LISTENERS} streams are open already.`);
    return (response) => {
      if (response.destroyed) return;
      response.writeHead(200, { 'Content-Type': 'text/event-stream', 'X-Accel-Buffering': 'no' });
      if (response.req.method === 'HEAD') return void response.end();
      const listener = { isAllowed };
      this.listeners.set(response, listener);
      response.once('close', () => {
        this.listeners.delete(response);
        if (this.listeners.size === 0) this.stop();
      });
      this.tell([[response, listener]]);
      this.timer ??= this.clock.setTimeout(() => this.look(), LOOK_MS);
    };
  }

  stop(): void {
    this.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  private look(): void {
    const began = this.clock.elapsed();
    try {
      this.tell(this.listeners);
    } catch (error) {
      this.log.error({ err: error }, 'The event stream failed');
      for (const response of this.listeners.keys()) response.destroy();
    }
    const restMs = Math.max(LOOK_MS, REST_FACTOR * (this.clock.elapsed() - began));
    this.timer = this.clock.setTimeout(() => this.look(), Math.min(restMs, REPEAT_MS));
  }

  private tell(listeners: Iterable<readonly [ServerResponse, Listener]>): void {
    const site = this.site();
    const state = JSON.stringify({ ...site, time: 0, meter: { ...site.meter, ageMs: 0 } });
    const at = this.clock.elapsed();
    let event: string | undefined;
    for (const [response, listener] of listeners) {
      const isKnown = listener.sent?.state === state && at - listener.sent.at < REPEAT_MS;
      if (!listener.isAllowed()) response.end();
      // One that reads slowly misses states. Nothing queues up for it.
      if (isKnown || response.writableEnded || response.writableNeedDrain) continue;
      response.write((event ??= `event: site\ndata: ${JSON.stringify(site)}\n\n`));
      listener.sent = { state, at };
    }
  }
}
