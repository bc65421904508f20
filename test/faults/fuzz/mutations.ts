import type { Random } from '../../support/random';

/* Damage to bytes, to text and to JSON. Each function leaves what it is given as it is. */

export const HOSTILE_KEYS = [
  '__proto__',
  'constructor',
  'prototype',
  'toString',
  'valueOf',
  'hasOwnProperty',
  'length',
];
// prettier-ignore
export const NUMBERS = [
  0, 1, -1, 2, 3, 6, -6, 0.1, -0.1, 255, 256, 300, 308, -308, 309, -400, 65_535, 86_400, 2 ** 31 - 1, 2 ** 31, -(2 ** 31),
  2 ** 32, 1e13, 2 ** 53 - 1, 1 - 2 ** 53, 1e21, 1e308, -1e308, 5e-324,
];
// prettier-ignore
const TEXTS = [
  ...HOSTILE_KEYS, '', ' ', '\0', '\ud800', 'ä😀', 'NaN', 'Infinity', '-Infinity', '1e999', '1e308', '-1', '0', '0x10',
  'null', '"', '\\', '[{', '}]', 'x'.repeat(300),
];
// prettier-ignore
const TIMES = [
  '0000-01-01T00:00:00Z', '1970-01-01T00:00:00Z', '1969-12-31T23:59:59Z', '9999-12-31T23:59:59Z', '2026-02-30T00:00:00Z',
  '2026-06-30T23:59:60Z', '2026-06-01T10:00:00', '2026-06-01T10:00:30+23:59', '2026-06-01T10:05:00Z',
  '2026-06-01 10:00:00z', '2026-06-01T10:00:00+02', '2026-06-01T00:05:00Z', '2026-06-02T00:00:00.123456789Z',
];
// prettier-ignore
const DURATIONS = ['PT0S', '-PT1S', 'PT0.001S', 'PT1S', 'PT2H', 'P30D', 'P300000Y', 'P999999999999999Y', '-P999999999Y', 'P'];
const BYTES = [0, 1, 2, 3, 0x1f, 0x2e, 0x3f, 0x40, 0x7f, 0x80, 0x81, 0x84, 0xa0, 0xc0, 0xfe, 0xff];

/** JSON that no value of JavaScript is written as. A mutated value holds `~0~` for the first. */
const RAW = ['1e999', '-1e999', '-0', '9223372036854775807', '18446744073709551616', '-9223372036854775808'];
const RAW_NUMBERS = RAW.map((_, index) => `~${index}~`);
RAW.push('9'.repeat(50), `${'['.repeat(70)}${']'.repeat(70)}`);
export const withRawJson = (text: string) => text.replace(/"~(\d)~"/g, (mark, index) => RAW[index] ?? mark);

/** Mostly once, so that the rest of the message gets past its checks. */
export function severalTimes<T>(random: Random, value: T, mutate: (value: T) => T): T {
  const mutated = mutate(value);
  return random.chance(0.3) ? severalTimes(random, mutated, mutate) : mutated;
}

export function mutateBytes(random: Random, bytes: Buffer): Buffer {
  return severalTimes(random, bytes, (old) => {
    const at = random.int(0, Math.max(0, old.length - 1));
    const splice = (lost: number, added: Uint8Array) =>
      Buffer.concat([old.subarray(0, at), added, old.subarray(at + lost)]);
    const from = random.int(0, old.length);
    return random.pick([
      () => splice(1, Uint8Array.of(old[at] ^ (1 << random.int(0, 7)))),
      () => splice(1, Uint8Array.of(old[at] + random.pick([1, -1]))),
      () => splice(1, Uint8Array.of(random.int(0, 255))),
      () => splice(random.int(0, 1), Uint8Array.of(random.pick(BYTES))),
      () => splice(random.pick([1, 1, 4, Infinity]), Uint8Array.of()),
      () => splice(0, old.subarray(from, from + random.int(1, 40))),
      () => splice(random.int(0, 9), Buffer.from(random.pick(HOSTILE_KEYS))),
    ])();
  });
}

