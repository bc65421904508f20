import { overload } from '../errors';
import { LIMITS } from '../limits';

const ELEMENT_BYTES = 32;

/**
 * About how much memory data takes. Throws the overload error beyond `room`, and stops counting there: one update
 * that is merged into every entry makes data far larger than the message that carried it.
 */
export function sizeOf(data: unknown, room: number = LIMITS.heldBytes): number {
  const left = roomAfter(data, room);
  if (left < 0) throw overload(`The data would take more than ${LIMITS.heldBytes / 2 ** 20} MiB.`);
  return room - left;
}

function roomAfter(value: unknown, room: number): number {
  let left = room - ELEMENT_BYTES;
  if (typeof value === 'string') return left - value.length;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && left >= 0; index++) left = roomAfter(value[index], left);
  } else if (typeof value === 'object') {
    for (const name in value) left = roomAfter((value as Record<string, unknown>)[name], left);
  }
  return left;
}
