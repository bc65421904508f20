import { stringifyWire } from '../../../../ship';
import { definitionOf, isFunctionName } from '../../../../spine/model/functions';
import type { Schema } from '../../../../spine/model/schema';
import type { Section } from '../case';
import type { Lab } from '../lab';
import { datagramOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { DATA } from '../peer/link';
import type { Received } from '../peer/link';
import { NODE_MANAGEMENT } from '../peer/persona';
import { MANAGEMENT } from '../peer/session';
import type { Session } from '../peer/session';
import { DISCOVERY, USE_CASE_DATA, operationsOf } from '../peer/tree';
import type { Feature } from '../peer/tree';
import { at, isFields } from '../values';
import { demand, given } from '../verdict';
import { demandReply } from './support';

const HEADER = [
  'specificationVersion',
  'addressSource',
  'addressDestination',
  'addressOriginator',
  'msgCounter',
  'msgCounterReference',
  'cmdClassifier',
  'ackRequest',
  'timestamp',
];
const MOST_READS = 200;
const BURST = 100;

export interface Sample {
  readonly session: Session;
  readonly reads: readonly { feature: Feature; name: string; answer: Datagram | undefined }[];
}

/** Reads every readable function of every server, once, so that there is plenty of the device's own writing. */
export function sample(lab: Lab): Promise<Sample> {
  return lab.once('sample', async () => {
    const session = await lab.session();
    const { servers } = await lab.tree().catch(() => ({ servers: [] }));
    const asked = servers
      .flatMap((feature) =>
        (feature.description.supportedFunction ?? []).map(({ function: name = '' }) => ({ feature, name })),
      )
      .filter(({ feature, name }) => operationsOf(feature, name)?.read)
      .slice(0, MOST_READS);
    const reads = [];
    for (const each of asked)
      reads.push({ ...each, answer: await session.ask('read', each.feature, { [each.name]: {} }) });
    await session.relate('Subscription', MANAGEMENT);
    given(session.messages.length > 0, 'The device sent no SPINE message.');
    return { session, reads };
  });
}

/** `problemOf` says what is wrong with a message, if anything. */
export async function demandOfDatagrams(
  lab: Lab,
  expected: string,
  problemOf: (message: Datagram, session: Session) => unknown,
): Promise<void> {
  const { session } = await sample(lab);
  for (const message of session.messages) {
    const problem = problemOf(message, session);
    demand(!problem, expected, problem, [message.frame]);
  }
}

async function demandOfFrames(lab: Lab, expected: string, problemOf: (message: Received) => unknown): Promise<void> {
  for (const message of (await sample(lab)).session.link.received.slice(1)) {
    const problem = problemOf(message);
    demand(!problem, expected, problem, [message.frame]);
  }
}

function jsonOf({ bytes }: Received, pattern = /^$/): unknown {
  try {
    return JSON.parse(bytes.toString('utf8', 1).replace(pattern, ''));
  } catch {
    return undefined;
  }
}

/** The path of the first object that is not one key alone in an array. A data message's payload is a root. */
function plainObjectIn(value: unknown, path: string, isAllowed: boolean): string | undefined {
  if (Array.isArray(value)) return value.map((item) => plainObjectIn(item, path, true)).find(Boolean);
  if (!isFields(value)) return undefined;
  const [[key, inner] = [], ...others] = Object.entries(value);
  if (!isAllowed || key === undefined || others.length > 0) return path || 'the root';
  return plainObjectIn(inner, `${path}/${key}`, path === '/data' && key === 'payload');
}

function misplacedIn(keys: readonly string[], order: readonly string[]): string | undefined {
  const known = keys.filter((key) => order.includes(key));
  const index = known.findIndex(
    (key, index) => index > 0 && order.indexOf(key) < order.indexOf(known[index - 1] ?? ''),
  );
  return index < 0 ? undefined : `${known[index] ?? ''} after ${known[index - 1] ?? ''}`;
}

type Judge = (schema: Schema, value: unknown) => string | undefined;

/** The first thing that `judge` finds at any depth of a message's data. */
function firstIn({ cmd, name }: Datagram, judge: Judge): string | undefined {
  const walk = (schema: Schema, value: unknown, path: string): string | undefined => {
    const problem = judge(schema, value);
    if (problem) return `${path}: ${problem}`;
    if (schema.kind === 'list' && Array.isArray(value))
      return value.map((item) => walk(schema.item, item, path)).find(Boolean);
    if (schema.kind !== 'struct' || !isFields(value)) return undefined;
    return (
      Object.entries(schema.fields)
        .map(([key, field]) => key in value && walk(field, value[key], `${path}.${key}`))
        .find(Boolean) || undefined
    );
  };
  return isFunctionName(name) ? walk(definitionOf(name).data, cmd[name], name) : undefined;
}

const wrongType: Judge = ({ kind }, value) => {
  const isWhole = typeof value === 'bigint' || Number.isInteger(value);
  const fits = {
    text: typeof value === 'string',
    boolean: typeof value === 'boolean',
    count: isWhole && Number(value) >= 0,
    integer: isWhole,
    wide: isWhole,
    struct: isFields(value) || (Array.isArray(value) && value.length === 0),
    list: true,
  };
  return fits[kind] ? undefined : `not of the type ${kind}`;
};

export const ENCODING: Section = {
  title: 'Encoding',
  applies: 'Data can be exchanged. The lab reads every function that the device offers, and judges all that it sent.',
  cases: [
    {
      id: 'ENC-JSON',
      rule: 'After its type byte a message is JSON and nothing else.',
      source: 'RFC 8259; field reports',
      fault: 'porsche-trailing-nul',
      run: (lab) =>
        demandOfFrames(
          lab,
          'JSON',
          (message) =>
            jsonOf(message) === undefined &&
            `text that ends in the bytes ${message.bytes.subarray(-4).toString('hex')}`,
        ),
    },
    {
      id: 'ENC-WIRE-FORM',
      rule: 'Below the root, an object is written as an array of objects with one key each.',
      source: 'ship-go; EEBUSConformanceTests',
      fault: 'plain-json',
      run: (lab) =>
        demandOfFrames(lab, 'arrays of one-key objects', (message) => plainObjectIn(jsonOf(message, /\0+$/), '', true)),
    },
    {
      id: 'ENC-TYPE-BYTE',
      rule: 'Data has the type byte 02, closing 03, and all else 01.',
      source: 'ship-go; openeebus',
      fault: 'data-as-control',
      run: (lab) =>
        demandOfFrames(
          lab,
          'the type byte of its kind',
          ({ name, bytes }) =>
            name !== '' &&
            bytes[0] !== (name === 'data' ? 2 : name === 'connectionClose' ? 3 : 1) &&
            `${name} with ${bytes.toString('hex', 0, 1)}`,
        ),
    },
    {
      id: 'ENC-PROTOCOL-ID',
      rule: 'A data message has the protocolId ee1.0.',
      source: 'ship-go; openeebus',
      fault: 'wrong-protocol-id',
      run: (lab) =>
        demandOfFrames(
          lab,
          'ee1.0',
          (message) =>
            datagramOf(message) &&
            at(message.body, 'header', 'protocolId') !== 'ee1.0' &&
            (message.body.header ?? 'no header'),
        ),
    },
    {
      id: 'ENC-HEADER-ORDER',
      rule: 'The elements of a header are in the order of the schema.',
      source: 'The SPINE schema, by spine-go',
      fault: 'header-unordered',
      run: (lab) =>
        demandOfDatagrams(lab, 'the order of the schema', ({ header }) => misplacedIn(Object.keys(header), HEADER)),
    },
    {
      id: 'ENC-DATA-ORDER',
      rule: 'The elements of its data are in the order of the schema.',
      source: 'The SPINE schema, by spine-go',
      fault: 'data-unordered',
      disputed: true,
      run: (lab) =>
        demandOfDatagrams(lab, 'the order of the schema', (message) =>
          firstIn(message, (schema, value) =>
            schema.kind === 'struct' && isFields(value)
              ? misplacedIn(Object.keys(value), Object.keys(schema.fields))
              : undefined,
          ),
        ),
    },
    {
      id: 'ENC-TYPES',
      rule: 'Each known element has the type of the schema, and none is null.',
      source: 'The SPINE schema, by spine-go',
      fault: 'number-as-text',
      run: (lab) => demandOfDatagrams(lab, 'the type of the schema', (message) => firstIn(message, wrongType)),
    },
    {
      id: 'ENC-LIST-OF-ONE',
      rule: 'A list has its brackets, also with one entry.',
      source: 'The SPINE schema; spine-go differs in Bill',
      fault: 'list-without-brackets',
      disputed: true,
      run: (lab) =>
        demandOfDatagrams(lab, 'a list', (message) =>
          firstIn(message, ({ kind }, value) =>
            kind === 'list' && !Array.isArray(value) ? 'a single element' : undefined,
          ),
        ),
    },
    {
      id: 'ENC-UNKNOWN-ELEMENTS',
      rule: 'It ignores elements that it does not know.',
      source: 'SPINE-TS-COMP-03',
      fault: 'refuses-unknown-elements',
      run: async (lab) => demandReply(await (await lab.session()).probe({ futureElement: 1 })),
    },
    {
      id: 'ENC-BURST',
      rule: `It answers each of ${BURST} reads that come at once, if only with an error.`,
      source: 'ship-go, which reports such bursts',
      fault: 'drops-bursts',
      disputed: true,
      async run(lab) {
        const session = await lab.session();
        const counters = Array.from({ length: BURST }, () =>
          session.send('read', NODE_MANAGEMENT, { [USE_CASE_DATA]: {} }),
        );
        const answered = (): number => counters.filter((counter) => session.answersTo(counter).length > 0).length;
        await session.awaiting(() => answered() === BURST || undefined);
        demand(answered() === BURST, `${BURST} answers`, answered());
      },
    },
    {
      id: 'ENC-UNKNOWN-TYPE',
      rule: 'It does not act on a message with an unknown type byte.',
      source: 'SHIP-TS-MSG-02',
      fault: 'ignores-message-type',
      async run(lab) {
        const session = await lab.session();
        const [message, counter] = session.compose('read', NODE_MANAGEMENT, { [DISCOVERY]: {} });
        session.link.send(0x7f, message);
        await session.probe();
        demand(session.answersTo(counter).length === 0, 'no answer', 'an answer');
      },
    },
    {
      id: 'ENC-WHITESPACE',
      rule: 'It reads JSON that has spaces and line breaks.',
      source: 'TC_SHIP_MSG_003',
      fault: 'no-whitespace',
      async run(lab) {
        const session = await lab.session();
        const [message, counter] = session.compose('read', NODE_MANAGEMENT, { [DISCOVERY]: {} });
        const text = JSON.stringify(JSON.parse(stringifyWire(message)), undefined, 1);
        session.link.sendBytes(Buffer.concat([Buffer.of(DATA), Buffer.from(text)]));
        demandReply(await session.answerTo(counter));
      },
    },
  ],
};
