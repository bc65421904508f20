import { ErrorNumber, SpineError } from '../../spine';
import type { Clock } from '../../spine';

/** As long as OPEV lets a car go without our heartbeat. */
const PATIENCE_MS = 4000;
const RETRY_MS = 500;

/**
 * Finds out whether a wallbox still hears us. One that does not goes to its fallback current after 4 s, while a
 * heartbeat gets no answer and SHIP's ping takes up to a minute.
 */
export class RollCall {
  private pauseMs: number | undefined;
  private isSilent = false;
  private isAsking = false;
  private isStopped = false;
  private timer: unknown;

  /** `ask` sends a request that changes nothing. */
  constructor(
    private readonly ask: () => Promise<unknown> | undefined,
    private readonly onChange: (isSilent: boolean) => void,
    private readonly clock: Clock,
  ) {}

  /** Sets the pause between an answer and the next question. With none, only a silent wallbox is asked. */
  every(pauseMs: number | undefined): void {
    if (pauseMs === this.pauseMs) return;
    this.pauseMs = pauseMs;
    if (!this.isAsking && !this.isSilent) this.askIn(pauseMs);
  }

  stop(): void {
    this.isStopped = true;
    this.askIn(undefined);
  }

  private askIn(ms: number | undefined): void {
    this.clock.clearTimeout(this.timer);
    if (ms !== undefined && !this.isStopped) this.timer = this.clock.setTimeout(() => void this.call(), ms);
  }

  private async call(): Promise<void> {
    const askedAt = this.clock.elapsed();
    this.isAsking = true;
    this.timer = this.clock.setTimeout(() => this.note(true), PATIENCE_MS);
    const isAnswered = await this.ask()?.then(
      () => true,
      (error: unknown) => !(error instanceof SpineError && error.errorNumber === ErrorNumber.timeout),
    );
    this.isAsking = false;
    if (this.isStopped) return;
    // A late answer may have been under way for long, and says nothing about now.
    const isSilent = isAnswered === false || this.clock.elapsed() - askedAt >= PATIENCE_MS;
    this.askIn(isSilent ? RETRY_MS : this.pauseMs);
    this.note(isSilent);
  }

  private note(isSilent: boolean): void {
    if (isSilent === this.isSilent) return;
    this.isSilent = isSilent;
    this.onChange(isSilent);
  }
}
