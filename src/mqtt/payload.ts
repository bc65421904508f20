export const MAX_PAYLOAD_BYTES = 256 * 1024;
export const MAX_WATTS = 100_000_000;
export const MAX_AMPERES = 100_000;

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

/** The JSON value of a payload, or else its text. Undefined if it is too large. */
export function readPayload(payload: Buffer): unknown {
  if (payload.length > MAX_PAYLOAD_BYTES) return undefined;
  // Some firmware sends the NUL that ends its string.
  const text = payload.toString('utf8').replace(/\0$/, '').trim();
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Unlike `Number`, it does not take null, false, an empty text or an empty list for zero. */
export function readNumber(value: unknown): number | undefined {
  const number = typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value;
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined;
}
