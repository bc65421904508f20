import { CHARGE_MODES } from '../site/settings';
import type { ChargeMode } from '../site/settings';
import { MAX_AMPERES, MAX_WATTS, readNumber } from './payload';
import type { LimitRequest, NamedDevice } from './settings';

export const MAX_PRIORITY = 999_999_999;
export const MAX_TARGET_KWH = 2000;
const MIN_TARGET_KWH = 0.1;
const MAX_SECONDS = 366 * 24 * 3600;
/** The word that clears a limit or a target. */
export const NONE = 'none';

/** A command that is refused. The message names the cause and the next step, and never repeats the payload. */
export class RefusedCommand extends Error {
  override readonly name = 'RefusedCommand';

  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** What is asked for a device. An energy of zero deletes its target. */
export interface Wish {
  readonly mode?: ChargeMode;
  readonly priority?: number;
  readonly energyKwh?: number;
  readonly departure?: string;
}

function refuse(expected: string): never {
  throw new RefusedCommand('bad-payload', `The payload cannot be used. Send ${expected}.`);
}

const wordOf = (value: unknown): string => (typeof value === 'string' ? value.trim().toLowerCase() : '');

function within(value: unknown, min: number, max: number, what: string): number {
  const number = readNumber(value) ?? NaN;
  return number >= min && number <= max ? number : refuse(`${what} from ${min} to ${max}`);
}

/** Undefined if the value is no JSON object. A mistyped key is refused, since ignoring it would change the meaning. */
function keysOf(value: unknown, allowed: readonly string[]): Record<string, unknown> | undefined {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return undefined;
  if (!Object.keys(value).every((key) => allowed.includes(key))) refuse(`only the keys ${allowed.join(', ')}`);
  return value as Record<string, unknown>;
}

/** Undefined clears the limit. */
export function readLimit(value: unknown): LimitRequest | undefined {
  if (wordOf(value) === NONE) return undefined;
  const { watts, amperes, seconds } = keysOf(value, ['watts', 'amperes', 'seconds']) ?? { watts: value ?? '' };
  if (watts === undefined && amperes === undefined) refuse(`watts or amperes, or "${NONE}"`);
  return {
    watts: watts === undefined ? undefined : within(watts, 0, MAX_WATTS, `"${NONE}", or watts`),
    amperes: amperes === undefined ? undefined : within(amperes, 0, MAX_AMPERES, 'amperes'),
    durationMs: seconds === undefined ? undefined : Math.round(1000 * within(seconds, 1, MAX_SECONDS, 'seconds')),
  };
}

function readMode(value: unknown): Wish {
  const word = wordOf(value).replace(/[ _]/, '-');
  return { mode: CHARGE_MODES.find((mode) => mode === word) ?? refuse(`one of ${CHARGE_MODES.join(', ')}`) };
}

function readPriority(value: unknown): Wish {
  const priority = within(value, -MAX_PRIORITY, MAX_PRIORITY, 'a whole number');
  return Number.isInteger(priority) ? { priority: priority + 0 } : refuse('a whole number');
}

function readEnergy(value: unknown): Wish {
  if (wordOf(value) === NONE || readNumber(value) === 0) return { energyKwh: 0 };
  return { energyKwh: Number(within(value, MIN_TARGET_KWH, MAX_TARGET_KWH, `"${NONE}", or kWh`).toFixed(2)) };
}

function readDeparture(value: unknown): Wish {
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)(?::[0-5]\d)?$/.exec(wordOf(value)) ?? [];
  return hours && minutes ? { departure: `${hours.padStart(2, '0')}:${minutes}` } : refuse('a time such as 07:00');
}

function readTarget(value: unknown): Wish {
  const { energy, departure } = keysOf(value, ['energy', 'departure']) ?? { energy: value };
  return { ...readEnergy(energy), ...(departure !== undefined && readDeparture(departure)) };
}

const DEVICE_COMMANDS = {
  mode: { roles: ['charger'], read: readMode },
  priority: { roles: ['charger', 'load'], read: readPriority },
  target: { roles: ['charger'], read: readTarget },
  departure: { roles: ['charger'], read: readDeparture },
};

export type CommandName = keyof typeof DEVICE_COMMANDS | 'limit';

export function readWish({ role }: NamedDevice, command: string, value: unknown): Wish {
  const offered = Object.entries(DEVICE_COMMANDS).filter(([, { roles }]) => roles.includes(role));
  const found = offered.find(([name]) => name === command);
  if (found) return found[1].read(value);
  const names = offered.map(([name]) => name).join(', ') || 'none';
  throw new RefusedCommand('unknown-command', `A device of the role ${role} has no such command. It has ${names}.`);
}
