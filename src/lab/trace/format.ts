import { isUtf8 } from 'node:buffer';
import type { FrameRecord } from '../../../ship';
import type { OcppFrameRecord } from '../../ocpp/rpc';
import { maskVendorSecrets } from '../../ocpp/rpc/vendor-masking';

export const FORMAT_VERSION = 1;
/** How every trace file begins. */
export const FILE_START = '{"keelTrace":';
export const PROTOCOLS = ['ship', 'ocpp1.6', 'ocpp2.0.1'] as const;
const MAX_TEXT_LENGTH = 128 * 1024;

/** The first line of a file, and of each run that appends to it. */
export interface TraceHeader {
  readonly keelTrace: number;
  /** Who recorded it. */
  readonly source: string;
  /** The same run wrote the file before this one. */
  readonly continues?: boolean;
}

export interface Moment {
  /** Wall time in ISO 8601. A foreign log may have none. */
  readonly time?: string;
  /** Milliseconds on a clock that is never set. */
  readonly elapsed?: number;
}

export interface TraceFrame extends Moment {
  readonly protocol: (typeof PROTOCOLS)[number];
  /** An SKI, or the identity of an OCPP station. */
  readonly peer: string;
  /** OCPP: what is at the other end. */
  readonly role?: 'station' | 'csms';
  /** Which of the recorder's own devices, if not its main one. */
  readonly local?: string;
  readonly direction: 'in' | 'out';
  /** SHIP: the first byte. */
  readonly type?: number;
  readonly text: string;
  /** The text is only the start of the frame. */
  readonly cut?: boolean;
  /** Bytes that are not UTF-8 were replaced. */
  readonly notUtf8?: boolean;
}

/** Frames are missing here: of one peer, or of any. */
export interface TraceGap {
  readonly dropped: number;
  readonly peer?: string;
}

export type TraceLine = TraceHeader | TraceFrame | TraceGap;

export const isFrame = (line: TraceLine): line is TraceFrame => 'protocol' in line;
export const isHeader = (line: TraceLine): line is TraceHeader => 'keelTrace' in line;

export type ShipRecord = FrameRecord & Pick<TraceFrame, 'local'>;

export function fromShip({ ski, local, direction, bytes }: ShipRecord): TraceFrame {
  const body = bytes.subarray(1);
  const notUtf8 = isUtf8(body) ? undefined : true;
  return { protocol: 'ship', peer: ski, local, direction, type: bytes[0], ...bounded(body.toString()), notUtf8 };
}

export function fromOcpp({ version, identity, peer, direction, text }: OcppFrameRecord): TraceFrame {
  return {
    protocol: version,
    peer: identity,
    role: peer,
    direction,
    ...bounded(maskVendorSecrets(text)),
  };
}

function bounded(text: string): Pick<TraceFrame, 'text' | 'cut'> {
  return text.length > MAX_TEXT_LENGTH ? { text: text.slice(0, MAX_TEXT_LENGTH), cut: true } : { text };
}
