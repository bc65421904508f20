import * as ber from '../../../../src/iec61850/mms/ber';
import { associateRequest, confirmed, connectionRequest, data, hex } from '../../../iec61850/client';
import { packets, request, wrapped } from '../../../iec61850/client';
import { T0 } from '../../../iec61850/station';
import type { Random } from '../../../support/random';
import { HOSTILE_KEYS, NUMBERS, mutateBytes, mutateList, severalTimes } from '../mutations';

const REPORT = 'LLN0.RP.Chargers1Rpt01';
const SCHEDULE: [string, Buffer][] = [
  ['FSCH1.SP.ValASG001.setMag.f', data.float(7)],
  ['FSCH1.SP.ValASG002.setMag.f', data.float(11)],
  ['FSCH1.SP.NumEntr.setVal', data.integer(2)],
  ['FSCH1.SP.SchdIntv.setVal', data.integer(5)],
  ['FSCH1.CF.SchdIntv.units.SIUnit', data.integer(85)],
  ['FSCH1.SP.StrTm.setTm', data.time(T0)],
  ['FSCH1.SP.IntvPer.setVal', data.integer(1)],
  ['FSCH1.SP.IntvTyp.setVal', data.integer(4)],
  ['FSCH1.SP.SchdPrio.setVal', data.integer(1)],
  ['FSCH1.SP.SchdReuse.setVal', data.boolean(true)],
];
const operate = (control: string): [string, Buffer] => [`FSCH1.CO.${control}.Oper`, data.oper()];
const WRITES: [string, Buffer][][] = [
  ...SCHEDULE.map((write) => [write]),
  [operate('EnaReq')],
  [operate('DsaReq')],
  [['DESE1.SP.ChaPwrLim', data.structure(data.structure(data.float(5000)))]],
  [['DEAO1.SP.ChaAMax.setVal', data.integer(6)]],
  [
    [`${REPORT}.TrgOps`, data.bits('011111')],
    [`${REPORT}.OptFlds`, data.bits('0111111110')],
  ],
  [
    [`${REPORT}.IntgPd`, data.unsigned(60_000)],
    [`${REPORT}.BufTm`, data.unsigned(100)],
    [`${REPORT}.RptID`, data.text('id')],
  ],
  [
    [`${REPORT}.RptEna`, data.boolean(true)],
    [`${REPORT}.GI`, data.boolean(true)],
  ],
];
const REQUESTS = [
  ...[request.read('DESE1.MX', 'LLN0.RP.SiteRpt01.RptID'), request.readDataSet('LLN0.Chargers1')],
  ...[request.names(0, 'LLN0$ST'), request.names(2, 'LLN0'), request.type('FSCH1.CO'), request.members('LLN0.Site')],
  ...[hex('800100'), hex('8200'), ...WRITES.map(request.write)],
].map((service) => confirmed(service));
const PDUS = [...REQUESTS, hex('8b00')];
const [CONNECT, ASSOCIATE] = [connectionRequest(), associateRequest()];
const SESSION_ENDS = [hex('0910 c10e 610c300a020101a0056203800100'), hex('1903 110103')];
const INTEGERS = NUMBERS.filter((each) => Number.isInteger(each) && Math.abs(each) < 2 ** 47);

/** Another value of the same type. */
function valueLike(random: Random, value: Buffer): Buffer {
  const [tag] = value;
  if (tag === 0x87) return data.float(random.pick([...NUMBERS, NaN, Infinity, -Infinity, -0, 3.4e38]));
  if (tag === 0x91) return data.time(random.pick([0, T0 - 1000, T0 + 60_000, 2 ** 31 * 1000, 2 ** 32 * 1000 - 1]));
  if (tag === 0x83) return data.boolean(random.chance(0.5));
  if ([0x02, 0x80, 0x85, 0x86].includes(tag))
    return ber.integer(tag, random.pick([random.int(0, 9), random.pick(INTEGERS)]));
  const { content } = ber.onlyElement(value);
  if (tag === 0xa2)
    return ber.encodeAll(
      tag,
      childrenOf(content).map((each) => (random.chance(0.5) ? valueLike(random, each) : each)),
    );
  if (tag !== 0x1a) return ber.encode(tag, mutateBytes(random, content));
  const parts = content.toString('latin1').split('$');
  const renamed = parts.toSpliced(random.int(0, parts.length), random.int(0, 1), random.pick(HOSTILE_KEYS));
  return ber.text(tag, (random.chance(0.5) ? renamed : mutateList(random, parts)).join('$'));
}

const childrenOf = (content: Buffer) => ber.elementsOf(content).map((each) => ber.encode(each.tag, each.content));

/** Changes one element somewhere inside, and keeps the lengths around it right. */
function mutateElement(random: Random, element: Buffer): Buffer {
  const { tag, content } = ber.onlyElement(element);
  const roll = random.fraction();
  if (roll < 0.015) return ber.encode(random.int(0, 255), content);
  if (roll < 0.03) return ber.encode(tag, mutateBytes(random, content));
  if (!(tag & 0x20) || content.length === 0) return valueLike(random, element);
  if (roll < 0.05) return Buffer.concat([Uint8Array.of(tag, 0x80), content, hex('0000')]);
  const children = childrenOf(content);
  if (roll < 0.1) return ber.encodeAll(tag, mutateList(random, children));
  const at = random.chance(0.5) ? children.length - 1 : random.int(0, children.length - 1);
  return ber.encodeAll(tag, children.with(at, mutateElement(random, children[at])));
}

function damagedPdu(random: Random): Buffer {
  const roll = random.fraction();
  if (roll < 0.45) return mutateBytes(random, random.pick(PDUS));
  if (roll < 0.9) return mutateElement(random, random.pick(PDUS));
  const writes = severalTimes(random, roll < 0.91 ? SCHEDULE : random.pick(WRITES), (all) => {
    const at = random.int(0, all.length - 1);
    return all.with(at, [all[at][0], valueLike(random, all[at][1])]);
  });
  return confirmed(request.write(roll < 0.91 ? [operate('DsaReq'), ...writes, operate('EnaReq')] : writes));
}

export const GREETING = Buffer.concat([CONNECT, packets(ASSOCIATE)]);
/** The tags of the PDUs by which a request is accepted. */
export const RESPONSES = [0xa1, 0x8c];

/**
 * A greeting goes to a new connection, and the rest to an association. After bytes that are not framed the receiver may
 * wait for the rest of a packet, and would take the next input for that.
 */
export function damagedBytes(random: Random): { bytes: Buffer; isGreeting?: true; isFramed?: boolean } {
  const roll = random.fraction();
  if (roll < 0.03) return { bytes: mutateBytes(random, GREETING), isGreeting: true };
  if (roll < 0.1) return { bytes: Buffer.concat([CONNECT, packets(mutateBytes(random, ASSOCIATE))]), isGreeting: true };
  const isOuter = roll < 0.2;
  const message = roll < 0.11 ? random.pick(SESSION_ENDS) : wrapped(isOuter ? random.pick(PDUS) : damagedPdu(random));
  const framed = packets(roll < 0.15 ? mutateBytes(random, message) : message, random.pick([8000, 8000, 40]));
  return isOuter && roll >= 0.15 ? { bytes: mutateBytes(random, framed) } : { bytes: framed, isFramed: true };
}
