import { normalizeSki } from '../certs';
import { ShipError } from './ship-error';

/** As `normalizeSki`, with this layer's kind of error. */
export function requireSki(text: string): string {
  try {
    return normalizeSki(text);
  } catch (cause) {
    throw new ShipError('invalidSki', (cause as Error).message, { cause });
  }
}
