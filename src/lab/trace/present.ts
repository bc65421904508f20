import { parseWire } from '../../../ship/wire';
import { partyOf } from './analyse';
import type { TraceFrame } from './format';
import type { Message } from './message';

/** The frame in plain form, or its text if it cannot be read. A 64-bit integer is given as text. */
export function contentOf({ protocol, text }: TraceFrame): unknown {
  try {
    if (protocol !== 'ship') return JSON.parse(JSON.stringify(JSON.parse(text)));
    const root = parseWire(text) as { data?: { payload?: unknown } };
    const digits = (_: string, value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
    return JSON.parse(JSON.stringify(root.data?.payload ?? root, digits));
  } catch {
    return text;
  }
}

/** An SKI is known by its start. */
export function shortParty(frame: TraceFrame): string {
  return partyOf(frame.protocol === 'ship' ? { ...frame, peer: frame.peer.slice(0, 8) } : frame);
}

export function timeOfDay({ time }: TraceFrame): string {
  return time?.slice(11, -1) ?? '';
}

export function pairingOf({ request, delayMs }: Message): string {
  return request ? `answers ${request.number}${delayMs === undefined ? '' : ` after ${delayMs} ms`}` : '';
}

export function countFlags(messages: readonly Message[]): { violations: number; notes: number } {
  const flags = messages.flatMap((message) => message.flags);
  const violations = flags.filter(({ severity }) => severity === 'violation').length;
  return { violations, notes: flags.length - violations };
}

export function totalsOf(messages: readonly Message[]): string {
  const { violations, notes } = countFlags(messages);
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
  return [counted(messages.length, 'message'), counted(violations, 'violation'), counted(notes, 'note')].join(', ');
}
