import type { Admission } from '../peers/peer';
import { causeOf, ShipError } from '../ship-error';
import { isFields } from '../wire';

/** Keeps one text across restarts: the admitted control unit and the requests already used. It holds no secret. */
export interface PairingStorage {
  /** Undefined if nothing was ever saved. */
  load(): string | undefined;
  /** Returns once the text is durable, and throws if it is not. */
  save(text: string): void;
}

export interface PairingState {
  readonly controlUnit?: Admission;
  /** Oldest first. */
  readonly usedDigests: readonly string[];
}

const FORMAT_VERSION = 1;
/** The specification asks for 10. */
const REMEMBERED_DIGESTS = 100;

export function loadState(storage: PairingStorage): PairingState {
  let stored: unknown;
  try {
    const text = storage.load();
    if (text === undefined) return { usedDigests: [] };
    stored = JSON.parse(text);
  } catch (cause) {
    throw unusable(causeOf(cause), { cause });
  }
  if (!isFields(stored) || stored.version !== FORMAT_VERSION) throw unusable('it has an unknown format');
  const { controlUnit, usedDigests } = stored;
  if (!Array.isArray(usedDigests) || !usedDigests.every(isSha256)) throw unusable('its list of requests is damaged');
  if (controlUnit !== undefined && !isAdmission(controlUnit)) throw unusable('its control unit is damaged');
  return { controlUnit, usedDigests };
}

/** Returns the state as it was saved. */
export function saveState(storage: PairingStorage, { controlUnit, usedDigests }: PairingState): PairingState {
  const state = { controlUnit, usedDigests: usedDigests.slice(-REMEMBERED_DIGESTS) };
  try {
    storage.save(JSON.stringify({ version: FORMAT_VERSION, ...state }));
  } catch (cause) {
    const message = `The Pairing Service's state cannot be saved (${causeOf(cause)}). Check the disk and its free space.`;
    throw new ShipError('pairingStorageFailed', message, { cause });
  }
  return state;
}

function isSha256(value: unknown): value is string {
  return typeof value === 'string' && /^[0-9A-F]{64}$/.test(value);
}

function isAdmission(value: unknown): value is Admission {
  if (!isFields(value) || typeof value.shipId !== 'string' || !isSha256(value.fingerprint)) return false;
  return value.ski === undefined || (typeof value.ski === 'string' && /^[0-9a-f]{40}$/.test(value.ski));
}

function unusable(fault: string, options?: ErrorOptions): ShipError {
  return new ShipError(
    'pairingStorageFailed',
    `The Pairing Service's stored state cannot be used (${fault}). ` +
      'Restore it from a backup, or clear it, choose a new secret and pair the control unit again.',
    options,
  );
}
