import { isDeepStrictEqual } from 'node:util';
import { isDiskFault } from '../../site/stored-state';
import { RpcFault } from '../rpc';
import type { ControllerEnvironment } from './settings';
import { shapeOf } from './stored-shapes';

/** One JSON value that outlasts a restart. It is written only when it changes. */
export class Stored<T> {
  private current: T;

  constructor(
    private readonly environment: Pick<ControllerEnvironment, 'store' | 'log'>,
    private readonly key: string,
    initial: T,
  ) {
    this.current = (environment.store.getState(key, shapeOf(key)) as T | undefined) ?? initial;
  }

  get value(): T {
    return this.current;
  }

  /** Rules 4 and 7: acts on the value and then stores it. If the disk fails it stays in force, and this throws. */
  enact(value: T, act: () => void): void {
    this.current = value;
    act();
    if (!this.save()) throw new RpcFault('internal', 'It is in force, but cannot be stored.');
  }

  /** For what is true whether or not it can be stored. A failing disk must not stop control. */
  note(value: T): void {
    if (isDeepStrictEqual(value, this.current)) return;
    this.current = value;
    this.save();
  }

  private save(): boolean {
    const { key, environment } = this;
    try {
      environment.store.putState(key, this.current);
      return true;
    } catch (error) {
      if (!isDiskFault(error)) environment.log.error({ err: error, key }, 'OCPP state cannot be stored');
      return false;
    }
  }
}
