import type { z } from 'zod';
import { readJsonPath } from '../../../mqtt/json-path';
import { parseUrl } from '../addresses';
import { boolean, pemFile } from '../common-keys';
import { type Finding, ValueError } from '../errors';
import { choice, duration, field, group, isMap, list, oneOf } from '../fields';
import { parseText } from '../words';
import { valueAt } from '../yaml-source';

export const MQTT_DEFAULTS = { discoveryPrefix: 'homeassistant', interval: '5s' } as const;
const MAX_POWER_PARTS = 6;

function parseTopic(written: string): string {
  const text = parseText(written.trim(), 256);
  // A broker drops a client that sends a lone surrogate or a non-character.
  if (!/[+#\p{Cs}\p{Noncharacter_Code_Point}]/u.test(text)) return text;
  throw new ValueError('bad-value', 'This is not one MQTT topic.', 'Give the whole topic, without + or #.');
}

function parsePrefix(written: string): string {
  const text = parseTopic(written).replace(/\/+$/, '');
  if (text !== '' && !text.startsWith('$')) return text;
  throw new ValueError('bad-value', 'Topics cannot start with this.', 'Give a word, without $ before it.');
}

function parsePath(written: string): string {
  const text = parseText(written.trim(), 256);
  if (readJsonPath(text)) return text;
  const nextStep = 'Write it like ENERGY.Power or phases[0].current, and a key with a dot in it like ["1.7.0"].';
  throw new ValueError('bad-value', 'This is not a path into JSON.', nextStep);
}

const topic = field('topic', parseTopic);
const prefix = field('topic', parsePrefix);
const credential = field('text', (text) => parseText(text, 1024));

export const mqttKeys = {
  url: field('URL', (text) => parseUrl(text, ['mqtt', 'mqtts', 'ws', 'wss']))
    .default('mqtt://localhost')
    .describe('The broker. Credentials in it are secret.'),
  username: credential.optional().describe('The user at the broker, in place of one in `url`.'),
  password: credential.optional().describe('Its password. Secret.'),
  ca: pemFile.optional().describe("The authority that signed the broker's certificate; without one, the public ones."),
  cert: pemFile.optional().describe('The client certificate shown to the broker.'),
  key: pemFile.optional().describe('The private key of `cert`.'),
  topic: prefix.optional().meta({
    description: "What the node's topics start with. Each node on a broker needs its own.",
    derivedDefault: '`keel/` and the first 8 digits of the SKI',
  }),
  interval: duration('1s', '1h')
    .optional()
    .meta({ description: 'How often changed state is published.', derivedDefault: `\`${MQTT_DEFAULTS.interval}\`` }),
  commands: boolean
    .optional()
    .meta({ description: 'Whether modes, targets and a limit may be set over MQTT.', derivedDefault: '`true`' }),
  discovery: boolean
    .optional()
    .meta({ description: 'Whether the node describes itself to Home Assistant.', derivedDefault: '`true`' }),
  discoveryPrefix: prefix.optional().meta({
    description: 'Where Home Assistant looks for that.',
    derivedDefault: `\`${MQTT_DEFAULTS.discoveryPrefix}\``,
  }),
};

export interface MeterValueConfig<Unit extends string> {
  topic: string;
  path?: string;
  unit: Unit;
  invert: boolean;
}

/** A topic alone stands for `{ topic: … }`. */
function meterValue<Unit extends string>(base: Unit, other: Unit): z.ZodType<MeterValueConfig<Unit>> {
  const keys = group({
    topic: topic.describe('Where the figure is published.'),
    path: field('JSON path', parsePath)
      .optional()
      .describe('Where it is in a JSON payload, such as `ENERGY.Power`. Without one the payload is a number.'),
    unit: choice([base, other])
      .default(base as z.util.NoUndefined<Unit>)
      .describe('Its unit.'),
    invert: boolean.default(false).describe('Whether the figure is positive for feed-in.'),
  });
  const plain = topic.transform((name): MeterValueConfig<Unit> => ({ topic: name, unit: base, invert: false }));
  return oneOf('topic or keys', { plain, keys }, (value) => (isMap(value) ? keys : plain));
}

const powerPart = meterValue('W', 'kW');
const powerVariants = { one: powerPart, sum: list(powerPart, MAX_POWER_PARTS) };

const source = choice(['mqtt', 'api']);
const meterVariants = {
  word: source.transform((chosen) => ({ source: chosen, power: undefined, currents: undefined })),
  keys: group({
    source: source.default('mqtt').describe('Whether readings come from MQTT topics or through the HTTP API.'),
    power: oneOf('topic, keys or a list', powerVariants, (value) =>
      Array.isArray(value) ? powerVariants.sum : powerVariants.one,
    )
      .optional()
      .describe('The power from the grid; feed-in is negative. The figures of a list are added up.'),
    currents: list(meterValue('A', 'mA'), 3).optional().describe('The currents on L1, L2 and L3, in this order.'),
  }),
};

/** `site.meter`. The word `api` alone stands for `{ source: api }`. */
export const siteMeter = oneOf('`api` or keys', meterVariants, (value) =>
  typeof value === 'string' && value !== '' ? meterVariants.word : meterVariants.keys,
);

/** What `site.meter` needs of the rest of the file. */
export function siteMeterFindings(written: unknown, has: { mqtt: boolean; meterDevice: boolean }): Finding[] {
  const path = ['site', 'meter'];
  if (valueAt(written, path) === undefined) return [];
  const found: Finding[] = [];
  const add = (code: string, cause: string, nextStep: string): void => void found.push({ code, path, cause, nextStep });
  if (has.meterDevice) {
    add('duplicate', 'A device has the role meter too.', 'A site has one meter: delete this key, or that device.');
  }
  const meter = siteMeter.safeParse(valueAt(written, path)).data;
  const hasPower = [meter?.power ?? []].flat().length > 0;
  if (meter?.source === 'api' && (hasPower || meter.currents)) {
    add('wrong-protocol', 'Readings through the API have no topics.', 'Delete power and currents, or the source.');
  }
  if (meter?.source !== 'mqtt') return found;
  if (!hasPower) add('missing-key', 'No topic is given for the power.', 'Add "power: TOPIC", or write "meter: api".');
  if (!has.mqtt) add('unreachable', 'The meter cannot be heard, because MQTT is off.', 'Add "mqtt: { url: … }".');
  return found;
}
