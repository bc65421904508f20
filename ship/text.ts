/** Text from a peer, made safe for one line of a log or terminal. */
export function printable(text: string, maxBytes = 120): string {
  return truncate(text.replace(/[\p{Control}\p{Format}\u2028\u2029]/gu, ' '), maxBytes);
}

/** Cuts to a number of UTF-8 bytes without splitting a character. */
export function truncate(text: string, maxBytes: number): string {
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(maxBytes)).read);
}

/** Upper-case hex digits without the separators that labels have, if that is what the text holds. */
export function hexDigits(text: string, fewest: number, most = fewest): string | undefined {
  const digits = text.replace(/[\s:-]/g, '').toUpperCase();
  return /^[0-9A-F]*$/.test(digits) && digits.length >= fewest && digits.length <= most ? digits : undefined;
}
