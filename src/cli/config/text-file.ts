import { isUtf8 } from 'node:buffer';
import { readFileSync, type Stats, statSync } from 'node:fs';
import { readFile, stat } from 'node:fs/promises';
import { ConfigError, ValueError } from './errors';

export interface DecodedText {
  /** With no byte-order mark, and with "\n" at the end of each line. */
  readonly text: string;
  readonly newline: '\n' | '\r\n';
  readonly hasByteOrderMark: boolean;
  /** The first line that was read as Windows-1252 but looks like another script's code page. */
  readonly garbledLine: number | undefined;
}

// Bytes 0x80 to 0x9f. The TextDecoder of some Node.js releases reads them as Latin-1, which loses the euro sign.
const WINDOWS_1252 = '€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ';

const NOT_TEXT = 'Save it as plain text in UTF-8; a price file as CSV or JSON.';

/** Both kinds of file are mostly ASCII, so UTF-16 shows in every other byte being zero even with no mark. */
function utf16Order(bytes: Buffer): 'le' | 'be' | undefined {
  if (bytes.length < 2) return undefined;
  if (bytes.readUInt16LE(0) === 0xfeff) return 'le';
  if (bytes.readUInt16BE(0) === 0xfeff) return 'be';
  const start = bytes.subarray(0, 512);
  const isMostlyZero = (parity: number): boolean =>
    start.filter((byte, index) => byte === 0 && index % 2 === parity).length > start.length / 4;
  if (isMostlyZero(1)) return 'le';
  return isMostlyZero(0) ? 'be' : undefined;
}

function decodeCharacters(bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order) {
    if (bytes.length % 2 === 1)
      throw new ValueError('not-text', 'The file is UTF-16, but cut off or mixed with other text.', NOT_TEXT);
    return (order === 'le' ? bytes : Buffer.from(bytes).swap16()).toString('utf16le');
  }
  if (isUtf8(bytes)) return bytes.toString('utf8');
  const text = bytes.toString('latin1');
  // Lines added by another editor leave a file with both encodings.
  return text.replace(/[\u0080-\u00ff]+/g, (run) => {
    const runBytes = Buffer.from(run, 'latin1');
    if (isUtf8(runBytes)) return runBytes.toString('utf8');
    return run.replace(/[\u0080-\u009f]/g, (byte) => WINDOWS_1252.charAt(byte.charCodeAt(0) - 0x80));
  });
}

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and anything else as Windows-1252. */
export function decodeText(bytes: Buffer, { allowsNul = false } = {}): DecodedText {
  const characters = decodeCharacters(bytes);
  if (!allowsNul && characters.includes('\0')) {
    throw new ValueError(
      'not-text',
      'The file is not text: it is a workbook, an archive, UTF-32 or damaged.',
      NOT_TEXT,
    );
  }
  const text = characters.replace(/\r\r?\n|\r/g, '\n').replace(/^\ufeff+/gm, '');
  // Western words do not have four such letters in a row.
  const garbled = isUtf8(bytes) || utf16Order(bytes) ? -1 : text.search(/[\u00a1-\u00ff]{4}/);
  return {
    // DOS tools end a file with Ctrl-Z.
    text: text.endsWith('\u001a') ? text.slice(0, -1) : text,
    newline: characters.includes('\r\n') ? '\r\n' : '\n',
    garbledLine: garbled < 0 ? undefined : text.slice(0, garbled).split('\n').length,
    hasByteOrderMark: characters.startsWith('\ufeff'),
  };
}

export function systemCode(error: unknown): string | undefined {
  return typeof error === 'object' && error && 'syscall' in error && 'code' in error ? String(error.code) : undefined;
}

function checkSize(stats: Stats, maxMegabytes: number): void {
  if (!stats.isFile()) throw new ValueError('unreadable', 'This is not a file.', 'Put the file in its place.');
  if (stats.size > maxMegabytes * 2 ** 20) {
    throw new ValueError(
      'too-large',
      `The file is larger than ${maxMegabytes} MB.`,
      'Check that it is the right file, and shorten it.',
    );
  }
}

/** Returns if the file is just not there. */
function explain(file: string, error: unknown): void {
  if (error instanceof ValueError)
    throw new ConfigError(file, [{ code: error.code, cause: error.problem, nextStep: error.nextStep }]);
  const code = systemCode(error);
  if (code === undefined) throw error;
  if (code === 'ENOENT') return;
  const nextStep = 'Check the path, and that the user who runs Keel may read it.';
  throw new ConfigError(file, [{ code: 'unreadable', cause: `The file cannot be read (${code}).`, nextStep }]);
}

/** Undefined if there is no such file. Any other failure is a `ConfigError`. */
export function readTextFileSync(
  file: string,
  maxMegabytes: number,
  options?: { allowsNul?: boolean },
): DecodedText | undefined {
  try {
    checkSize(statSync(file), maxMegabytes);
    return decodeText(readFileSync(file), options);
  } catch (error) {
    explain(file, error);
    return undefined;
  }
}

export async function readTextFile(file: string, maxMegabytes: number): Promise<DecodedText | undefined> {
  try {
    checkSize(await stat(file), maxMegabytes);
    return decodeText(await readFile(file));
  } catch (error) {
    explain(file, error);
    return undefined;
  }
}
