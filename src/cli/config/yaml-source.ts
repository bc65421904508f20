import {
  type Alias,
  type ErrorCode,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  type Pair,
  type ParsedNode,
  parseDocument,
  type Scalar,
  type YAMLError,
  type YAMLMap,
} from 'yaml';
import { type ConfigFault, type Finding, type KeyPath, keyOf } from './errors';

/** Counted with aliases expanded. A device with every key has about 30. */
const MAX_VALUES = 200_000;
const MAX_DEPTH = 16;
/** The parser needs some hundred bytes for each, before a single value is counted. A line "key: value" has 8. */
const MAX_TOKENS = 500_000;
/** It needs several times as much for a bracket. A list of phases has two. */
const MAX_BRACKETS = 50_000;

export type SourcePair = Pair<ParsedNode, ParsedNode | null>;

export interface YamlSource {
  readonly root: ParsedNode | null;
  /** Maps, lists, null, and the source text of every other value. Undefined if the file is not YAML. */
  readonly value: unknown;
  readonly faults: readonly ConfigFault[];
  locate(finding: Finding): ConfigFault;
}

const QUOTE_IT = 'Put a value in quotes if it holds a colon and a space, or starts with one of ! & * % @ ` [ { | >.';

// The library's own messages quote the source, which may be a password.
const SYNTAX: Partial<Record<ErrorCode, readonly [string, string]>> = {
  BAD_INDENT: [
    'The indentation is wrong, or a bracket is not closed.',
    'Line the key up with its neighbours, and close each { and [.',
  ],
  BLOCK_AS_IMPLICIT_KEY: ['A key follows a value.', `Check the indentation of this line and the next. ${QUOTE_IT}`],
  BLOCK_IN_FLOW: ['A comma is missing between two keys.', `Add it. ${QUOTE_IT}`],
  MULTILINE_IMPLICIT_KEY: ['A key has no colon and space after it.', 'Write "key: value".'],
  MISSING_CHAR: ['A quote, bracket, comma, colon or space is missing.', 'Check this line and the one before.'],
  BAD_DQ_ESCAPE: ['A backslash stands between double quotes.', 'Use single quotes.'],
  MULTIPLE_DOCS: ['A second document starts here.', 'Delete the line with "---".'],
  RESOURCE_EXHAUSTION: ['The values are nested too deeply.', 'Check the brackets.'],
};

