import { constants } from 'node:fs';
import { mkdir, open, rename } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { FILE_START, FORMAT_VERSION } from './format';
import { RecordingError } from './recording-error';

export interface TraceSettings {
  readonly file: string;
  /** Of each file. Default: 10 MB; at least 1 MB. */
  readonly maxBytes?: number;
  /** How many files there are at most: `file`, then `file.1` and so on, which are older. Default: 3; at least 2. */
  readonly files?: number;
}

const OWNER_ONLY = 0o600;

/** Appends to a set of rotating files. It opens the file anew each time, so one that is deleted comes back. */
export class TraceFile {
  private hasWritten = false;

  constructor(
    private readonly settings: TraceSettings,
    private readonly source: string,
  ) {}

  /** Not to be called again before it has ended. */
  async append(lines: string): Promise<void> {
    const { file, maxBytes = 10e6 } = this.settings;
    if (!this.hasWritten) await mkdir(dirname(file), { recursive: true, mode: 0o700 });
    // Without O_NONBLOCK a pipe in the file's place would hold a thread for ever.
    const handle = await open(file, constants.O_RDWR | constants.O_APPEND | constants.O_CREAT | NO_WAIT, OWNER_ONLY);
    try {
      const size = await sizeOfTrace(handle, file);
      const text = (await this.preamble(handle, size)) + lines;
      if (size === 0 || size + Buffer.byteLength(text) <= maxBytes) {
        if (!this.hasWritten) await handle.chmod(OWNER_ONLY);
        await handle.appendFile(text);
        this.hasWritten = true;
        return;
      }
    } finally {
      await handle.close();
    }
    await this.rotate();
    await this.append(lines);
  }

  private async preamble(handle: FileHandle, size: number): Promise<string> {
    const header = { keelTrace: FORMAT_VERSION, source: this.source, continues: this.hasWritten || undefined };
    // A full disk or a power cut leaves half a line.
    const isTorn = size > 0 && (await textAt(handle, size - 1, 1)) !== '\n';
    return (isTorn ? '\n' : '') + (size === 0 || !this.hasWritten ? `${JSON.stringify(header)}\n` : '');
  }

  private async rotate(): Promise<void> {
    const { file, files = 3 } = this.settings;
    const nameOf = (age: number): string => (age === 0 ? file : `${file}.${age}`);
    let oldest = 1;
    while ((await isThere(nameOf(oldest))) && oldest < files - 1) oldest++;
    for (let age = oldest; age > 0; age--) await rename(nameOf(age - 1), nameOf(age));
  }
}

const NO_WAIT = (constants.O_NONBLOCK as number | undefined) ?? 0;

/** Throws if something else than a trace has the name. */
async function isThere(file: string): Promise<boolean> {
  const handle = await open(file, constants.O_RDONLY | NO_WAIT).catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
  });
  if (!handle) return false;
  await sizeOfTrace(handle, file).finally(() => handle.close());
  return true;
}

async function sizeOfTrace(handle: FileHandle, file: string): Promise<number> {
  const stats = await handle.stat();
  if (stats.isFile() && FILE_START.startsWith(await textAt(handle, 0, FILE_START.length))) return stats.size;
  throw new RecordingError('trace-not-ours', `${file} is not a trace, and is left as it is. Name another file.`);
}

async function textAt(handle: FileHandle, position: number, length: number): Promise<string> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(length), 0, length, position);
  return buffer.toString('latin1', 0, bytesRead);
}
