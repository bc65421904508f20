import type { Clock } from '../../../spine';
import type { OcppFrameRecord } from '../../ocpp/rpc';
import { fromOcpp, fromShip } from './format';
import type { ShipRecord, TraceGap } from './format';
import { TraceFile } from './trace-file';
import type { TraceSettings } from './trace-file';
import { RecordingError } from './recording-error';

export interface RecorderOptions extends TraceSettings {
  /** Who records, such as `node` or `sim wallbox`. */
  readonly source: string;
  readonly clock: Clock;
  /** Why nothing can be written, whenever that changes; nothing once it works again. */
  readonly onProblem?: (problem: string | undefined) => void;
}

const WRITE_AFTER_MS = 250;
const RETRY_AFTER_MS = 10_000;
/** What may wait for a slow disk. Frames beyond it are counted and dropped. */
const MAX_WAITING_BYTES = 8 * 1024 * 1024;
const FRAME_OVERHEAD = 200;
/** Of one write, so that encoding never holds up the event loop for long. */
const BATCH_LENGTH = 32 * 1024;

interface Waiting {
  readonly record: ShipRecord | OcppFrameRecord;
  readonly bytes: number;
  readonly now: number;
  readonly elapsed: number;
  /** How many frames were dropped just before it. */
  readonly dropped: number;
}

/** Records frames as JSON Lines. Its hooks only queue: they neither encode, nor touch the disk, nor throw. */
export class TraceRecorder {
  private readonly file: TraceFile;
  private waiting: Waiting[] = [];
  private waitingBytes = 0;
  private dropped = 0;
  private unwritten = 0;
  private timer: unknown;
  private writing: Promise<void> = Promise.resolve();
  private problem: string | undefined;
  private isClosed = false;

  constructor(private readonly options: RecorderOptions) {
    this.file = new TraceFile(options, options.source);
  }

  /** For a command, which should end at once if its trace cannot be written. Throws a `RecordingError`. */
  static async open(options: RecorderOptions): Promise<TraceRecorder> {
    const recorder = new TraceRecorder(options);
    await recorder.file.append('').catch((error: unknown) => {
      throw explained(error, options.file);
    });
    return recorder;
  }

  /** The `onFrame` of a SHIP node. */
  readonly ship = (record: ShipRecord): void => this.take(record, record.bytes.length);
  /** The `onFrame` of an OCPP-J connection. */
  readonly ocpp = (record: OcppFrameRecord): void => this.take(record, record.text.length);

  /** Writes what is waiting. Never rejects. */
  flush(): Promise<void> {
    this.options.clock.clearTimeout(this.timer);
    this.writing = this.writing.then(() => this.write());
    return this.writing;
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.flush();
  }

  private take(record: Waiting['record'], length: number): void {
    if (this.isClosed) return;
    const { clock } = this.options;
    const bytes = length + FRAME_OVERHEAD;
    if (this.waitingBytes + bytes > MAX_WAITING_BYTES) {
      this.dropped++;
      return;
    }
    this.waitingBytes += bytes;
    this.waiting.push({ record, bytes, now: clock.now(), elapsed: clock.elapsed(), dropped: this.dropped });
    this.dropped = 0;
    if (this.waiting.length > 1) return;
    this.timer = clock.setTimeout(() => void this.flush(), this.problem ? RETRY_AFTER_MS : WRITE_AFTER_MS);
  }

  private async write(): Promise<void> {
    const { waiting, dropped } = this;
    [this.waiting, this.dropped] = [[], 0];
    const gap = (count: number): string => (count ? `${JSON.stringify({ dropped: count } satisfies TraceGap)}\n` : '');
    let [text, written] = [gap(this.unwritten), 0];
    try {
      for (const [index, { record, now, elapsed, dropped: before }] of waiting.entries()) {
        const frame = 'ski' in record ? fromShip(record) : fromOcpp(record);
        const moment = { time: new Date(now).toISOString(), elapsed: Math.round(elapsed * 1000) / 1000 };
        text += `${gap(before)}${JSON.stringify({ ...moment, ...frame })}\n`;
        if (text.length < BATCH_LENGTH) continue;
        await this.file.append(text);
        [text, written, this.unwritten] = ['', index + 1, 0];
      }
      text += gap(dropped);
      if (text) await this.file.append(text);
      this.unwritten = 0;
      if (text || written) this.report(undefined);
    } catch (error) {
      this.unwritten += waiting.slice(written).reduce((sum, each) => sum + 1 + each.dropped, dropped);
      this.report(explained(error, this.options.file).message);
    } finally {
      for (const { bytes } of waiting) this.waitingBytes -= bytes;
    }
  }

  private report(problem: string | undefined): void {
    if (problem === this.problem) return;
    this.problem = problem;
    this.options.onProblem?.(problem);
  }
}

function explained(error: unknown, file: string): RecordingError {
  if (error instanceof RecordingError) return error;
  const cause = (error as NodeJS.ErrnoException).code ?? String(error);
  return new RecordingError(
    'trace-unwritable',
    `The trace cannot be written to ${file} (${cause}). Check the path, its permissions and the free space.`,
  );
}
