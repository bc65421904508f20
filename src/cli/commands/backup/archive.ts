import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open, stat } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { z } from 'zod';
import { CommandError } from '../../command-error';

/**
 * A backup is three lines and then the bytes of its files, one after the other:
 * `KEEL BACKUP <format>`, the manifest as JSON, and the SHA-256 of the first two lines.
 */
export const FORMAT = 1;
const MAX_HEAD_BYTES = 4 * 1024 * 1024;

/** A path that stays inside the data folder on every platform, and off the node's own working files. */
export function isRestorable(name: string): boolean {
  const isPlain = name.split('/').every((part) => /^[^\\:\p{Cc}]+$/u.test(part) && part !== '.' && part !== '..');
  return isPlain && !/^(?:\.restore(?:\/|$)|keel\.sock$|keel\.db[-.])/i.test(name);
}

const entrySchema = z.object({
  /** Within the data folder. */
  name: z.string().refine(isRestorable),
  /** For a file from outside the data folder: where it was. */
  from: z.string().optional(),
  bytes: z.int().nonnegative(),
  sha256: z.string(),
});

const manifestSchema = z.object({
  keel: z.string(),
  created: z.string(),
  ski: z.string(),
  databaseVersion: z.int().optional(),
  files: z.array(entrySchema).refine((files) => new Set(files.map(({ name }) => name)).size === files.length),
});

export type Entry = z.output<typeof entrySchema>;
export type Manifest = z.output<typeof manifestSchema>;

/** A file to pack, which nothing changes meanwhile. */
export interface Source extends Pick<Entry, 'name' | 'from'> {
  readonly path: string;
}

const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex');

/** Reads a part of a file in pieces, and gives its SHA-256. */
async function pass(path: string, start: number, bytes: number, into?: FileHandle): Promise<string> {
  const hash = createHash('sha256');
  const pieces = bytes === 0 ? [] : createReadStream(path, { start, end: start + bytes - 1 });
  for await (const piece of pieces as AsyncIterable<Buffer>) {
    hash.update(piece);
    await into?.writeFile(piece);
  }
  return hash.digest('hex');
}

/** Creates a file for its owner alone. It is on the disk when this resolves. */
async function createFile<T>(path: string, fill: (handle: FileHandle) => Promise<T>): Promise<T> {
  const handle = await open(path, 'wx', 0o600);
  try {
    const result = await fill(handle);
    await handle.sync();
    return result;
  } finally {
    await handle.close();
  }
}

export async function writeArchive(
  file: string,
  facts: Omit<Manifest, 'files'>,
  sources: readonly Source[],
): Promise<void> {
  const packed: (Entry & Source)[] = [];
  for (const source of sources) {
    const { size } = await stat(source.path);
    packed.push({ ...source, bytes: size, sha256: await pass(source.path, 0, size) });
  }
  const files = packed.map(({ name, from, bytes, sha256 }) => ({ name, from, bytes, sha256 }));
  const head = `KEEL BACKUP ${FORMAT}\n${JSON.stringify({ ...facts, files })}\n`;
  await createFile(file, async (handle) => {
    await handle.writeFile(`${head}${digestOf(head)}\n`);
    for (const { path, bytes } of packed) await pass(path, 0, bytes, handle);
  });
}

/** A backup whose manifest and length are sound. */
export class Archive {
  static async open(file: string): Promise<Archive> {
    const found = await stat(file).catch(() => undefined);
    if (!found?.isFile()) {
      throw new CommandError('backup-missing', `There is no file ${file} that this user can read. Check the path.`, 2);
    }
    const start = Buffer.concat(await createReadStream(file, { end: MAX_HEAD_BYTES }).toArray());
    const [title = '', json = '', digest] = start.toString('utf8').split('\n', 3);
    const format = /^KEEL BACKUP (\d{1,9})\r?$/.exec(title)?.[1];
    if (format === undefined) {
      throw new CommandError(
        'backup-foreign',
        `${file} is not a Keel backup. Give a file that "keel backup" wrote.`,
        2,
      );
    }
    if (Number(format) > FORMAT) throw tooNew(file);
    const head = `${title}\n${json}\n`;
    const manifest = digest === digestOf(head) ? parseManifest(json) : undefined;
    if (!manifest) throw damaged(file, 'its list of files is not sound');
    const offset = Buffer.byteLength(`${head}${digestOf(head)}\n`);
    const length = manifest.files.reduce((sum, { bytes }) => sum + bytes, offset);
    if (found.size !== length) throw damaged(file, `it has ${found.size} bytes in place of ${length}`);
    return new Archive(file, manifest, offset);
  }

  private constructor(
    readonly file: string,
    readonly manifest: Manifest,
    private readonly offset: number,
  ) {}

  /** Checks every file, and with `placeOf` writes it there. */
  async read(placeOf?: (entry: Entry, index: number) => string): Promise<void> {
    let start = this.offset;
    for (const [index, entry] of this.manifest.files.entries()) {
      const copy = (into?: FileHandle): Promise<string> => pass(this.file, start, entry.bytes, into);
      const sha256 = await (placeOf ? createFile(placeOf(entry, index), copy) : copy());
      if (sha256 !== entry.sha256) throw damaged(this.file, `the checksum of ${entry.name} is wrong`);
      start += entry.bytes;
    }
  }
}

function parseManifest(json: string): Manifest | undefined {
  try {
    return manifestSchema.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}

export function damaged(file: string, detail: string): CommandError {
  const advice = 'Copy it again, in binary mode, or use another backup.';
  return new CommandError('backup-damaged', `${file} is damaged: ${detail}. ${advice}`);
}

export function tooNew(file: string): CommandError {
  return new CommandError('backup-too-new', `${file} was made by a newer Keel. Upgrade Keel, then restore it.`);
}
