import { isMap, isSeq, type ParsedNode, type YAMLMap, type YAMLSeq } from 'yaml';
import { isDecimalTail, type SourcePair } from './yaml-source';

// Edits splice the source text. Printing the parsed document again would move comments and reflow lines.

type Collection = YAMLMap.Parsed | YAMLSeq.Parsed;
type Range = readonly [start: number, end: number];

/** A value on one line. Text is quoted unless every YAML reader takes it as text. */
export function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  if (typeof value === 'object' && value) {
    const entries = entriesOf(value);
    return entries.length > 0 ? `{ ${entries.join(', ')} }` : '{}';
  }
  const isPlain =
    typeof value === 'string' && /^(?!(?:null|true|false|yes|no|on|off|y|n)$)[a-z][\w-]{0,31}$/i.test(value);
  return isPlain ? value : JSON.stringify(value);
}

function entriesOf(map: object): string[] {
  return Object.entries(map).flatMap(([key, value]) => (value === undefined ? [] : `${inline(key)}: ${inline(value)}`));
}

function splice(text: string, [start, end]: Range, insert = ''): string {
  return text.slice(0, start) + insert + text.slice(end);
}

function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

function lineEnd(text: string, offset: number): number {
  const end = text.indexOf('\n', offset);
  return end < 0 ? text.length : end;
}

/** Where a node's own text ends, before any comment or line break. */
function endOf(text: string, node: ParsedNode): number {
  if ((isMap(node) || isSeq(node)) && !node.flow) return itemRanges(text, node).at(-1)?.[1] ?? node.range[1];
  let end = node.range[1];
  while (end > 0 && /\s/.test(text.charAt(end - 1))) end--;
  return end;
}

function pairRange(text: string, map: YAMLMap.Parsed, pair: SourcePair): Range {
  const next = map.items[map.items.indexOf(pair) + 1];
  const last = next && isDecimalTail(text, pair, next) ? next.key : (pair.value ?? pair.key);
  return [pair.key.range[0], endOf(text, last)];
}

/** The text of each item. In a block list that starts at its dash. */
function itemRanges(text: string, collection: Collection): Range[] {
  if (isMap(collection))
    return collection.items.filter(({ value }) => value).map((pair) => pairRange(text, collection, pair));
  const dash = new RegExp(`^[^\\S\\n]{${columnOf(text, collection.range[0])}}-`);
  return collection.items.map((item) => {
    if (collection.flow) return [item.range[0], endOf(text, item)];
    let start = lineStart(text, item.range[0]);
    while (start > collection.range[0] && !dash.test(text.slice(start, lineEnd(text, start))))
      start = lineStart(text, start - 1);
    return [text.indexOf('-', start), endOf(text, item)];
  });
}

function columnOf(text: string, offset: number): number {
  return offset - lineStart(text, offset);
}

function startsLine(text: string, offset: number): boolean {
  return text.slice(lineStart(text, offset), offset).trim() === '';
}

/** Adds lines after the last item, in the collection's own style. */
function append(text: string, collection: Collection, lines: readonly string[]): string {
  const last = itemRanges(text, collection).at(-1);
  if (!last) return splice(text, [collection.range[0] + 1, collection.range[0] + 1], lines.join(', '));
  const [start, end] = last;
  const indent = `\n${' '.repeat(columnOf(text, start))}`;
  if (!collection.flow) return splice(text, [lineEnd(text, end), lineEnd(text, end)], indent + lines.join(indent));
  return splice(text, [end, end], `,${startsLine(text, start) ? indent : ' '}${lines.join(', ')}`);
}

/** Takes out an item with the comment at the end of its line. Comments on lines of their own around it stay. */
function remove(text: string, collection: Collection, [start, end]: Range): string {
  const comma = collection.flow ? /^[ \t]*,[ \t]*/.exec(text.slice(end, lineEnd(text, end)))?.[0] : undefined;
  const after = end + (comma?.length ?? 0);
  const endsLine = /^\s*(?:#.*)?$/.test(text.slice(after, lineEnd(text, after)));
  if (startsLine(text, start) && endsLine) return splice(text, [lineStart(text, start), lineEnd(text, after) + 1]);
  // The first key of a list's item shares its line with the dash, which has to stay.
  if (!collection.flow) return text.slice(0, start) + text.slice(lineEnd(text, end)).replace(/^\n +(?=\w)/, '');
  if (comma) return splice(text, [start, after]);
  const previousEnd = itemRanges(text, collection).findLast((range) => range[1] <= start)?.[1] ?? start;
  return splice(text, [/^\s*,\s*$/.test(text.slice(previousEnd, start)) ? previousEnd : start, end]);
}

export function pairOf(map: ParsedNode | null, key: string): SourcePair | undefined {
  return isMap(map) ? map.items.find((pair) => 'source' in pair.key && pair.key.source === key) : undefined;
}

/** Sets a key of a map, or deletes it if the value is undefined. */
export function setKey(text: string, map: YAMLMap.Parsed, key: string, value: unknown): string {
  const pair = pairOf(map, key);
  if (!pair) return value === undefined ? text : append(text, map, entriesOf({ [key]: value }));
  const range = pairRange(text, map, pair);
  if (value === undefined) return remove(text, map, range);
  const gap = text.slice(pair.key.range[1], Math.min(pair.value?.range[0] ?? range[1], range[1]));
  if (/^: +$/.test(gap)) return splice(text, [pair.key.range[1] + gap.length, range[1]], inline(value));
  const comment = /\s+#.*/.exec(gap)?.[0].split('\n')[0] ?? '';
  return splice(text, [pair.key.range[1], range[1]], `: ${inline(value)}${map.flow ? '' : comment}`);
}

export function removeItem(text: string, list: YAMLSeq.Parsed, index: number): string {
  const range = itemRanges(text, list)[index];
  return range ? remove(text, list, range) : text;
}

/** Adds a map to the list under a top-level key, and makes the list if there is none. */
export function appendItem(text: string, root: ParsedNode | null, key: string, item: object): string {
  const pair = pairOf(root, key);
  const list = pair?.value;
  const inFlow = isMap(root) && root.flow === true;
  if (isSeq(list) && !list.flow) {
    const last = list.items.at(-1);
    const lines = isMap(last) && !last.flow ? entriesOf(item) : [inline(item)];
    return append(
      text,
      list,
      lines.map((line, index) => `${index === 0 ? '-' : ' '} ${line}`),
    );
  }
  if (isSeq(list) && (inFlow || list.items.length > 0)) return append(text, list, [inline(item)]);
  if (inFlow) return setKey(text, root, key, [item]);
  const indent = ' '.repeat(isMap(root) ? columnOf(text, root.range[0]) : 0);
  const entry = `\n${indent}  - ${inline(item)}`;
  if (pair && list) {
    const colon = text.indexOf(':', pair.key.range[1]) + 1;
    const comments =
      text
        .slice(colon, Math.max(colon, endOf(text, list)))
        .match(/\s+#.*/g)
        ?.join('') ?? '';
    const emptied = splice(text, [colon, Math.max(colon, endOf(text, list))], comments);
    const end = lineEnd(emptied, colon + comments.length);
    return splice(emptied, [end, end], entry);
  }
  const end = /^\.\.\.\s*$/m.exec(text)?.index ?? text.length;
  return splice(text, [end, end], `${end === 0 || text[end - 1] === '\n' ? '' : '\n'}${indent}${key}:${entry}\n`);
}
