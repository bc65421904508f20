import { setImmediate as nextTurn } from 'node:timers/promises';
import { ProtocolError, elementsOf, ensure, onlyElement, toInteger } from './ber';
import { CONCLUDE_RESPONSE, MAX_PDU_SIZE, PDU, negotiate, reject } from './pdus';
import type { Peer } from './pdus';
import type { Services } from './services';
import { Transport } from './transport';
import { SESSION_ABORT, SPDU, dataMessage, readConnect, readData, releaseResponse } from './upper-layers';
import type { Contexts } from './upper-layers';

/** What session and presentation may add to a PDU. */
const WRAPPING_SIZE = 256;

/** The connection under an association. */
export interface Link {
  readonly address: string;
  readonly mayControl: boolean;
  write(bytes: Buffer): void;
  /** Resolves when the client has taken enough of what was written, or is gone. */
  drained(): Promise<void>;
  associated(): void;
  /** Closes it after what has been written. `fault` is why, unless the client asked for it. */
  end(fault?: unknown): void;
}

/** One client, from the first byte to the release. Its requests are served one at a time, in their order. */
export class Association implements Peer {
  readonly address: string;
  readonly mayControl: boolean;
  maxPduSize = MAX_PDU_SIZE;
  isOpen = true;
  private readonly transport: Transport;
  /** Undefined until the association stands. */
  private contexts: Contexts | undefined;

  constructor(
    private readonly link: Link,
    private readonly services: Services,
  ) {
    this.address = link.address;
    this.mayControl = link.mayControl;
    this.transport = new Transport((bytes) => link.write(bytes), MAX_PDU_SIZE + WRAPPING_SIZE);
  }

  /** Never rejects: a fault ends this association and nothing else. Call it again only when it has resolved. */
  async receive(bytes: Buffer): Promise<void> {
    try {
      for (const message of this.isOpen ? this.transport.receive(bytes) : []) {
        await this.take(message);
        await this.link.drained();
        // One request for each turn of the event loop, however many a client sends at once.
        await nextTurn();
        if (!this.isOpen) return;
      }
    } catch (error) {
      if (this.contexts && this.isOpen) this.transport.send(SESSION_ABORT);
      this.end(error);
    }
  }

  send(pdu: Buffer): void {
    if (this.contexts && this.isOpen) this.transport.send(dataMessage(pdu, this.contexts));
  }

  end(fault?: unknown): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.services.reports.release(this);
    this.link.end(fault);
  }

  private async take(message: Buffer | undefined): Promise<void> {
    if (!message || message[0] === SPDU.abort) this.end();
    else if (!this.contexts) this.associate(message);
    else if (message[0] !== SPDU.finish) await this.serve(readData(message, this.contexts));
    else {
      this.transport.send(releaseResponse(this.contexts));
      this.end();
    }
  }

  private associate(message: Buffer): void {
    const { contexts, initiate, accept } = readConnect(message);
    const { maxPduSize, response } = negotiate(initiate);
    [this.contexts, this.maxPduSize] = [contexts, maxPduSize];
    this.transport.send(accept(response));
    this.link.associated();
  }

  private async serve(pdu: Buffer): Promise<void> {
    let invokeId: number | undefined;
    try {
      const { tag, content } = onlyElement(pdu);
      if (tag === PDU.conclude) {
        this.services.reports.release(this);
        this.send(CONCLUDE_RESPONSE);
      } else if (tag === PDU.request) {
        const [id, service] = elementsOf(content);
        ensure(id?.tag === 0x02 && service, 'a request has no number or no service');
        const number = toInteger(id.content);
        ensure(number >= 0 && number < 2 ** 32, 'the number of a request is out of range');
        invokeId = number;
        this.send(await this.services.answer(invokeId, service, this));
        this.services.reports.answerInterrogations(this);
      } else if (tag !== PDU.reject) this.send(reject('unknownPduType'));
    } catch (error) {
      if (error instanceof ProtocolError)
        this.send(reject(invokeId === undefined ? 'invalidPdu' : 'invalidArgument', invokeId));
      throw error;
    }
  }
}
