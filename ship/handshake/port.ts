import type { Clock } from '../environment';
import type { Message } from '../frames';
import { problem, type Problem } from '../problems';
import type { PinGate } from './pin-gate';

export type Role = 'client' | 'server';
export type Verdict = 'trusted' | 'undecided' | 'rejected';

export type Stage =
  'connecting' | 'awaitingOurApproval' | 'awaitingTheirApproval' | 'awaitingOurPin' | 'awaitingTheirPin' | 'connected';

/** WebSocket close codes. */
export const CLOSE = {
  protocolError: 1002,
  unsupportedData: 1003,
  abnormal: 1006,
  policyViolation: 1008,
  internalError: 1011,
  normal: 4001,
  shipIdMismatch: 4450,
  rejected: 4452,
} as const;

/** How a connection is to end. */
export interface Ending {
  readonly code: number;
  readonly problem?: Problem;
}

/** What the handshake needs to know of the peer. The answers may change while it runs. */
export interface PeerKnowledge {
  verdict(): Verdict;
  /** The peer's PIN, for us to send. */
  pin(): string | undefined;
  expectedShipId(): string | undefined;
  /** Present if we ask for our PIN. */
  readonly pinGate: PinGate | undefined;
}

/** All that the machines see of the world. */
export interface Port {
  readonly role: Role;
  readonly ownShipId: string;
  readonly clock: Pick<Clock, 'elapsed'>;
  readonly peer: PeerKnowledge;
  send(frame: Buffer): void;
  report(stage: Stage, hindrance?: Problem): void;
  identified(shipId: string): void;
  /** The hello phase is over: both sides trust each other. */
  agreed(): void;
  /** No more data may flow. */
  ending(ending: Ending): void;
}

export interface PhaseContext {
  readonly port: Port;
  /** Set when the phase has failed. */
  readonly failure?: Ending;
}

/** `review` says that the peer's verdict or PIN may have changed. */
export type PhaseEvent = Message | { type: 'review' };

export function unexpected(event: PhaseEvent, phase: string): Ending {
  const what = event.type === 'malformed' ? event.fault : `"${event.type}" out of turn`;
  return { code: CLOSE.protocolError, problem: problem('protocolViolation', `it sent ${what} during ${phase}`) };
}

export function timedOut(awaited: string): Ending {
  return { code: CLOSE.normal, problem: problem('timeout', `${awaited} is missing`) };
}
