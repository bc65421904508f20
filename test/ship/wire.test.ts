import fc from 'fast-check';
import { parseWire, stringifyWire } from '../../ship';
import { decodeFrame, withoutPin } from '../../ship/frames';
import * as f from './frames';

const PLAIN = {
  datagram: {
    header: { addressSource: { entity: [1, 1], feature: 0 }, ackRequest: true },
    payload: { cmd: [{ resultData: { errorNumber: 0 } }] },
  },
};
const WIRE =
  '{"datagram":[{"header":[{"addressSource":[{"entity":[1,1]},{"feature":0}]},{"ackRequest":true}]},' +
  '{"payload":[{"cmd":[[{"resultData":[{"errorNumber":0}]}]]}]}]}';
const ENVELOPE = { data: { header: { protocolId: 'ee1.0' }, payload: PLAIN } };
const ENVELOPE_WIRE = `{"data":[{"header":[{"protocolId":"ee1.0"}]},{"payload":${WIRE}}]}`;
const coded = (code) => expect.objectContaining({ code });

describe('parseWire', () => {
  test.each([
    ['a datagram', WIRE, PLAIN],
    ['a data message', ENVELOPE_WIRE, ENVELOPE],
    ['whitespace', JSON.stringify(JSON.parse(WIRE), undefined, '\t'), PLAIN],
    ['field report 2: trailing NULs', `${WIRE}\0 \n\0`, PLAIN],
    ['a byte-order mark', `\ufeff${WIRE}`, PLAIN],
    ['the plain form, whose one-item list stays a list', JSON.stringify(ENVELOPE), ENVELOPE],
    ['a plain fragment', JSON.stringify(PLAIN.datagram.payload), PLAIN.datagram.payload],
    ['a list of messages in either form', `[${WIRE},${JSON.stringify(PLAIN)}]`, [PLAIN, PLAIN]],
    ['empty elements', '{"a":[{"b":[]},{"c":[[]]}]}', { a: { b: [], c: [[]] } }],
    ['a repeated key, which loses nothing', '{"a":[{"b":[{"c":1},{"c":2}]}]}', { a: { b: [{ c: 1 }, { c: 2 }] } }],
    ['brackets in strings', '{"a":[{"b":"[{},{}][]"}]}', { a: { b: '[{},{}][]' } }],
    [
      "keys that are also an object's methods",
      '{"a":[{"toString":1},{"valueOf":2}]}',
      { a: { toString: 1, valueOf: 2 } },
    ],
  ])('reads %s', (_name, text, expected) => {
    expect(parseWire(text)).toEqual(expected);
  });

  test.each([
    ['9007199254740991', 9007199254740991],
    ['9007199254740992', 9007199254740992n],
    ['9007199254740993', 9007199254740993n],
    ['18446744073709551615', 18446744073709551615n],
    [' -9223372036854775808', -9223372036854775808n],
    ['[1,9007199254740993]', [1, 9007199254740993n]],
    ['0.50000000000000000000', 0.5],
    ['10000000000000000000e-19', 1],
    ['"\\":18446744073709551615"', '":18446744073709551615'],
  ])('reads the value %s without loss, in either form', (text, value) => {
    expect(parseWire(`{"a":[{"b":${text}}]}`)).toEqual({ a: { b: value } });
    expect(parseWire(`{"a":{"b":${text}}}`)).toEqual({ a: { b: value } });
  });

  test.each([
    '{"__proto__":[{"polluted":1}]}',
    '{"a":[{"__proto__":[{"polluted":1}]}]}',
    '{"a":[{"payload":{"__proto__":{"polluted":1}}}]}',
    '{"a":{"__proto__":{"polluted":18446744073709551615}}}',
  ])('drops the prototype key of %s', (text) => {
    const check = (value) => {
      expect(value.polluted).toBeUndefined();
      expect(Object.keys(value)).not.toContain('__proto__');
      Object.values(value).forEach(check);
    };
    check(parseWire(text));
  });

  test('takes 64 levels and no more, in either form', () => {
    const wire = (levels) => `{"a":${'[{"a":'.repeat(levels - 1)}1${'}]'.repeat(levels - 1)}}`;
    const plain = (levels) => `${'{"a":'.repeat(levels)}1${'}'.repeat(levels)}`;
    expect(parseWire(wire(64))).toEqual(parseWire(plain(64)));
    for (const text of [wire(65), plain(65), plain(100_000), '['.repeat(100_000) + ']'.repeat(100_000)]) {
      expect(() => parseWire(text)).toThrow(coded('malformedMessage'));
    }
  });

  test.each(['', '{"a":', `${WIRE}x`, `{"a":${'9'.repeat(41)}}`])('refuses %j', (text) => {
    expect(() => parseWire(text)).toThrow(coded('malformedMessage'));
  });

  test('does not quote the text in its error', () => {
    expect(() => parseWire('{"pin":C0FFEE12}')).toThrow(/^The message is not valid JSON\. /);
  });
});

