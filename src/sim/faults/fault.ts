import type { SecureContextOptions } from 'node:tls';

export type Node = Record<string, unknown>;

/** A SPINE message on its way. A fault changes `header`, `cmd` or `data` in place. */
export interface Message {
  readonly header: Node;
  readonly payload: { cmd: Node[] };
  readonly cmd: Node;
  readonly classifier: unknown;
  /** The function, such as `billListData`. */
  readonly name: string;
  readonly data: Node;
  /** For an answer of the device: what it answers, as that arrived. */
  readonly request?: Message;
  isDropped: boolean;
}

/** What a fault can do on one connection, besides changing a message. */
export interface Line {
  /** What has arrived, oldest first, without the present message. Bounded. */
  readonly history: readonly (Message & { readonly age: number })[];
  /** How often this has been called with the name, on this connection or with `ever` on any. */
  count(name: string, ever?: boolean): number;
  /** Sends a result in the device's name. */
  answer(message: Message, errorNumber: number): void;
  /** Whatever a fault must remember on this connection. */
  readonly notes: Map<string, unknown>;
  /** Milliseconds since the connection began. */
  age(): number;
  close(): void;
}

export type Tamper = (message: Message, line: Line) => void;

export interface Effects {
  /** On each SPINE message that the device sends. */
  readonly sent?: Tamper;
  /** On each SPINE message before the device sees it. */
  readonly received?: Tamper;
  /** Whether it stays connected when its SPINE device wants to hang up. */
  readonly lingers?: boolean;
  readonly txt?: (txt: Record<string, string>) => Record<string, string>;
  /** The timers of the use cases that never fire, by their length in milliseconds. */
  readonly stalls?: (ms: number) => boolean;
  /** Whether the fault lies in TLS, WebSocket or SHIP, where the front acts on its name. */
  readonly front?: boolean;
  readonly tls?: SecureContextOptions & { readonly requestCert?: boolean };
  /** Changes the DER certificate in place. */
  readonly certificate?: (der: Buffer, ski: Buffer) => void;
  /** On the text of each SHIP message that the device sends. */
  readonly text?: (text: string) => string;
}

export interface FaultInfo {
  readonly name: string;
  readonly description: string;
  /** The real device of which it has been reported. */
  readonly seenOn?: string;
}

export type Fault = FaultInfo & Effects;

export class FaultError extends Error {
  override readonly name = 'FaultError';
  readonly code = 'unknownFault';
}

export const fault = (name: string, description: string, effects: Effects, seenOn?: string): Fault => ({
  name,
  description,
  seenOn,
  ...effects,
});
