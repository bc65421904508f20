import type { Clock } from '../site/clock';

/** Messages that are written in one turn of the event loop: a few milliseconds' work. */
const SLICE = 200;

export type Message = readonly [topic: string, payload: string];

/** Gathers a large site's messages over several turns, so that no reduction waits for them all (rule 4). */
export class InSlices {
  private timer: unknown;

  /** `guarded` runs each slice. One that throws ends the gathering. */
  constructor(
    private readonly clock: Clock,
    private readonly guarded: (slice: () => void) => void,
  ) {}

  get isBusy(): boolean {
    return this.timer !== undefined;
  }

  /** A small site's are done before it returns. */
  gather(source: Iterator<Message>, done: (messages: Map<string, string>) => void): void {
    const messages = new Map<string, string>();
    const slice = (): void => {
      this.timer = undefined;
      for (let count = 0; count < SLICE; count++) {
        const next = source.next();
        if (next.done) return done(messages);
        messages.set(...next.value);
      }
      this.timer = this.clock.setTimeout(() => this.guarded(slice), 0);
    };
    this.cancel();
    this.guarded(slice);
  }

  cancel(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    this.timer = undefined;
  }
}