/** Causes that show in the line itself, which the parser often reports as something else on another line. */
const LINE_SYNTAX: readonly (readonly [RegExp, readonly [string, string]])[] = [
  [/^(?=[ -]*\t)[\s-]*[^\s#-]/, ['The line is indented with a tab.', 'Indent with spaces.']],
  [/^\s*```/, ['This line is a code fence that was copied with the text.', 'Delete it.']],
];

export function valueAt(root: unknown, path: KeyPath): unknown {
  return path.reduce<unknown>(
    (value, step) =>
      typeof value === 'object' && value && Object.hasOwn(value, step) ? Reflect.get(value, step) : undefined,
    root,
  );
}

/** In `{ price: 0,25 }` YAML sees a price of 0 and a key 25. People mean a decimal comma. */
export function isDecimalTail(text: string, previous: SourcePair | undefined, pair: SourcePair | undefined): boolean {
  if (!previous?.value || pair?.value !== null) return false;
  const end = previous.value.range[1];
  return pair.key.range[0] === end + 1 && /^\d,\d$/.test(text.slice(end - 1, end + 2));
}

/** The keys of `where` are a price file's headings. Others are names, or two words that were meant as one. */
function isKey(key: string, parent: KeyPath): boolean {
  return (parent.at(-1) === 'where' ? /^\P{C}{1,256}$/u : /^[\p{L}\d_.-]{1,48}(?: \p{L}{1,16})?$/u).test(key);
}

class TooLarge extends Error {}

class Reader {
  readonly faults: ConfigFault[] = [];
  private readonly offsets = new Map<string, number>();
  private readonly anchors = new Map<string, ParsedNode>();
  private readonly targets = new Map<Alias, ParsedNode | undefined>();
  private values = 0;

  constructor(
    private readonly text: string,
    private readonly lines: LineCounter,
  ) {}

  /** A key that is not written is located at the nearest key above it that is. */
  locate({ path, ...rest }: Finding, at?: number): ConfigFault {
    let offset = at;
    for (let length = path.length; length >= 0; length--) offset ??= this.offsets.get(keyOf(path.slice(0, length)));
    return {
      ...rest,
      ...(offset !== undefined && { line: this.lines.linePos(offset).line }),
      ...(path.length > 0 && { key: keyOf(path) }),
    };
  }

  read(node: ParsedNode | null, path: KeyPath, depth = 0): unknown {
    if (++this.values > MAX_VALUES || depth > MAX_DEPTH) throw new TooLarge();
    if (!node) return null;
    if (!this.offsets.has(keyOf(path))) this.offsets.set(keyOf(path), node.range[0]);
    if (isAlias(node)) return this.readAlias(node, path, depth);
    if (node.anchor) this.anchors.set(node.anchor, node);
    if (node.tag && !node.tag.startsWith('tag:yaml.org'))
      this.refuse(node, path, 'This value starts with "!".', QUOTE_IT);
    if (isSeq(node)) return node.items.map((item, index) => this.read(item, [...path, index], depth + 1));
    return isMap(node) ? this.readMap(node, path, depth) : this.readScalar(node, path);
  }

  private refuse(node: ParsedNode, path: KeyPath, cause: string, nextStep: string, code = 'syntax'): void {
    this.faults.push(this.locate({ code, path, cause, nextStep }, node.range[0]));
  }

  private readAlias(node: Alias.Parsed, path: KeyPath, depth: number): unknown {
    if (!this.targets.has(node)) this.targets.set(node, this.anchors.get(node.source));
    const target = this.targets.get(node);
    if (target) return this.read(target, path, depth + 1);
    this.refuse(node, path, 'This value starts with "*" but refers to no anchor above it.', QUOTE_IT);
    return null;
  }

  private readScalar(node: Scalar.Parsed, path: KeyPath): string | null {
    const { source } = node;
    if (node.type === 'BLOCK_FOLDED' || node.type === 'BLOCK_LITERAL') return source.trimEnd();
    if (node.type !== 'PLAIN') return source;
    if (/^[“”„‘’‚«].*[“”‘’»]$/.test(source)) {
      this.refuse(node, path, 'This value stands in typographic quotes.', 'Use straight quotes, or none.');
    } else if (/\n[^\n:]*:/.test(this.text.slice(node.range[0], node.range[1]))) {
      this.refuse(
        node,
        path,
        'This value runs on into the next line.',
        'Check the indentation there, and the space after the colon.',
      );
    }
    return /^(?:~|null|Null|NULL)$/.test(source) ? null : source;
  }

  private readMap(node: YAMLMap.Parsed, path: KeyPath, depth: number): Record<string, unknown> {
    const entries = new Map<string, unknown>();
    const merged: (ParsedNode | null)[] = [];
    node.items.forEach((pair, index) => {
      if (isDecimalTail(this.text, node.items[index - 1], pair)) return;
      const key = isScalar(pair.key) ? pair.key.source.trim() : '';
      if (key === '<<') {
        merged.push(...(isSeq(pair.value) ? pair.value.items : [pair.value]));
      } else if (!pair.value || !isKey(key, path)) {
        // The entry is not named, because it may be the rest of a password.
        const nextStep = 'Put a space after the colon, and a value that holds a comma in quotes.';
        this.refuse(pair.key, path, 'An entry here is not of the form "key: value".', nextStep);
      } else if (entries.has(key)) {
        this.refuse(pair.key, [...path, key], 'This key is given twice.', 'Keep one of the two.', 'duplicate-key');
      } else {
        const tail = node.items[index + 1];
        this.offsets.set(keyOf([...path, key]), pair.key.range[0]);
        const value = this.read(pair.value, [...path, key], depth + 1);
        entries.set(
          key,
          isDecimalTail(this.text, pair, tail) ? this.text.slice(pair.value.range[0], tail?.key.range[1]) : value,
        );
      }
    });
    for (const source of merged) this.merge(source ?? node, entries, path, depth);
    return Object.fromEntries(entries);
  }

  private merge(source: ParsedNode, entries: Map<string, unknown>, path: KeyPath, depth: number): void {
    const own = [...entries.keys()]
      .map((key) => keyOf([...path, key]))
      .map((key) => [key, this.offsets.get(key) ?? 0] as const);
    const inherited = this.read(source, path, depth + 1);
    for (const [key, offset] of own) this.offsets.set(key, offset);
    if (typeof inherited !== 'object' || !inherited || Array.isArray(inherited)) {
      this.refuse(source, path, '"<<" is not followed by a group of keys.', 'Refer to one, as in "<<: *wallbox".');
      return;
    }
    for (const [key, value] of Object.entries(inherited)) if (!entries.has(key)) entries.set(key, value);
  }
}

function syntaxFaults(text: string, errors: readonly YAMLError[], lines: LineCounter): ConfigFault[] {
  const evident = text.split('\n').flatMap((content, index) => {
    const words = LINE_SYNTAX.find(([pattern]) => pattern.test(content))?.[1];
    return words ? [{ code: 'syntax', line: index + 1, cause: words[0], nextStep: words[1] }] : [];
  });
  if (evident.length > 0) return evident;
  const faults = new Map<number, ConfigFault>();
  const end = text.trimEnd().length;
  for (const { code, pos } of errors) {
    const { line } = lines.linePos(Math.min(pos[0], end));
    const [cause, nextStep] = SYNTAX[code] ?? ['This is not valid YAML.', `Check the indentation. ${QUOTE_IT}`];
    if (!faults.has(line)) faults.set(line, { code: 'syntax', line, cause, nextStep });
  }
  return [...faults.values()];
}

function isTooLargeToParse(text: string): boolean {
  if (text.length <= MAX_BRACKETS) return false;
  let [tokens, brackets] = [0, 0];
  for (const token of new Lexer().lex(text)) {
    if (++tokens > MAX_TOKENS || (/^[[\]{}]$/.test(token) && ++brackets > MAX_BRACKETS)) return true;
  }
  return false;
}

/** The library makes an `Error` of each misplaced character, and their stacks would fill the heap. */
function withoutStacks<T>(work: () => T): T {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return work();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Reads YAML without its guesses at types, so that an SKI such as `12e3…` or a name such as `no` stays as written. */
export function readYaml(written: string): YamlSource {
  // Text copied from a web page is often indented with no-break spaces.
  const text = written.replace(/^[ \u00a0-]+|:\u00a0+/gm, (spaces) => spaces.replaceAll('\u00a0', ' '));
  const lineCounter = new LineCounter();
  const reader = new Reader(text, lineCounter);
  if (isTooLargeToParse(text)) {
    const cause = `The file has more than ${MAX_TOKENS} words, marks and spaces, or ${MAX_BRACKETS} brackets.`;
    const faults = [{ code: 'too-large', cause, nextStep: 'Check that it is the right file, and shorten it.' }];
    return { root: null, value: undefined, faults, locate: (finding) => reader.locate(finding) };
  }
  const document = withoutStacks(() =>
    parseDocument(text, { schema: 'failsafe', lineCounter, prettyErrors: false, uniqueKeys: false }),
  );
  const source = { root: document.contents, value: undefined, locate: (finding: Finding) => reader.locate(finding) };
  if (document.errors.length > 0) {
    return { ...source, faults: syntaxFaults(text, document.errors, lineCounter) };
  }
  try {
    return { ...source, value: reader.read(document.contents, []), faults: reader.faults };
  } catch (error) {
    if (!(error instanceof TooLarge)) throw error;
    const cause = `With its aliases expanded, the file has more than ${MAX_VALUES} values or ${MAX_DEPTH} levels.`;
    return {
      ...source,
      faults: [{ code: 'too-large', cause, nextStep: 'Look for an alias that holds other aliases, or itself.' }],
    };
  }
}
