import type { MonitoredGridConnection } from '../../usecases';
import type { Notice } from '../site/codes';
import type { Context } from './context';

/** One connection to the grid meter. */
export class MeterLink {
  readonly problems: readonly Notice[] = [];
  private followed: MonitoredGridConnection | undefined;

  constructor(private readonly context: Context) {}

  /** Some meters show the grid connection several times over; the first that delivers power or current is followed. */
  useMgcp(partner: MonitoredGridConnection): void {
    partner.measurements$.subscribe({
      next: ({ watts, amperes }) => {
        if (watts === undefined && !amperes) return;
        this.followed ??= partner;
        if (this.followed === partner) this.context.emit({ type: 'meterReading', reading: { watts, amperes } });
      },
      complete: () => {
        if (this.followed !== partner) return;
        this.followed = undefined;
        this.context.emit({ type: 'meterLost' });
      },
    });
  }
}
