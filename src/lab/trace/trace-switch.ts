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

  /** Undefined while it is off, which spares OCPP-J the masking of each frame. */
  get ocpp(): TraceRecorder['ocpp'] | undefined {
    return this.recorder?.ocpp;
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
