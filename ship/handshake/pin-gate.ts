import { createHash, timingSafeEqual } from 'node:crypto';
import type { Clock } from '../environment';
import { TIMES } from '../limits';
import { ShipError } from '../ship-error';
import { hexDigits } from '../text';

export function normalizePin(text: string): string {
  const pin = hexDigits(text, 8, 16);
  if (pin !== undefined) return pin;
  throw new ShipError('invalidPin', 'A SHIP PIN is 8 to 16 hex digits (0-9, A-F). Check it and enter it again.');
}

const digestOf = (pin: string): Buffer => createHash('sha256').update(pin).digest();

/** One peer's tries at our PIN. It outlives connections, so that dialling again escapes no penalty. */
export class PinGate {
  readonly #digest: Buffer;
  readonly #clock: Pick<Clock, 'elapsed'>;
  #wrongTries = 0;
  #busyUntil = -Infinity;
  #passed = false;

  constructor(pin: string, clock: Pick<Clock, 'elapsed'>) {
    this.#digest = digestOf(pin);
    this.#clock = clock;
  }

  get passed(): boolean {
    return this.#passed;
  }

  /** Milliseconds until the next try is looked at. */
  get penalty(): number {
    return Math.max(0, this.#busyUntil - this.#clock.elapsed());
  }

  /** SHIP 13.4.4.3: no penalty for two wrong tries, a short one up to the fifth, then a long one. */
  attempt(pin: string): void {
    if (timingSafeEqual(digestOf(hexDigits(pin, 8, 16) ?? ''), this.#digest)) {
      this.#passed = true;
    } else if (++this.#wrongTries >= 3) {
      this.#busyUntil = this.#clock.elapsed() + (this.#wrongTries > 5 ? TIMES.longPinPenalty : TIMES.shortPinPenalty);
    }
  }
}