describe('stringifyWire', () => {
  test.each([
    ['a datagram', PLAIN, WIRE],
    ['a data message', ENVELOPE, ENVELOPE_WIRE],
    ['keys in order, without the undefined', { a: { z: 1, y: undefined, x: 2 } }, '{"a":[{"z":1},{"x":2}]}'],
    ['empty elements', { a: { b: {}, c: [], d: [{}] } }, '{"a":[{"b":[]},{"c":[]},{"d":[[]]}]}'],
    ['a bigint', { a: 2n ** 64n - 1n }, '{"a":18446744073709551615}'],
    ['brackets as escapes', { a: '[{"}]' }, '{"a":"\\u005b\\u007b\\"\\u007d\\u005d"}'],
  ])('writes %s', (_name, plain, expected) => {
    expect(stringifyWire(plain)).toBe(expected);
  });

  const cycle = {};
  cycle.self = cycle;
  test.each([NaN, Infinity, new Date(0), Symbol('a'), cycle])('refuses %p', (value) => {
    expect(() => stringifyWire({ a: { value } })).toThrow(coded('unwritableValue'));
  });
});

describe('any message', () => {
  const text = fc.oneof(
    fc.string({ unit: fc.nat(0xffff).map((code) => String.fromCharCode(code)) }),
    fc.string({ unit: fc.constantFrom('[{', '},{', '}]', '[]', '"', '\\', '\0', '\ud800', ':12345678901234567890') }),
  );
  const messageOf = (leaf) => {
    const { fields } = fc.letrec((tie) => ({
      fields: fc.dictionary(fc.constantFrom('a', 'b', 'payload', 'data', 'constructor'), tie('value'), {
        minKeys: 1,
        noNullPrototype: true,
      }),
      value: fc.oneof(
        { maxDepth: 2 },
        leaf,
        fc.array(leaf, { minLength: 1, maxLength: 3 }),
        tie('fields'),
        fc.array(tie('fields'), { minLength: 1, maxLength: 2 }),
      ),
    }));
    return fields.map((datagram) => ({ datagram }));
  };
  const simple = fc.oneof(text, fc.boolean(), fc.maxSafeInteger());

  test('comes back as it was', () => {
    const big = fc.bigInt(2n ** 53n, 2n ** 64n).chain((value) => fc.constantFrom(value, -value));
    const property = fc.property(messageOf(fc.oneof(simple, big)), (message) => {
      expect(parseWire(Buffer.from(stringifyWire(message)).toString())).toEqual(message);
    });
    fc.assert(property, { seed: 1, numRuns: 100 });
  });

  test('survives a reader that replaces bracket pairs in the text, as ship-go does', () => {
    const property = fc.property(messageOf(simple), (message) => {
      const replaced = stringifyWire(message).replaceAll('[{', '{').replaceAll('},{', ',').replaceAll('}]', '}');
      expect(JSON.parse(replaced.replaceAll('[]', '{}'))).toEqual(message);
    });
    fc.assert(property, { seed: 2, numRuns: 100 });
  });
});

test.each([
  f.pinInput('C0FFEE12'),
  `${f.pinInput('C0FFEE12').slice(0, -2)}`,
  '\x01{"connectionPin\\u0049nput":[{"p\\u0069n":"C0FFEE12"}]}',
  f.pinInput('C0FFEE12').replace('\x01', '\x02'),
])('the PIN in %j is masked', (frame) => {
  expect(withoutPin(Buffer.from(frame)).toString()).toBe(f.pinInput('********'));
});

test('whatever decodes as a PIN input is masked, however its letters are escaped', () => {
  const escape = (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const spelling = (word) =>
    fc
      .subarray(
        [...word].map((_, index) => index),
        { maxLength: 3 },
      )
      .map((escaped) => [...word].map((letter, index) => (escaped.includes(index) ? escape(letter) : letter)).join(''));
  const property = fc.property(spelling('connectionPinInput'), spelling('pin'), (root, key) => {
    const frame = Buffer.from(`\x01{"${root}":[{"${key}":"C0FFEE12"}]}`);
    expect(decodeFrame(frame)).toEqual({ type: 'connectionPinInput', pin: 'C0FFEE12' });
    expect(withoutPin(frame).toString()).toBe(f.pinInput('********'));
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test('a frame with an escape and no PIN is shown as it is', () => {
  const frame = Buffer.from('\x01{"accessMethods":[{"id":"\\u0041"}]}');
  expect(withoutPin(frame)).toBe(frame);
});
