import type { AccessAnswer, AccessRequest } from '../node/http-access';
import type { ManualLimit } from '../node/manual-limits';
import type { NodeStatus } from '../node/node-status';

/** What commands ask of the running node: one JSON line each way, over a socket that only the node's user can open. */
export interface Calls {
  status(): NodeStatus;
  reload(): null;
  storeSessions(): null;
  setLimit(limit: ManualLimit): string;
  clearLimits(name: string | null): string[];
  access(request: AccessRequest): AccessAnswer;
}

export interface Request {
  readonly call: keyof Calls;
  readonly args: unknown[];
}

export type Answer =
  | { readonly result: unknown }
  | { readonly error: { readonly code: string; readonly message: string; readonly exitStatus: 1 | 2 } };
