import schemas16 from 'ocpp-rpc/lib/schemas/ocpp1_6.json';
import schemas201 from 'ocpp-rpc/lib/schemas/ocpp2_0_1.json';
import { createValidator } from 'ocpp-rpc/lib/validator';
import type { OcppVersion, Wire } from '../../../src/ocpp/rpc';

export const VERSIONS: OcppVersion[] = ['ocpp1.6', 'ocpp2.0.1'];

/** The schemas as ocpp-rpc has them, which are not the copy that the node uses. */
const validators = {
  'ocpp1.6': createValidator('ocpp1.6', schemas16),
  'ocpp2.0.1': createValidator('ocpp2.0.1', schemas201),
};

export function faultIn(version: OcppVersion, action: string, part: 'req' | 'conf', payload: unknown) {
  try {
    validators[version].validate(`urn:${action}.${part}`, payload);
    return undefined;
  } catch (error) {
    return `${action}.${part}: ${(error as Error).message}`;
  }
}

/** Two ends of a connection in memory. Each frame arrives in a later microtask. */
export function wirePair(version: OcppVersion): [Wire, Wire] {
  const listeners: { onText(text: string): void; onClose(): void }[] = [];
  let isOpen = true;
  const end = (own: number): Wire => ({
    version,
    listen: (onText, onClose) => void (listeners[own] = { onText, onClose }),
    send: (text) => void (isOpen && queueMicrotask(() => listeners[1 - own]?.onText(text))),
    close: () => {
      if (isOpen) queueMicrotask(() => listeners.forEach((listener) => listener.onClose()));
      isOpen = false;
    },
  });
  return [end(0), end(1)];
}

export const SILENCE = Symbol('no answer');
/** A result, a whole frame as text with `ID` for the message id, or no answer. Undefined leaves it to the default. */
export type Answer = object | string | typeof SILENCE | undefined;

export interface Heard {
  id: string;
  action: string;
  payload: any;
  text: string;
}

/** The other end of OCPP-J, written apart from the node's. It notes every frame, and every rule that the node breaks. */
export class Endpoint {
  readonly calls: Heard[] = [];
  readonly texts: string[] = [];
  isOpen = true;
  private readonly waiting = new Map<string, (frame: any[]) => void>();
  private count = 0;
  private owed = 0;

  constructor(
    private readonly wire: Wire,
    private readonly answer: (call: Heard) => Answer,
    private readonly faults: string[] = [],
  ) {
    wire.listen(
      (text) => this.receive(text),
      () => (this.isOpen = false),
    );
  }

  /** The answering frame. */
  ask(action: string, payload: unknown, id = `${++this.count}`): Promise<any[]> {
    return this.askText(id, JSON.stringify([2, id, action, payload]));
  }

  askText(id: string, text: string): Promise<any[]> {
    this.wire.send(text);
    return new Promise((resolve) => this.waiting.set(id, resolve));
  }

  /** The result, which must be valid. */
  async call(action: string, payload: unknown): Promise<any> {
    const [type, , result, description] = await this.ask(action, payload);
    if (type !== 3) throw new Error(`${action}: ${result}: ${description}`);
    this.note(faultIn(this.wire.version, action, 'conf', result));
    return result;
  }

  send(text: string) {
    this.wire.send(text);
  }

  close() {
    this.wire.close();
  }

  private receive(text: string) {
    this.texts.push(text);
    const frame = JSON.parse(text);
    const [type, id, action, payload] = frame;
    if (type !== 2) {
      this.note(this.waiting.has(id) || type === 4 ? undefined : `An answer to no call: ${text}`);
      this.waiting.get(id)?.(frame);
      return void this.waiting.delete(id);
    }
    const call = { id, action, payload, text };
    this.calls.push(call);
    // The node's own calls have UUIDs. What it relays may be invalid.
    if (id.length === 36) this.note(faultIn(this.wire.version, action, 'req', payload));
    if (this.owed > 0) this.note(`A second call in flight: ${text}`);
    const answer = this.answer(call);
    if (answer === SILENCE) return;
    this.owed++;
    queueMicrotask(() => {
      this.owed--;
      if (typeof answer === 'string') this.wire.send(answer.replace('ID', id));
      else this.wire.send(JSON.stringify(answer ? [3, id, answer] : [4, id, 'NotImplemented', '', {}]));
    });
  }

  private note(fault: string | undefined) {
    if (fault) this.faults.push(fault);
  }
}
