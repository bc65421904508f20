import { readQrText, writeQrText } from '../../ship';

const SKI = '0123456789abcdef0123456789abcdef01234567';
const [FINGERPRINT, SECRET] = ['C7'.repeat(32), '7A'.repeat(16)];
const HEAD = 'SHIP;SKI:0123 4567 89ab cdef 0123 4567 89ab cdef 0123 4567;ID:i:1_u:Box;';
const BARE = { ski: SKI, shipId: 'i:1_u:Box' };
const DEVICE = { brand: 'Acme', type: 'Wallbox', model: 'One', serial: '42', categories: [3, 7] };
const FULL = { ...BARE, ...DEVICE, fingerprint: FINGERPRINT, secret: SECRET };
const FULL_TEXT = `${HEAD}BRAND:Acme;TYPE:Wallbox;MODEL:One;SERIAL:42;CAT:3,7;FPH256:${FINGERPRINT};SPSEC:${SECRET};ENDSHIP;`;

test.each([
  [BARE, `${HEAD}ENDSHIP;`],
  [FULL, FULL_TEXT],
  [{ ...BARE, pin: 'ABCD1234' }, `${HEAD}PIN:ABCD1234;ENDSHIP;`],
])('%j is written and read', (content, text) => {
  expect(writeQrText(content)).toBe(text);
  expect(readQrText(text)).toEqual(content);
});

test('a value cannot add a key, and is cut to 32 bytes', () => {
  expect(writeQrText({ ...BARE, brand: 'A;ID:x', model: '€'.repeat(11), fingerprint: FINGERPRINT })).toBe(
    `${HEAD}BRAND:AID:x;MODEL:${'€'.repeat(10)};ENDSHIP;`,
  );
  expect(() => writeQrText({ ski: SKI, shipId: 'a;b' })).toThrow(expect.objectContaining({ code: 'invalidQrText' }));
});

test.each([
  ['pasted with line breaks', `\ufeff ${FULL_TEXT.replaceAll(';', ';\r\n')}`],
  ['in other letter case', FULL_TEXT.replace(/[A-Z0-9]+:|(END)?SHIP|(7A)+/g, (part) => part.toLowerCase())],
  ['with unknown and empty keys', FULL_TEXT.replace('CAT', 'COLOUR:red;PIN:;note;CAT')],
  ['without its last semicolon', FULL_TEXT.slice(0, -1)],
  ['without an end mark', FULL_TEXT.replace('ENDSHIP;', '')],
  ['among other content', `WIFI:S:box;; ${FULL_TEXT}ID:other;`],
])('a text %s is read the same', (_name, text) => {
  expect(readQrText(text)).toEqual(FULL);
});

test.each([
  ['does not start with', 'https://example.com'],
  ['is cut short', FULL_TEXT.slice(0, -15)],
  ['has no SKI', 'SHIP;ID:a;ENDSHIP;'],
  ['has no ID', `SHIP;SKI:${SKI};ENDSHIP;`],
  ['has two values for ID', `${HEAD}ID:other;ENDSHIP;`],
  ['32 hex digits for SPSEC', FULL_TEXT.replace(SECRET, `${SECRET}7A`)],
  ['An SKI is 40 hex digits', 'SHIP;SKI:0123;ID:a;ENDSHIP;'],
  ['longer than 4096', FULL_TEXT.padEnd(5000)],
])('the error "%s" does not quote the secret', (message, text) => {
  expect(() => readQrText(text)).toThrow(message);
  expect(() => readQrText(text)).not.toThrow('7A7A');
});