/** Changes a word, a number or a mark, or repeats, drops or moves a part between two `separator`s. */
export function mutateText(random: Random, text: string, separator: string, words: readonly string[]): string {
  return severalTimes(random, text, (old) => {
    if (random.chance(0.2)) return mutateList(random, old.split(separator)).join(separator);
    const tokens = old.match(/\d+|\p{L}+|[^]/gu) ?? [''];
    const at = random.int(0, tokens.length - 1);
    const token = tokens[at];
    tokens[at] =
      /^\d/.test(token) && random.chance(0.8)
        ? String(random.chance(0.7) ? random.int(0, 32) : random.pick(NUMBERS)).padStart(token.length, '0')
        : random.pick(['', '', token]) + random.pick(random.pick([words, words, TEXTS, tokens]));
    return tokens.join('');
  });
}

export function mutateList<T>(random: Random, list: readonly T[]): T[] {
  if (list.length === 0) return [];
  const at = random.int(0, list.length - 1);
  return random.pick([
    () => list.toSpliced(at, 1),
    () => list.toSpliced(at, 0, ...Array(random.chance(0.02) ? 40 : 1).fill(list[at])),
    () => list.toSpliced(at, 1).toSpliced(random.int(0, list.length - 1), 0, list[at]),
    () => list.slice(0, at),
  ])();
}

const isNested = (value: unknown): value is object => typeof value === 'object' && value !== null;

const sizes = new WeakMap<object, number>();
function sizeOf(value: unknown): number {
  if (!isNested(value)) return 1;
  if (!sizes.has(value))
    sizes.set(
      value,
      Object.values(value).reduce((sum, each) => sum + sizeOf(each), 1),
    );
  return sizes.get(value)!;
}

/** Mutates one place in a message, often with what other messages have under the same key. */
export class JsonMutator {
  private readonly valuesByKey = new Map<string, unknown[]>();
  private readonly siblingsByKey = new Map<string, object[]>();

  constructor(private readonly random: Random) {}

  learn(value: unknown, key = '') {
    const remember = <T>(map: Map<string, T[]>, item: T) => map.get(key)?.push(item) ?? map.set(key, [item]);
    if (Array.isArray(value)) return value.forEach((item) => this.learn(item, `${key}[]`));
    remember(this.valuesByKey, value);
    if (!isNested(value)) return;
    remember(this.siblingsByKey, value);
    for (const [name, each] of Object.entries(value)) this.learn(each, name);
  }

  /** The result may hold marks for `withRawJson`. */
  mutate(value: unknown, key = ''): any {
    return severalTimes(this.random, value, (old) => this.mutateAt(old, key, this.random.int(0, sizeOf(old) - 1)));
  }

  private mutateAt(value: any, key: string, place: number): unknown {
    if (place-- === 0) return this.replacementOf(value, key);
    for (const name of Object.keys(value)) {
      const size = sizeOf(value[name]);
      if (place >= size) place -= size;
      else if (Array.isArray(value)) return value.with(+name, this.mutateAt(value[name], `${key}[]`, place));
      else return { ...value, [name]: this.mutateAt(value[name], name, place) };
    }
    return value;
  }

  private replacementOf(value: any, key: string): unknown {
    const { random } = this;
    const roll = random.fraction();
    if (roll < 0.12) return random.pick([null, true, [], {}, [value], this.hostile({}), 1, 'x', '~6~', '~7~']);
    if (Array.isArray(value)) return mutateList(random, value);
    if (roll < 0.35 && this.valuesByKey.has(key)) return random.pick(this.valuesByKey.get(key)!);
    if (typeof value === 'boolean') return !value;
    if (typeof value === 'number')
      return random.pick(random.pick([NUMBERS, NUMBERS, RAW_NUMBERS, [value + 1, -value]]));
    if (typeof value === 'string') {
      const ofItsKind =
        /^\d{4}-|^-?P[T\d]/.test(value) && random.pick(value.includes('P') ? [DURATIONS, DURATIONS, TIMES] : [TIMES]);
      return random.pick(ofItsKind && roll < 0.9 ? ofItsKind : TEXTS);
    }
    if (roll < 0.5 || value === null) return this.hostile(value);
    if (roll < 0.75) return { ...random.pick(this.siblingsByKey.get(key) ?? [{}]), ...value };
    return Object.fromEntries(mutateList(random, Object.entries(value)));
  }

  /** A computed key makes even `__proto__` an ordinary one. */
  private hostile(value: object) {
    const poison = this.random.pick([{ polluted: true }, { prototype: { polluted: true } }, value, 'polluted', null]);
    return { ...value, [this.random.pick(HOSTILE_KEYS)]: poison };
  }
}
