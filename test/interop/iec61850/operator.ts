import { join } from 'node:path';
import { PeerProcess } from '../support/peer-process';

export const CLIENTS = ['libiec61850', 'open61850'] as const;
export const DEVICE = 'KEELEVSE';

export interface Browsed {
  attributes: string[];
  dataSets: Record<string, string[]>;
  blocks: string[];
}

/** By the reference of each member that is included. A structure is a list. */
export type Report = Record<string, { value: unknown[]; reasons: string[] } | undefined>;

/** Paths of PEM files. */
export interface Tls {
  authority: string;
  /** For open61850, which has no TLS and goes through Python's. */
  version?: '1.2' | '1.3';
  certificate?: string;
  key?: string;
}

/** A grid operator with one of the outside clients. References are given without the logical device. */
export class Operator extends PeerProcess {
  static async connect(client: (typeof CLIENTS)[number], port: number, tls?: Tls): Promise<Operator> {
    const operator = new Operator(client);
    await operator.launch('iec61850/bin/python', ['-B', join(__dirname, `${client}_client.py`)]);
    try {
      await operator.call('connect', { port, tls });
      return operator;
    } catch (error) {
      await operator.stop();
      throw error;
    }
  }

  read(reference: string, fc: string) {
    return this.call<any>('read', { reference: `${DEVICE}/${reference}`, fc });
  }

  write(reference: string, kind: 'integer' | 'float' | 'time', value: number, fc = 'SP') {
    return this.call('write', { reference: `${DEVICE}/${reference}`, fc, kind, value });
  }

  /** The AddCause of a refusal, or null. */
  operate(reference: string) {
    return this.call<number | null>('operate', { reference: `${DEVICE}/${reference}` });
  }

  /** Enables the block and asks for a general interrogation. */
  subscribe(block: string, integrityMs = 0) {
    return this.call('subscribe', { block: `${DEVICE}/LLN0.${block}`, integrityMs });
  }

  async writeEntries(kilowatts: number[]) {
    for (const [index, value] of kilowatts.entries()) {
      await this.write(`FSCH1.ValASG${String(index + 1).padStart(3, '0')}.setMag.f`, 'float', value);
    }
    await this.write('FSCH1.NumEntr.setVal', 'integer', kilowatts.length);
  }
}
