import type { StateChanges } from './state-rows';

/** In characters of keys and JSON. The messages of a whole OCPP outbox take about 5 million. */
export const MAX_HELD_CHARACTERS = 16_000_000;
/** Kept for the limits, whose keys are few, when numbered messages have taken the rest. */
const RESERVE_CHARACTERS = 4_000_000;
const NUMBERED = /\/\d+$/;

/** The changes of state that wait for the disk. */
export class HeldStates {
  private readonly held = new Map<string, string | undefined>();
  private characters = 0;

  get changes(): StateChanges {
    return this.held;
  }

  /** Returns false, and changes nothing, if there is no room. */
  hold(key: string, json: string | undefined): boolean {
    const growth = key.length + (json?.length ?? 0) - this.sizeOf(key);
    const room = MAX_HELD_CHARACTERS - (NUMBERED.test(key) ? RESERVE_CHARACTERS : 0);
    if (json !== undefined && growth > 0 && this.characters + growth > room) return false;
    this.characters += growth;
    this.held.set(key, json);
    return true;
  }

  forget(key: string): void {
    this.characters -= this.sizeOf(key);
    this.held.delete(key);
  }

  clear(): void {
    this.held.clear();
    this.characters = 0;
  }

  private sizeOf(key: string): number {
    return this.held.has(key) ? key.length + (this.held.get(key)?.length ?? 0) : 0;
  }
}
