/**
 * SHIP's JSON form, converted by structure alone. Below the root, an object is written as an array of one-key
 * objects, so a list of objects is an array of arrays. A data message's `payload` is a root of its own.
 */
import { LIMITS } from './limits';
import { ShipError } from './ship-error';

export type Fields = Record<string, unknown>;

const MAY_HOLD_BIG_INTEGER = /(?:^|[:,[])\s*-?\d{16}/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const NEEDS_NO_ESCAPE = /^[\w .:+/-]*$/;

/**
 * Reads a message in wire form, or already in plain form, and returns the plain form. `[]` stays `[]`, and an integer
 * beyond 2^53 becomes a bigint. A list of messages gives a list. Throws a `ShipError` (`malformedMessage`).
 */
export function parseWire(text: string): unknown {
  return parse(text, (json) => fromDocument(json, 0));
}

/** As `parseWire`, for the text of a frame: its root needs no test for the wire form. */
export function parseFrameText(text: string): unknown {
  return parse(text, (json) => (isFields(json) ? fromRoot(json, 0) : fromPlain(json, 0)));
}

export function isFields(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function parse(text: string, convert: (json: unknown) => unknown): unknown {
  const body = withoutPadding(text);
  const plain = convert(parseJson(body));
  if (!MAY_HOLD_BIG_INTEGER.test(body)) return plain;
  // JSON.parse rounds. A second reading with those numbers in quotes has their digits at the same places.
  return withBigIntegers(plain, convert(parseJson(body.replace(STRING_OR_NUMBER, quoteIfBig))));
}

/** The Porsche Mobile Charger Plus ends many messages with a NUL; a saved file may start with a byte-order mark. */
function withoutPadding(text: string): string {
  let end = text.length;
  while (end > 0 && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(text.charCodeAt(0) === 0xfeff ? 1 : 0, end);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the text, which may hold a PIN.
    const position = / at position \d+/.exec((error as Error).message)?.[0] ?? '';
    throw malformed(`is not valid JSON${position}`);
  }
}

function quoteIfBig(token: string): string {
  if (!/^-?\d{16,}$/.test(token) || Number.isSafeInteger(Number(token))) return token;
  if (token.replace('-', '').length > LIMITS.integerDigits) {
    throw malformed(`has an integer of more than ${LIMITS.integerDigits} digits`);
  }
  return `"${token}"`;
}

function withBigIntegers(rounded: unknown, quoted: unknown): unknown {
  if (typeof rounded === 'number' && typeof quoted === 'string') return BigInt(quoted);
  if (typeof rounded === 'object' && rounded !== null) {
    const fields = rounded as Fields;
    for (const key of Object.keys(fields)) fields[key] = withBigIntegers(fields[key], (quoted as Fields)[key]);
  }
  return rounded;
}

/** The form is judged at the root, since further down a plain list of one-key objects looks like a wire object. */
function fromDocument(json: unknown, depth: number): unknown {
  if (Array.isArray(json)) return json.map((message) => fromDocument(message, deeper(depth)));
  return isFields(json) && isWireRoot(json) ? fromRoot(json, depth) : fromPlain(json, depth);
}

function isWireRoot(root: Fields): boolean {
  const isWireElement = (item: unknown): boolean => {
    if (!isFields(item)) return Array.isArray(item);
    const [first, ...others] = Object.entries(item);
    return first !== undefined && others.length === 0 && (first[0] === 'payload' || !isFields(first[1]));
  };
  const [content, ...others] = Object.values(root);
  return others.length === 0 && Array.isArray(content) && content.every(isWireElement);
}

function fromRoot(root: Fields, depth: number): Fields {
  const below = deeper(depth);
  const plain: Fields = {};
  for (const key in root) {
    const value = root[key];
    if (key !== '__proto__') plain[key] = Array.isArray(value) ? fromWire(value, below) : fromPlain(value, below);
  }
  return plain;
}

function fromWire(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value)) return fromRoot(value as Fields, depth);
  const below = deeper(depth);
  const merged = value.length > 0 ? mergeElements(value) : undefined;
  if (merged === undefined) return value.map((item) => fromWire(item, below));
  for (const key in merged) merged[key] = fromWire(merged[key], below);
  return merged;
}

