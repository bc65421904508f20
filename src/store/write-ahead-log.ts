import { existsSync, readFileSync, readSync } from 'node:fs';
import { endianness } from 'node:os';
import { keptDescriptor } from './kept-descriptor';

// The formats are those of https://sqlite.org/fileformat2.html and https://sqlite.org/walformat.html.
export const PAGE_BYTES = 4096;
const HEADER_BYTES = 32;
const FRAME_HEAD_BYTES = 24;
const FRAME_BYTES = FRAME_HEAD_BYTES + PAGE_BYTES;
const BIG_ENDIAN_MAGIC = 0x377f0683;
const INDEX_HEADER_BYTES = 48;
const MOVED_FRAMES_AT = 96;

type Checksum = readonly [number, number];

interface Frame {
  readonly page: number;
  readonly content: Buffer;
  readonly isCommit: boolean;
  /** It is not left over from before the log last began anew. */
  readonly isCurrent: boolean;
  /** Its checksum follows from that of the frame before it. */
  readonly isSound: boolean;
}

export interface WriteAheadLog {
  /** The newest readable content of each page, by its number. */
  readonly pages: ReadonlyMap<number, Buffer>;
  readonly damage: string | undefined;
}

/**
 * SQLite takes a bad frame for the end of the log, drops what follows without a word, and writes over it. This tells
 * that from the one unfinished transaction that a power cut leaves.
 */
export function readLog(file: string): WriteAheadLog {
  // The index first: a writer extends the log before it.
  const index = indexHeadOf(file);
  const log = contentOf(`${file}-wal`);
  if (log.length > 0 || !existsSync(`${file}-wal`)) return parseLog(log, index);
  const isEmptied = indexedFrames(index) > numberIn(index, MOVED_FRAMES_AT);
  return { pages: new Map(), damage: isEmptied ? 'has been emptied' : undefined };
}

function indexHeadOf(file: string): Buffer {
  const [descriptor, head] = [keptDescriptor(`${file}-shm`), Buffer.alloc(MOVED_FRAMES_AT + 4)];
  return head.subarray(0, descriptor === undefined ? 0 : readSync(descriptor, head, 0, head.length, 0));
}

function parseLog(log: Buffer, index: Buffer): WriteAheadLog {
  if (log.length < HEADER_BYTES) return { pages: new Map(), damage: log.length > 0 ? 'is cut short' : undefined };
  const isBigEndian = log.readUInt32BE(0) === BIG_ENDIAN_MAGIC;
  const hasHeader = isStoredAt(log, 24, checksum(log.subarray(0, 24), [0, 0], isBigEndian));
  const salt = hasHeader ? log.subarray(16, 24) : log.subarray(HEADER_BYTES + 8, HEADER_BYTES + 16);
  const frames = framesOf(log, salt, isBigEndian);
  const counts = ({ isCurrent, isSound }: Frame): boolean => isCurrent && isSound;
  const firstBad = frames.findIndex((frame) => !counts(frame));
  const sound = firstBad < 0 ? frames.length : firstBad;
  const commits = (frame: Frame | undefined): boolean => frame !== undefined && frame.isCommit && frame.isCurrent;
  const goesOn = frames.some((frame, at) => at > sound && counts(frame) && commits(frames[at - 1]));

  let damage: string | undefined;
  if (!hasHeader) damage = 'has a bad header';
  else if (goesOn || (index.subarray(32, 40).equals(salt) && indexedFrames(index) > sound))
    damage = `cannot be read from frame ${sound + 1} on`;
  const readable = damage === undefined ? frames.slice(0, sound) : frames;
  const committed = readable.slice(0, readable.findLastIndex(commits) + 1);
  return { pages: new Map(committed.filter(counts).map(({ page, content }) => [page, content])), damage };
}

function framesOf(log: Buffer, salt: Buffer, isBigEndian: boolean): Frame[] {
  const frames: Frame[] = [];
  let before: Checksum = [log.readUInt32BE(24), log.readUInt32BE(28)];
  for (let start = HEADER_BYTES; start + FRAME_BYTES <= log.length; start += FRAME_BYTES) {
    const head = log.subarray(start, start + FRAME_HEAD_BYTES);
    const content = log.subarray(start + FRAME_HEAD_BYTES, start + FRAME_BYTES);
    const sum = checksum(content, checksum(head.subarray(0, 8), before, isBigEndian), isBigEndian);
    frames.push({
      page: head.readUInt32BE(0),
      content,
      isCommit: head.readUInt32BE(4) > 0,
      isCurrent: head.subarray(8, 16).equals(salt),
      isSound: isStoredAt(head, 16, sum),
    });
    before = [head.readUInt32BE(16), head.readUInt32BE(20)];
  }
  return frames;
}

/** How many frames the index knows to have reached the disk. After a power cut it may know of fewer, never of more. */
function indexedFrames(index: Buffer): number {
  const copy = index.subarray(INDEX_HEADER_BYTES, 2 * INDEX_HEADER_BYTES);
  return index.subarray(0, INDEX_HEADER_BYTES).equals(copy) ? numberIn(index, 16) : 0;
}

function numberIn(index: Buffer, at: number): number {
  if (index.length < at + 4) return 0;
  return endianness() === 'BE' ? index.readUInt32BE(at) : index.readUInt32LE(at);
}

function checksum(bytes: Buffer, [first, second]: Checksum, isBigEndian: boolean): Checksum {
  const words = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let at = 0; at < bytes.length; at += 8) {
    first = (first + words.getUint32(at, !isBigEndian) + second) >>> 0;
    second = (second + words.getUint32(at + 4, !isBigEndian) + first) >>> 0;
  }
  return [first, second];
}

function isStoredAt(bytes: Buffer, at: number, [first, second]: Checksum): boolean {
  return bytes.readUInt32BE(at) === first && bytes.readUInt32BE(at + 4) === second;
}

/** Empty if there is no such file. */
function contentOf(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return Buffer.alloc(0);
    throw error;
  }
}
