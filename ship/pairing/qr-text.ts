import { DESCRIPTION_BYTES, readCategories, type DeviceDescription } from '../peers/advertisement';
import { ShipError } from '../ship-error';
import { requireSki } from '../ski';
import { hexDigits, printable } from '../text';

/** What a SHIP QR code holds. With `pin` or `secret` it is a secret itself. */
export interface QrContent extends Partial<DeviceDescription> {
  readonly ski: string;
  readonly shipId: string;
  readonly pin?: string;
  /** SHA-256 of the certificate, for the Pairing Service. */
  readonly fingerprint?: string;
  /** The Pairing Service's secret: 32 hex digits. */
  readonly secret?: string;
}

const MAX_LENGTH = 4096;

/** The text for a QR code. The fingerprint is written only together with the secret, which is its only use. */
export function writeQrText(content: QrContent): string {
  if (!/^[^;]+$/.test(content.shipId)) throw invalid('needs a SHIP ID without a semicolon', 'Choose another SHIP ID.');
  const label = (text = ''): string => printable(text.replaceAll(';', ''), DESCRIPTION_BYTES);
  const fields = {
    SKI: requireSki(content.ski).replace(/.{4}(?!$)/g, '$& '),
    ID: content.shipId,
    PIN: checkedHex('PIN', content.pin, 8, 16),
    BRAND: label(content.brand),
    TYPE: label(content.type),
    MODEL: label(content.model),
    SERIAL: label(content.serial),
    CAT: content.categories?.join(','),
    FPH256: content.secret && checkedHex('FPH256', content.fingerprint ?? '', 64),
    SPSEC: checkedHex('SPSEC', content.secret, 32),
  };
  const pairs = Object.entries(fields).flatMap(([key, value]) => (value ? [`${key}:${value};`] : []));
  return `SHIP;${pairs.join('')}ENDSHIP;`;
}

/** Reads a scanned or pasted QR text. Unknown keys are skipped. Throws a `ShipError` that never quotes the text. */
export function readQrText(text: string): QrContent {
  const fields = fieldsOf(text);
  const [ski, shipId, categories] = [fields.get('SKI'), fields.get('ID'), fields.get('CAT')];
  if (ski === undefined || shipId === undefined) throw invalid(`has no ${ski === undefined ? 'SKI' : 'ID'}`);
  const label = (key: string): string | undefined => {
    const value = fields.get(key);
    return value && printable(value);
  };
  const optional = {
    brand: label('BRAND'),
    type: label('TYPE'),
    model: label('MODEL'),
    serial: label('SERIAL'),
    categories: categories && readCategories(categories),
    pin: checkedHex('PIN', fields.get('PIN'), 8, 16),
    fingerprint: checkedHex('FPH256', fields.get('FPH256'), 64),
    secret: checkedHex('SPSEC', fields.get('SPSEC'), 32),
  };
  const present = Object.entries(optional).filter(([, value]) => value !== undefined);
  return { ski: requireSki(ski), shipId, ...Object.fromEntries(present) };
}

function fieldsOf(text: string): Map<string, string> {
  if (text.length > MAX_LENGTH) throw invalid(`is longer than ${MAX_LENGTH} characters`);
  const parts = text.split(';').map((part) => part.trim());
  const marks = parts.map((part) => part.toUpperCase());
  const start = marks.findIndex((mark) => /(^|\s)SHIP$/.test(mark));
  if (start < 0) throw invalid('does not start with "SHIP;"', "Scan the device's EEBus code, not another one.");
  // Codes made for SHIP 1.0 have no end mark, but each of their fields ends in a semicolon.
  const end = marks.indexOf('ENDSHIP', start);
  if (end < 0 && parts.at(-1) !== '') throw invalid('is cut short');
  const fields = new Map<string, string>();
  for (const part of parts.slice(start + 1, end)) {
    const [, name = '', rest = ''] = /^([^:]*):(.*)$/s.exec(part) ?? [];
    const [key, value] = [name.trim().toUpperCase(), rest.trim()];
    if (value === '') continue;
    if (/^(SKI|ID|PIN|FPH256|SPSEC)$/.test(key) && (fields.get(key) ?? value) !== value) {
      throw invalid(`has two values for ${key}`);
    }
    fields.set(key, value);
  }
  return fields;
}

function checkedHex(key: string, text: string | undefined, fewest: number, most = fewest): string | undefined {
  const digits = text === undefined ? undefined : hexDigits(text, fewest, most);
  if (text === undefined || digits !== undefined) return digits;
  throw invalid(`needs ${fewest === most ? most : `${fewest} to ${most}`} hex digits for ${key}`, 'Check that value.');
}

function invalid(fault: string, advice = 'Scan the code again, or enter the SKI by hand.'): ShipError {
  return new ShipError('invalidQrText', `The QR text ${fault}. ${advice}`);
}
