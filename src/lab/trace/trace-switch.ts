import { deepEqual } from '../../../spine/data/filters';
import type { ShipRecord } from './format';
import { TraceRecorder } from './recorder';
import type { RecorderOptions } from './recorder';
import type { TraceSettings } from './trace-file';

/** A recorder that can be switched on, changed and switched off while connections stay. */
export class TraceSwitch {
  private recorder: TraceRecorder | undefined;
  private settings: TraceSettings | undefined;

  constructor(private readonly options: Omit<RecorderOptions, keyof TraceSettings>) {}

  readonly ship = (record: ShipRecord): void => this.recorder?.ship(record);

  /** Gives an OCPP environment its `onFrame`, which is undefined while tracing is off: that spares it the masking. */
  attachTo<Environment extends object>(environment: Environment): Environment {
    return Object.defineProperty(environment, 'onFrame', { enumerable: true, get: () => this.recorder?.ocpp });
  }

  /** Never rejects: a file that cannot be written is told to `onProblem`. */
  async configure(settings: TraceSettings | undefined): Promise<void> {
    if (deepEqual(settings, this.settings)) return;
    const { recorder: old } = this;
    [this.settings, this.recorder] = [settings, undefined];
    await old?.close();
    this.options.onProblem?.(undefined);
    this.recorder = settings && new TraceRecorder({ ...this.options, ...settings });
  }
}
