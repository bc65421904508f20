/** The MMS PDUs (ISO 9506-2) around the services. */
import * as ber from './ber';
import type { Element } from './ber';

export const PDU = { request: 0xa0, reject: 0xa4, initiate: 0xa8, conclude: 0x8b } as const;
export const CONCLUDE_RESPONSE = ber.encode(0x8c);

export const MAX_PDU_SIZE = 65_000;
/** The longest single value fits into a report of this size. */
const MIN_PDU_SIZE = 1024;
const MAX_OUTSTANDING = 10;
const MAX_NESTING = 10;
/** What the wrapping of a list of names or results takes at most. */
export const ENVELOPE_SIZE = 32;

/** Arrays, structures, named variables and named lists. */
const PARAMETERS = [0, 1, 2, 7];
/** Status, name list, identify, read, write, variable and list attributes, information report, conclude. */
const SERVICES = [0, 1, 2, 4, 5, 6, 12, 79, 83];

/** The client at the other end of an association. */
export interface Peer {
  readonly address: string;
  readonly mayControl: boolean;
  readonly maxPduSize: number;
  /** False once the association has ended. */
  readonly isOpen: boolean;
  send(pdu: Buffer): void;
}

export function negotiate(pdu: Buffer): { maxPduSize: number; response: Buffer } {
  const request = ber.required(pdu, PDU.initiate);
  const lower = (tag: number, ours: number): number => {
    const proposed = ber.optional(request, tag);
    return proposed ? Math.min(ours, ber.toInteger(proposed)) : ours;
  };
  const maxPduSize = lower(0x80, MAX_PDU_SIZE);
  ber.ensure(maxPduSize >= MIN_PDU_SIZE, `the client takes no PDU of ${MIN_PDU_SIZE} bytes`);
  const proposed = ber.toBits(ber.required(request, 0xa4, 0x81));
  const response = ber.encode(
    0xa9,
    ber.integer(0x80, maxPduSize),
    ber.integer(0x81, Math.max(1, lower(0x81, MAX_OUTSTANDING))),
    ber.integer(0x82, Math.max(1, lower(0x82, MAX_OUTSTANDING))),
    ber.integer(0x83, Math.max(0, lower(0x83, MAX_NESTING))),
    ber.encode(
      0xa4,
      ber.integer(0x80, 1),
      ber.bitString(0x81, 11, (bit) => PARAMETERS.includes(bit) && ((proposed >> bit) & 1) === 1),
      ber.bitString(0x82, 85, (bit) => SERVICES.includes(bit)),
    ),
  );
  return { maxPduSize, response };
}

/** The class of each error, and its number there. */
const SERVICE_ERRORS = { pduSize: [0x84, 3], unsupported: [0x87, 1], nonExistent: [0x87, 2] } as const;
export type ServiceError = keyof typeof SERVICE_ERRORS;

const REJECTS = {
  unrecognizedService: [0x81, 1],
  unrecognizedModifier: [0x81, 2],
  invalidArgument: [0x81, 4],
  unknownPduType: [0x85, 0],
  invalidPdu: [0x85, 1],
} as const;

export function response(invokeId: number, service: Buffer): Buffer {
  return ber.encode(0xa1, ber.integer(0x02, invokeId), service);
}

export function errorResponse(invokeId: number, error: ServiceError): Buffer {
  const [errorClass, code] = SERVICE_ERRORS[error];
  return ber.encode(
    0xa2,
    ber.integer(0x80, invokeId),
    ber.encode(0xa2, ber.encode(0xa0, ber.integer(errorClass, code))),
  );
}

export function reject(reason: keyof typeof REJECTS, invokeId?: number): Buffer {
  const [kind, code] = REJECTS[reason];
  return ber.encode(
    PDU.reject,
    ...(invokeId === undefined ? [] : [ber.integer(0x80, invokeId)]),
    ber.integer(kind, code),
  );
}

export function informationReport(specification: Buffer, values: readonly Buffer[]): Buffer {
  return ber.encode(0xa3, ber.encode(0xa0, specification, ber.encodeAll(0xa0, values)));
}

/** One entry of a list of variables. */
export function listedVariable(objectName: Buffer): Buffer {
  return ber.encode(0x30, ber.encode(0xa0, objectName));
}

export function domainName(domain: string, item: string): Buffer {
  return ber.encode(0xa1, ber.text(0x1a, domain), ber.text(0x1a, item));
}

/** The item that an ObjectName names in this domain. Undefined if it names something elsewhere. */
export function itemIn(domain: string, { tag, content }: Element): string | undefined {
  if (tag !== 0xa1) return undefined;
  const [named, item] = ber.elementsOf(content).map((element) => element.content.toString('latin1'));
  ber.ensure(item !== undefined, 'a name has no item');
  return named === domain ? item : undefined;
}
