import { SpineError } from '../../spine';
import { messageOf } from '../../spine/message-of';
import type { SetpointOutcome } from '../site/events';
import type { Context } from './context';

/** Tells the site what became of the setpoints sent to one car or appliance, until that has gone. */
export class SetpointWriter<Value> {
  /** Why the last setpoint failed. */
  problem: string | undefined;
  private openWrites = 0;
  private confirmed: { readonly value: Value } | undefined;
  private confirmedId = 0;
  private ended = false;

  constructor(
    private readonly device: string,
    private readonly context: Context,
  ) {}

  /** `write` has already been sent. */
  follow(id: number, value: Value, write: Promise<void>): void {
    this.openWrites++;
    write.then(
      () => {
        if (id > this.confirmedId) [this.confirmed, this.confirmedId] = [{ value }, id];
        this.answered(id, 'confirmed', undefined);
      },
      (error: unknown) => {
        const isRefusal = error instanceof SpineError && error.code === 'refused';
        this.answered(id, isRefusal ? 'refused' : 'unanswered', messageOf(error));
      },
    );
  }

  /** For when the device reports its limit. While a write is open, the report may be about either value. */
  check(isAbove: (confirmed: Value) => boolean): void {
    if (this.ended || this.openWrites > 0 || !this.confirmed || !isAbove(this.confirmed.value)) return;
    this.confirmed = undefined;
    this.context.emit({ type: 'setpointDropped', device: this.device });
  }

  end(): void {
    this.ended = true;
  }

  private answered(id: number, outcome: SetpointOutcome, problem: string | undefined): void {
    this.openWrites--;
    if (this.ended || id < this.confirmedId) return;
    const isNews = problem !== undefined && problem !== this.problem;
    this.problem = problem;
    this.context.emit({ type: 'setpointAnswered', device: this.device, id, outcome });
    if (isNews) this.context.log.warn({ device: this.device, problem }, `A setpoint was ${outcome}`);
  }
}
