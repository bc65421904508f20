import { isIP } from 'node:net';
import { isFrame, isHeader } from './format';
import type { TraceLine } from './format';

/** A JSON string, also one that a cut frame leaves open, and the key before it if there is one. */
const STRING = /(?:"([^"\\]{1,64})"(\s*:\s*))?"((?:[^"\\]|\\.)*)("(?!\s*:)|\\?$)|"(?:[^"\\]|\\.)*"/gs;
const DEVICE_ADDRESS = /^(d:_[in]:[^_]*_)?(.+)$/s;
/** Also in groups of four as on a label, or in pairs as in a certificate. */
const SKI = /(?<![\da-f])(?:[\da-f]{40}|[\da-f]{4}(?:[ -][\da-f]{4}){9}|[\da-f]{2}(?::[\da-f]{2}){19})(?![\da-f])/gi;
const MAIL = /(?<![\w.+-])[\w.+-]{1,64}@[\w-]{1,63}(?:\.[\w-]{1,63}){1,8}/g;
const MAC = /\b[\da-f]{2}([:-])[\da-f]{2}(?:\1[\da-f]{2}){4}(?:(?:\1[\da-f]{2}){2})?\b/gi;
const IP =
  /(?<![\w.])\d{1,3}(?:\.\d{1,3}){3}(?!\w|\.\d)|(?<![\w:])[\da-f]{0,4}(?::[\da-f]{0,4}){2,7}(?:(?:\.\d{1,3}){3})?(?![\w:])/gi;
const URL_OR_HOST = /\b(\w{1,10}:(?:\\?\/){2})[^\s"\\]*(?:\\\/[^\s"\\]*)*|\b[\w-]{1,63}\.local\b/g;
/** A shorter value would be found inside others by chance. */
const SHORTEST_SEARCHED = 4;
/** From this length a value with a digit is also found between letters. */
const SHORTEST_EMBEDDED = 8;
const SETTING_VALUE = /^(?:value|attributeValue|actualValue)$/;

const KINDS: readonly (readonly [RegExp, string])[] = [
  [/serial|^(?:iccid|imsi|imei)$/i, 'serial'],
  [
    /^(?:identificationValue|evccId|idTag|parentIdTag|idToken|additionalIdToken|signedMeterData|publicKey|customerIdentifier)$/,
    'token',
  ],
  [/certificate$|^(?:csr|exiRe\w+|issuer\w+Hash|certificateChain)$/i, 'token'],
  [/^(?:userLabel|userDescription|userNodeIdentification|manufacturerNodeIdentification)$/, 'name'],
];
/** OCPP settings whose value says who or where a station is. */
const PERSONAL_SETTING =
  /serial|ssid|identity|(?:box|point|charger|station)_?id|iccid|imsi|imei|host|apn|user|mail|endpoint|(?:ur[il]|address)\b/i;

/** Gives each identifying value a stand-in, the same one wherever it occurs. */
class Masker {
  private readonly standIns = new Map<string, string>();
  private readonly counts = new Map<string, number>();
  private known: RegExp | undefined;

  learn(value: string, kind: string): void {
    if (value !== '' && !/^\*+$/.test(value)) this.standIn(value, (count) => `${kind}-${count}`, kind);
  }

  learnFrom(text: string, isShip: boolean): void {
    for (const [, key = '', , value = ''] of text.matchAll(STRING)) {
      const kind = kindOf(key, isShip);
      if (kind) this.learn(kind === 'device' ? (DEVICE_ADDRESS.exec(value)?.[2] ?? '') : value, kind);
      const inner = jsonIn(value);
      if (inner) this.learnFrom(inner, isShip);
    }
    if (!isShip && PERSONAL_SETTING.test(text)) for (const value of settingsIn(text)) this.learn(value, 'name');
  }

  peer(peer: string): string {
    return this.standIns.get(peer.toLowerCase()) ?? this.free(peer);
  }

  text(text: string, isShip: boolean): string {
    return text.replace(
      STRING,
      (whole, key: string | undefined, colon: string, value: string | undefined, end: string) => {
        if (value === undefined) return whole;
        const kind = kindOf(key ?? '', isShip);
        const [, vendor = '', own = value] = (kind === 'device' ? DEVICE_ADDRESS.exec(value) : undefined) ?? [];
        const isSetting = !isShip && SETTING_VALUE.test(key ?? '') && !/^\d{1,3}$/.test(value);
        const standIn = kind || isSetting ? this.standIns.get(own.toLowerCase()) : undefined;
        const inner = jsonIn(value);
        // A version has the look of an IP address.
        const rest = (): string =>
          inner
            ? JSON.stringify(this.text(inner, isShip)).slice(1, -1)
            : this.free(value, /version|revision/i.test(key ?? ''));
        const masked = standIn ? vendor + standIn : rest();
        return `${key === undefined ? '' : `"${key}"${colon}`}"${masked}${end}`;
      },
    );
  }

