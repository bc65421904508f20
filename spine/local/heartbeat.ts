import { formatDateTime, formatDuration } from '../data/time';
import type { LocalEntity } from './local-entity';
import type { LocalFeature } from './local-feature';

// The strictest use case (OPEV) allows 4 s, and some chargers take the heartbeat from the wrong entity. So every
// entity promises 4 s and beats twice as often: a beat on the dot is late at chargers that enforce it.
const STRICTEST_TIMEOUT_MS = 4000;

/** An entity's heartbeat, which runs from its first use: `entity.shared(Heartbeat)`. */
export class Heartbeat {
  private readonly feature: LocalFeature;
  private timeoutMs = STRICTEST_TIMEOUT_MS;
  private counter = 0;
  private timer: unknown;
  private ended = false;

  constructor(private readonly entity: LocalEntity) {
    this.feature = entity.server('DeviceDiagnosis');
    this.feature.provide('deviceDiagnosisHeartbeatData');
    this.start();
    entity.removed$.subscribe(() => {
      this.ended = true;
      this.stop();
    });
  }

  /** Beats now, and from then on. */
  start(): void {
    if (this.ended) return;
    const { clock } = this.entity.device;
    this.stop();
    this.timer = clock.setTimeout(() => this.start(), this.timeoutMs / 2);
    this.feature.set('deviceDiagnosisHeartbeatData', {
      timestamp: formatDateTime(clock.now()),
      heartbeatCounter: ++this.counter,
      heartbeatTimeout: formatDuration(this.timeoutMs),
    });
  }

  /** Promises another time-out than 4 s, and beats twice in it. LPC and LPP allow 60 s; no car may depend on it then. */
  setTimeout(timeoutMs: number): void {
    if (!(timeoutMs >= 1000 && timeoutMs < Infinity)) throw new RangeError('A heartbeat time-out must be 1 s or more.');
    this.timeoutMs = timeoutMs;
    if (this.isRunning) this.start();
  }

  /** Falls silent, which sends peers to their fallback. */
  stop(): void {
    if (this.timer !== undefined) this.entity.device.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }

  get isRunning(): boolean {
    return this.timer !== undefined;
  }
}
