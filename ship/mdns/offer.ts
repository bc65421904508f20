/* Checks what callers hand in, and turns it into labels and TXT strings. */
import { asciiLowerCase, isValidLabel, MAX_LABEL_BYTES } from './dns';
import type { Name } from './dns';
import { LIMITS } from './limits';

export type MdnsErrorCode =
  'invalidType' | 'invalidName' | 'invalidHostName' | 'invalidPort' | 'invalidTxt' | 'tooManyServices' | 'closed';

/** A wrong call. Nothing that comes from the network is ever thrown. */
export class MdnsError extends Error {
  override readonly name = 'MdnsError';

  constructor(
    readonly code: MdnsErrorCode,
    message: string,
  ) {
    super(message);
  }
}

function refusal(code: MdnsErrorCode, what: string, value: string | number, advice: string): MdnsError {
  return new MdnsError(code, `The ${what} ${JSON.stringify(value)} cannot be used for mDNS. ${advice}`);
}

/** RFC 6763 §7. */
export function serviceTypeName(type: string): Name {
  if (!/^_[a-z0-9-]{1,15}\._(tcp|udp)$/i.test(type)) {
    throw refusal('invalidType', 'service type', type, 'Write it like _ship._tcp.');
  }
  return [...type.split('.'), 'local'];
}

export function hostLabel(hostName: string): string {
  const label = hostName.replace(/\.local\.?$/i, '');
  if (!/^[a-z0-9][a-z0-9-]{0,62}$/i.test(label)) {
    throw refusal('invalidHostName', 'host name', hostName, 'Use up to 63 letters, digits and hyphens.');
  }
  return label;
}

/** Cuts `base` between two characters, so that it fits a label together with `suffix`. */
export function fitLabel(base: string, suffix = ''): string {
  const room = new Uint8Array(MAX_LABEL_BYTES - suffix.length);
  return base.slice(0, new TextEncoder().encodeInto(base, room).read) + suffix;
}

/** RFC 6763 §4.1.1. */
export function instanceLabel(name: string): string {
  // Through UTF-8 and back, so that half a surrogate pair reads as it will on the wire.
  const label = fitLabel(Buffer.from(name.normalize('NFC')).toString());
  if (!isValidLabel(label)) {
    throw refusal('invalidName', 'instance name', name, 'Give some text without control characters.');
  }
  return label;
}

export function checkedPort(port: number): number {
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw refusal('invalidPort', 'port', port, 'Give the port that the service listens on, from 1 to 65535.');
  }
  return port;
}

/** RFC 6763 §6. */
export function txtStrings(txt: Readonly<Record<string, string>>): Buffer[] {
  const keys = new Set<string>();
  let total = 0;
  const strings = Object.entries(txt).map(([key, value]) => {
    const refuse = (advice: string): MdnsError => refusal('invalidTxt', 'TXT key', key, advice);
    const bytes = Buffer.from(`${key}=${value}`);
    total += 1 + bytes.length;
    if (!/^[ -<>-~]+$/.test(key)) throw refuse('Use printable ASCII without "=".');
    if (keys.has(key.toLowerCase())) throw refuse('Keys must differ in more than letter case.');
    if (bytes.length > 255) throw refuse('Shorten its value: key=value may have 255 bytes.');
    if (total > LIMITS.ownTxtBytes) throw refuse(`Shorten the values: all may have ${LIMITS.ownTxtBytes} bytes.`);
    keys.add(key.toLowerCase());
    return bytes;
  });
  return strings.length > 0 ? strings : [Buffer.alloc(0)];
}

/** The first of two equal keys counts, and a key without a value reads as empty (RFC 6763 §6.4). */
export function parseTxt(strings: readonly Buffer[]): Map<string, string> {
  const txt = new Map<string, string>();
  for (const bytes of strings) {
    const [spelling = '', ...value] = bytes.toString().split('=');
    const key = asciiLowerCase(spelling);
    if (key && !txt.has(key)) txt.set(key, value.join('='));
  }
  return txt;
}
