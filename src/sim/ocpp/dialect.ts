import type { Handlers } from '../../ocpp/rpc';
import type { Outlet, OutletStatus, Transaction } from './outlet';

export type StopReason = 'EVDisconnected' | 'Remote' | 'DeAuthorized' | 'Other' | 'Reboot';

/** How one OCPP version says what a station does. */
export interface Dialect {
  readonly bootPayload: object;
  readonly handlers: Handlers;
  authorize(token: string, onVerdict: (status: unknown) => void): void;
  /** `before`: what the CSMS was last told, unless it is to be told again. */
  status(outlet: Outlet, before: OutletStatus | undefined): void;
  started(outlet: Outlet, transaction: Transaction): void;
  meterValues(outlet: Outlet): void;
  stopped(outlet: Outlet, transaction: Transaction, reason: StopReason): void;
}

export const verdict = (isAccepted: boolean, otherwise = 'Rejected'): { status: string } => ({
  status: isAccepted ? 'Accepted' : otherwise,
});

export function statusIn(info: unknown): unknown {
  return (Object(info) as { status?: unknown }).status;
}
