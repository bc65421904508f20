export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** A number as people write it. `4.200` has two values, `4.2` and `4,2` have one each, and `42` has the same twice. */
export interface WrittenNumber {
  /** Its value if the decimal mark is a point. */
  readonly point: number | undefined;
  /** Its value if the decimal mark is a comma. */
  readonly comma: number | undefined;
  /** What stands before and after the digits, such as `€` or `kW`. */
  readonly unit: string;
}

const MAX_LENGTH = 64;
const PARTS =
  /^([+-]?) ?([€$£]|[A-Z]{3} )? ?([+-]?)([.,]?\d(?:[\d.,'’_ ]*\d)?(?:[eE][+-]?\d+)?)(-?) ?([\p{L}€$£¢%][\p{L}€$£¢%/. ]*)?$/u;
const WITH_POINT = /^(?:\d*|[1-9]\d{0,2}(?:[,'’_ ]\d{3})+)(?:\.\d+)?(?:e[+-]?\d+)?$/i;

function valueWithPoint(digits: string, sign: number): number | undefined {
  if (!WITH_POINT.test(digits)) return undefined;
  const value = Number(digits.replace(/[,'’_ ]/g, ''));
  return Number.isFinite(value) ? sign * value || 0 : undefined;
}

export function readNumber(text: string): WrittenNumber | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const plain = text
    .trim()
    .replace(/\s+/g, ' ')
    .replace(/[−–]/g, '-')
    .replace(/^\((.+)\)$/, '-$1');
  const match = PARTS.exec(plain);
  if (!match) return undefined;
  const [, early = '', before = '', late = '', digits = '', trailing = '', after = ''] = match;
  const signs = early + late + trailing;
  if (signs.length > 1) return undefined;
  const sign = signs === '-' ? -1 : 1;
  const point = valueWithPoint(digits, sign);
  const comma = valueWithPoint(
    digits.replace(/[.,]/g, (mark) => (mark === '.' ? ',' : '.')),
    sign,
  );
  return (point ?? comma) === undefined ? undefined : { point, comma, unit: `${before} ${after}`.trim() };
}

export function isAmbiguous({ point, comma }: WrittenNumber): boolean {
  return point !== undefined && comma !== undefined && point !== comma;
}

/** The value where a single mark is a decimal mark and not a thousands mark. */
export function asDecimal({ point, comma }: WrittenNumber): number {
  const [first = NaN, second = first] = [point, comma].filter((value) => value !== undefined);
  return Math.abs(first) <= Math.abs(second) ? first : second;
}

/** Removes the binary noise that scaling leaves, so that 85.12 / 1000 is 0.08512. */
export function tidy(value: number): number {
  return Number(value.toPrecision(12)) || 0;
}