  free(text: string, isVersion = false): string {
    this.known ??= this.searchPattern();
    return text
      .replace(URL_OR_HOST, (found, scheme = '') =>
        this.standIn(found, (n) => `${String(scheme)}host-${n}.example`, 'host'),
      )
      .replace(MAIL, (mail) => this.standIn(mail, (count) => `name-${count}`, 'name'))
      .replace(SKI, (ski) =>
        this.standIn(
          ski.replace(/[ :-]/g, ''),
          (count) => count.toString(16).padStart(2, '0').padEnd(8, 'f').padEnd(40, '0'),
          'ski',
        ),
      )
      .replace(this.known, (found) => this.standIns.get(found.toLowerCase()) ?? found)
      .replace(MAC, (mac) => this.standIn(mac, (count) => `mac-${count}`, 'mac'))
      .replace(IP, (ip) => (isIP(ip) && !isVersion ? this.standIn(ip, (count) => `ip-${count}`, 'ip') : ip));
  }

  private standIn(value: string, make: (count: number) => string, kind: string): string {
    const key = value.toLowerCase();
    const known = this.standIns.get(key);
    if (known) return known;
    const count = (this.counts.get(kind) ?? 0) + 1;
    this.counts.set(kind, count);
    this.standIns.set(key, make(count));
    return make(count);
  }

  private searchPattern(): RegExp {
    const values = [...this.standIns.keys()]
      .filter(({ length }) => length >= SHORTEST_SEARCHED && length <= 256)
      .sort((a, b) => b.length - a.length)
      .map((value) => {
        const literal = value.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');
        // Digits alone could be part of a reading, but not next to a letter.
        const neighbour = value.length < SHORTEST_EMBEDDED || !/\d/.test(value) ? '[a-z\\d]' : '\\d';
        return `(?<!${neighbour})${literal}(?!${neighbour})`;
      });
    return new RegExp(values.join('|') || '(?!)', 'gi');
  }
}

/** The JSON that a string's content holds, as the data of a DataTransfer does. */
function jsonIn(escaped: string): string | undefined {
  if (!/^\s*[[{].*\\"/s.test(escaped)) return undefined;
  try {
    return JSON.parse(`"${escaped}"`) as string;
  } catch {
    return undefined;
  }
}

function kindOf(key: string, isShip: boolean): string | undefined {
  if (isShip && key === 'device') return 'device';
  return isShip && key === 'id' ? 'ship-id' : KINDS.find(([pattern]) => pattern.test(key))?.[1];
}

function settingsIn(text: string): string[] {
  const values: string[] = [];
  const visit = (_: string, each: unknown): unknown => {
    const { key, variable, ...rest } = Object(each) as { key?: unknown; variable?: { name?: unknown } | null };
    const name = key ?? variable?.name;
    if (typeof name !== 'string' || !PERSONAL_SETTING.test(name)) return each;
    for (const [, value = ''] of JSON.stringify(rest).matchAll(
      /"(?:value|attributeValue|actualValue)":"((?:[^"\\]|\\.)*)"/g,
    ))
      if (!/^(?:true|false)$/i.test(value)) values.push(value);
    return each;
  };
  try {
    JSON.parse(text, visit);
  } catch {
    // In a damaged frame, which setting a value belongs to cannot be told.
    for (const [, value = ''] of text.matchAll(/[vV]alue"\s*:\s*"([^"]*)/g)) values.push(value);
  }
  return values;
}

/** The trace without SKIs, device addresses, SHIP IDs, identities, serial numbers, tokens and network addresses. */
export function maskTrace(lines: readonly TraceLine[]): TraceLine[] {
  const masker = new Masker();
  for (const { protocol, peer, text } of lines.filter(isFrame)) {
    if (protocol !== 'ship') masker.learn(peer, 'station');
    masker.learnFrom(text, protocol === 'ship');
  }
  for (const line of lines) if ('dropped' in line && line.peer?.search(SKI) === -1) masker.learn(line.peer, 'station');
  // The owner's names are not searched for: "inverter" is also a word of the protocol.
  const locals = [...new Set(lines.filter(isFrame).flatMap(({ local }) => local ?? []))];
  return lines.map((line) => {
    if (isHeader(line)) return line;
    const peer = line.peer === undefined ? undefined : masker.peer(line.peer);
    if (!isFrame(line)) return { ...line, peer };
    const text = line.text.includes('"') ? masker.text(line.text, line.protocol === 'ship') : masker.free(line.text);
    const local = line.local === undefined ? undefined : `local-${locals.indexOf(line.local) + 1}`;
    return { ...line, peer: peer ?? '', local, text };
  });
}