/** Undefined for a list: an item is no object, or a key repeats, so that merging would lose a value. */
function mergeElements(items: unknown[]): Fields | undefined {
  const merged: Fields = {};
  for (const item of items) {
    if (!isFields(item)) return undefined;
    for (const key in item) {
      if (Object.hasOwn(merged, key)) return undefined;
      if (key !== '__proto__') merged[key] = item[key];
    }
  }
  return merged;
}

function fromPlain(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const below = deeper(depth);
  Reflect.deleteProperty(value, '__proto__');
  for (const item of Object.values(value)) fromPlain(item, below);
  return value;
}

function deeper(depth: number): number {
  if (depth >= LIMITS.nesting) throw malformed(`is nested more than ${LIMITS.nesting} levels deep`);
  return depth + 1;
}

function malformed(fault: string): ShipError {
  return new ShipError('malformedMessage', `The message ${fault}. Check that it is a complete SHIP or SPINE message.`);
}

/**
 * Writes a plain message, such as `{ datagram }`, in wire form: minified, in the order of its keys, without its
 * undefined elements. Throws a `ShipError` (`unwritableValue`) for what JSON cannot carry.
 */
export function stringifyWire(plain: object): string {
  let text = '';
  for (const [key, value] of Object.entries(plain)) {
    if (value === undefined) continue;
    const content = key === 'data' && isFields(value) ? writeFields(value, 1, 'payload') : write(value, 1);
    text += `${text === '' ? '' : ','}${quote(key)}:${content}`;
  }
  return `{${text}}`;
}

function write(value: unknown, depth: number): string {
  switch (typeof value) {
    case 'string':
      return quote(value);
    case 'number':
      if (!Number.isFinite(value)) throw unwritable(`the number ${value}`);
      return String(value);
    case 'boolean':
    case 'bigint':
      return String(value);
    case 'object':
      if (value === null) return 'null';
      if (depth >= LIMITS.nesting) throw unwritable(`more than ${LIMITS.nesting} levels, or a cycle`);
      return Array.isArray(value) ? writeList(value, depth) : writeFields(value as Fields, depth);
    default:
      throw unwritable(`a ${typeof value}`);
  }
}

function writeList(items: unknown[], depth: number): string {
  let text = '';
  for (const item of items) {
    if (item !== undefined) text += (text === '' ? '' : ',') + write(item, depth + 1);
  }
  return `[${text}]`;
}

function writeFields(fields: Fields, depth: number, rootKey?: string): string {
  if (typeof fields.toJSON === 'function') throw unwritable('a Date, Buffer or the like');
  let text = '';
  for (const key of Object.keys(fields)) {
    const value = fields[key];
    if (value === undefined) continue;
    const content = key === rootKey && isFields(value) ? stringifyWire(value) : write(value, depth + 1);
    text += `${text === '' ? '{' : ',{'}${quote(key)}:${content}}`;
  }
  return `[${text}]`;
}

/** ship-go decodes by replacing bracket pairs in the whole text, so none may stand in a string as it is. */
function quote(text: string): string {
  if (NEEDS_NO_ESCAPE.test(text)) return `"${text}"`;
  return JSON.stringify(text).replace(/[[\]{}]/g, (bracket) => `\\u00${bracket.charCodeAt(0).toString(16)}`);
}

function unwritable(what: string): ShipError {
  return new ShipError(
    'unwritableValue',
    `A SHIP message cannot hold ${what}. Use strings, finite numbers, bigints, booleans, lists and plain objects.`,
  );
}
