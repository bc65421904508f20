import type { Parameter } from '../connection';
import { PAGE_BYTES } from '../write-ahead-log';

// The format is that of https://sqlite.org/fileformat2.html, sections 1.6 and 2.1.
const KIND = { indexBranch: 2, tableBranch: 5, indexLeaf: 10, tableLeaf: 13 } as const;
const FILE_HEADER_BYTES = 100;
const MAX_DEPTH = 20;
/** Above the largest stored value. */
const MAX_RECORD_BYTES = 2 * 1024 * 1024;
const INTEGER_BYTES = [0, 1, 2, 3, 4, 6, 8];

export type Row = readonly Parameter[];

/** Reads SQLite's trees by itself, since SQLite gives up at the first fault, and cannot read without writing. */
export class TreeReader {
  /** How many pages and records could not be read so far. */
  faults = 0;

  /** `pageAt` throws for a page that is not there. */
  constructor(private readonly pageAt: (number: number) => Buffer) {}

  /** The readable rows of a table, the last first. */
  *rowsUnder(number: number, seen = new Set<number>(), depth = 0): Generator<Row> {
    const page = seen.has(number) || depth > MAX_DEPTH ? undefined : this.attempt(() => this.parse(number));
    seen.add(number);
    if (!page) {
      this.faults++;
      return;
    }
    for (const child of page.children.reverse()) yield* this.rowsUnder(child, seen, depth + 1);
    yield* page.rows.reverse();
  }

  /** The rows on one page of a table without row ids, for when the way to that page is lost. */
  looseRowsOn(number: number): Row[] {
    const isOfIndex = (): boolean => [KIND.indexBranch, KIND.indexLeaf].some((kind) => kind === this.pageAt(number)[0]);
    return this.attempt(() => (isOfIndex() ? this.parse(number).rows : [])) ?? [];
  }

  private parse(number: number): { children: number[]; rows: Row[] } {
    const page = this.pageAt(number);
    const start = number === 1 ? FILE_HEADER_BYTES : 0;
    const kind = page.readUInt8(start);
    if (!Object.values<number>(KIND).includes(kind)) throw new RangeError('No page of a tree.');
    const isBranch = kind === KIND.indexBranch || kind === KIND.tableBranch;
    const pointers = start + (isBranch ? 12 : 8);
    const count = Math.min(page.readUInt16BE(start + 3), PAGE_BYTES / 4);
    const [children, rows]: [number[], Row[]] = [[], []];
    let cellBytes = 0;
    for (let cell = 0; cell < count; cell++) {
      this.attempt(() => {
        const at = page.readUInt16BE(pointers + 2 * cell);
        if (isBranch) children.push(page.readUInt32BE(at));
        if (kind === KIND.tableBranch) return void (cellBytes += varint(page, at + 4)[1] - at);
        const { record, end } = this.recordAt(page, at + (isBranch ? 4 : 0), kind);
        cellBytes += end - at;
        rows.push(decode(record));
      });
    }
    if (isBranch) children.push(page.readUInt32BE(start + 8));
    // A wrong count would lose records without another trace.
    if (cellBytes !== this.attempt(() => usedBytes(page, start))) this.faults++;
    return { children, rows };
  }

  private recordAt(page: Buffer, cell: number, kind: number): { record: Buffer; end: number } {
    const [size, afterSize] = varint(page, cell);
    if (size > MAX_RECORD_BYTES) throw new RangeError('No record is so large.');
    const start = kind === KIND.tableLeaf ? varint(page, afterSize)[1] : afterSize;
    const local = localBytes(size, kind);
    const parts = [slice(page, start, local)];
    let link = page.subarray(start + local);
    for (let left = size - local; left > 0; left -= PAGE_BYTES - 4) {
      link = this.pageAt(link.readUInt32BE(0));
      parts.push(slice(link, 4, Math.min(left, PAGE_BYTES - 4)));
    }
    return { record: Buffer.concat(parts), end: start + local + (size > local ? 4 : 0) };
  }

  private attempt<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch {
      this.faults++;
      return undefined;
    }
  }
}

/** What the page's header leaves for its cells. */
function usedBytes(page: Buffer, start: number): number {
  let used = PAGE_BYTES - page.readUInt16BE(start + 5) - page.readUInt8(start + 7);
  for (let [before, free] = [0, page.readUInt16BE(start + 1)]; free > before;) {
    used -= page.readUInt16BE(free + 2);
    [before, free] = [free, page.readUInt16BE(free)];
  }
  return used;
}

/** How much of a record lies on its own page. The rest is in a chain of overflow pages. */
function localBytes(size: number, kind: number): number {
  const share = (parts: number): number => Math.floor(((PAGE_BYTES - 12) * parts) / 255) - 23;
  const most = kind === KIND.tableLeaf ? PAGE_BYTES - 35 : share(64);
  if (size <= most) return size;
  const fitting = share(32) + ((size - share(32)) % (PAGE_BYTES - 4));
  return fitting <= most ? fitting : share(32);
}

function decode(record: Buffer): Row {
  const [headerBytes, firstType] = varint(record, 0);
  const row: Parameter[] = [];
  for (let [at, body] = [firstType, headerBytes]; at < headerBytes;) {
    const [type, next] = varint(record, at);
    const bytes = slice(record, body, type >= 12 ? Math.floor((type - 12) / 2) : (INTEGER_BYTES[type] ?? 0));
    row.push(valueOf(type, bytes));
    [at, body] = [next, body + bytes.length];
  }
  return row;
}

function valueOf(type: number, bytes: Buffer): Parameter {
  if (type === 0) return null;
  if (type <= 5) return bytes.readIntBE(0, bytes.length);
  if (type === 6) return Number(bytes.readBigInt64BE());
  if (type === 8 || type === 9) return type - 8;
  if (type >= 13 && type % 2 === 1) return bytes.toString();
  throw new RangeError('The schema has only whole numbers and texts.');
}

function varint(bytes: Buffer, start: number): [value: number, next: number] {
  let value = 0;
  for (let at = start; at < start + 8; at++) {
    const byte = bytes.readUInt8(at);
    value = value * 128 + (byte & 127);
    if (byte < 128) return [value, at + 1];
  }
  return [value * 256 + bytes.readUInt8(start + 8), start + 9];
}

function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (start + length > bytes.length) throw new RangeError('It is cut short.');
  return bytes.subarray(start, start + length);
}
