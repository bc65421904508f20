import type { Observable } from 'rxjs';
import type { LogicalNode, Scalar, Snapshot } from '../model/schema';

/** The AddCause values of IEC 61850-7-2 that are in use. */
export const ADD_CAUSE = { unknown: 0, blockedByMode: 8, noAccessAuthority: 20, inconsistentParameters: 26 } as const;
export type AddCause = keyof typeof ADD_CAUSE;

/** What stands behind a model. `client` is the address of who asks. */
export interface ModelSource {
  /** Taken once for each request and each cycle of reports. */
  snapshot(): Snapshot;
  /** Something may have changed. It emits on the way from a limit to a wallbox, so a subscriber may only take note. */
  readonly changes$: Observable<unknown>;
  /** Sets a writable attribute. False refuses the value. */
  write(node: LogicalNode, path: readonly string[], value: Scalar, client: string): boolean;
  /** Returns the cause if the control is refused. */
  operate(node: LogicalNode, object: string, value: Scalar, client: string): AddCause | undefined;
  /** Stores what has been written and operated. Nothing is acknowledged unless this resolves to true. */
  commit(): Promise<boolean>;
}
