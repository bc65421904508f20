import { asUtc } from '../../site/tariff/local-time';
import { quote } from '../../site/tariff/price-file/contract';
import type { JsonNode } from '../../site/tariff/price-file/json-reader';
import { zoneOfLabel } from '../../site/tariff/price-file/zones';
import { isAmbiguous, readNumber } from '../../site/tariff/written-number';
import { readTime } from '../../site/tariff/written-time';

export class ScheduleFileError extends Error {
  override readonly name = 'ScheduleFileError';

  constructor(
    readonly code: 'schedule-syntax' | 'schedule-value' | 'schedule-profile' | 'schedule-too-large',
    /** Counted from 1. */
    readonly line: number,
    text: string,
  ) {
    super(`Line ${line}: ${text}`);
  }
}

/** What the values of one file have in common. */
export interface FileNotes {
  withZone?: Value;
  withoutZone?: Value;
}

const plain = (word: string): string =>
  word
    .normalize('NFKC')
    .replace(/[\s._-]/g, '')
    .toLowerCase();

/** One value of a schedule file, read as leniently as is safe. Each fault names its line and its key. */
export class Value {
  constructor(
    private readonly node: JsonNode | undefined,
    private readonly key: string,
    readonly line: number,
    private readonly notes: FileNotes,
  ) {}

  /** Null and an empty text count as absent. */
  get given(): this | undefined {
    return this.node && this.node.text !== '' ? this : undefined;
  }

  fail(need: string): never {
    const { text } = this.node ?? {};
    const found = this.given ? `is ${text === undefined ? 'a list or an object' : quote(text)}` : 'is missing';
    throw new ScheduleFileError('schedule-value', this.line, `${this.key} ${found}. ${need}`);
  }

  /**
   * Keys match in any letter case, and in snake case. A misspelt one would silently change the result, so only
   * the `ignored` ones may be there too, and with `hasRemarks` any that holds a text or leaves no key missing.
   */
  fields<Key extends string>(
    keys: readonly Key[],
    ignored: readonly string[] = [],
    hasRemarks = false,
  ): Record<Key, Value> {
    const entries =
      this.node?.fields ?? (this.given ? this.fail('Give an object in { }.') : new Map<string, JsonNode>());
    const fields = new Map(keys.map((key) => [key, new Value(undefined, key, this.line, this.notes)]));
    const isComplete = keys.every((key) => [...entries.keys()].some((written) => plain(written) === plain(key)));
    for (const [written, node] of entries) {
      const key = keys.find((each) => plain(each) === plain(written));
      if (key === undefined && hasRemarks && (isComplete || node.text !== undefined)) continue;
      if (key !== undefined && !fields.get(key)?.given) fields.set(key, new Value(node, key, node.line, this.notes));
      else if (!ignored.some((each) => plain(each) === plain(written))) {
        const fault = key ? 'is given twice. Delete one.' : `is no key of ${this.key}. Use ${keys.join(', ')}.`;
        throw new ScheduleFileError('schedule-value', node.line, `${quote(written)} ${fault}`);
      }
    }
    return Object.fromEntries(fields) as Record<Key, Value>;
  }

  /** A lone object is a list of one, as in the example of section 3.6.1. */
  items(most: number): Value[] {
    const nodes = this.node?.items ?? (this.given && this.node ? [this.node] : []);
    if (nodes.length > most) {
      throw new ScheduleFileError('schedule-too-large', this.line, `${this.key} has over ${most} entries. Shorten it.`);
    }
    return nodes.map((node) => new Value(node, this.key, node.line, this.notes)).filter((item) => item.given);
  }

  text(): string {
    return this.given?.node?.text ?? this.fail('Give a text.');
  }

  oneOf<Word extends string>(words: readonly Word[]): Word {
    const written = plain(this.node?.text ?? '');
    return words.find((word) => plain(word) === written) ?? this.fail(`Give one of ${words.join(', ')}.`);
  }

  number(least = 0): number {
    const written = readNumber(this.node?.text ?? '');
    if (written && isAmbiguous(written)) this.fail('That can be read in two ways; write it as a JSON number.');
    const value = written?.unit === '' ? (written.point ?? written.comma) : undefined;
    if (value === undefined) this.fail('Give a number, with no unit.');
    return value >= least ? value : this.fail(`Give ${least} or more.`);
  }

  integer(least = 0, most = Number.MAX_SAFE_INTEGER): number {
    const value = this.number(least);
    if (value > most) this.fail(`Give ${most} or less.`);
    return Number.isInteger(value) ? value : this.fail('Give a whole number.');
  }

  /** Milliseconds since 1970. A time with no zone is taken as UTC, and noted. */
  time(): number {
    const advice = 'Write it like 2026-03-31T17:00:00Z.';
    const { dates = {}, minuteOfDay = 0, zone } = readTime(this.node?.text ?? '') ?? {};
    const days = Object.values<(typeof dates)['dmy']>(dates).filter((date) => date !== undefined);
    const instants = new Set(days.flatMap((date) => zoneOfLabel(zone ?? 'Z', undefined)({ ...date, minuteOfDay })));
    if (new Set(days.map((date) => asUtc({ ...date, minuteOfDay }))).size > 1) {
      this.fail(`The order of day and month is unclear. ${advice}`);
    }
    const [instant] = instants;
    if (instant === undefined) this.fail(`That is no date and time. ${advice}`);
    this.notes[zone === undefined ? 'withoutZone' : 'withZone'] ??= this;
    return Math.round(instant);
  }
}
