import { isDeepStrictEqual } from 'node:util';
import type { ControllerEnvironment } from './settings';

/** One JSON value that outlasts a restart. It is written only when it changes. */
export class Stored<T> {
  private current: T;

  constructor(
    private readonly environment: Pick<ControllerEnvironment, 'store' | 'log'>,
    private readonly key: string,
    initial: T,
  ) {
    this.current = (environment.store.getState(key) as T | undefined) ?? initial;
  }

  get value(): T {
    return this.current;
  }

  /** For what is acknowledged afterwards. If the disk fails, it throws and nothing changes. */
  set(value: T): void {
    if (isDeepStrictEqual(value, this.current)) return;
    this.environment.store.putState(this.key, value);
    this.current = value;
  }

  /** Rules 4 and 7: acts on the value and then stores it. If the disk fails, it acts on the old one again and throws. */
  enact(value: T, act: () => void): void {
    const before = this.current;
    this.current = value;
    act();
    try {
      this.environment.store.putState(this.key, this.current);
    } catch (error) {
      this.current = before;
      act();
      throw error;
    }
  }

  /** For what is true whether or not it can be stored. A failing disk must not stop control. */
  note(value: T): void {
    try {
      this.set(value);
    } catch (error) {
      this.current = value;
      this.environment.log.error({ err: error, key: this.key }, 'OCPP state cannot be stored');
    }
  }
}
