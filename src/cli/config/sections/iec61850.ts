import { parseNetwork } from '../addresses';
import { boolean, current, listen, name } from '../common-keys';
import { type Finding, ValueError } from '../errors';
import { choice, duration, field, group, list, oneOf, quantity, wordList } from '../fields';
import { parsePercent } from '../quantities';
import { closest, didYouMean } from '../suggest';
import { parseText, readBoolean } from '../words';
import { valueAt } from '../yaml-source';

export const DEFAULT_IED_NAME = 'KEEL';
const MAX_ENTRIES = 2000;

function matching(pattern: RegExp, advice: string): (text: string) => string {
  return (text) => {
    if (pattern.test(text.trim())) return text.trim();
    throw new ValueError('bad-value', 'IEC 61850 cannot carry this text.', advice);
  };
}

const identifier = field('text', matching(/^[ -~]{1,255}$/, 'Give up to 255 ASCII characters.'));
const path = field('path', (text) => parseText(text.trim(), 4096));
const networks = wordList('IP addresses or networks', parseNetwork);
const readOnlyVariants = { all: boolean, some: networks };

const chargerKeys = {
  name: name.describe('The name of a charger in `devices`.'),
  evseId: identifier.optional().describe('Its EVSE ID, such as `DE*ABC*E1234`.'),
  dcSystem: choice(['A', 'C']).optional().describe('The system of a DC charger: A is CHAdeMO, C is CCS.'),
  cable: current(13).optional().describe('The rating of its fixed charging cable.'),
};

const cableKeys = {
  circuit: name.describe('The circuit in `site.circuits` that the cable feeds.'),
  rating: current(1).describe('What it carries for any length of time, per phase.'),
  overload: group({
    percent: quantity(parsePercent, '%', 1, 100).describe('How far the rating may be exceeded.'),
    duration: duration('1m', '24h').describe('For how long.'),
    rest: duration('1m', '168h').default('1h').describe('How long the rating then holds before the next overload.'),
  })
    .optional()
    .describe('Without it the rating always holds.'),
};

export const iec61850Keys = {
  listen: listen.default('127.0.0.1:102').describe('Where the grid operator dials in.'),
  allow: networks.prefault(['127.0.0.1']).describe('Who may connect and set limits.'),
  readOnly: oneOf('true, false or IP addresses', readOnlyVariants, (value) => {
    const isSwitch = typeof value === 'boolean' || (typeof value === 'string' && readBoolean(value) !== undefined);
    return isSwitch ? readOnlyVariants.all : readOnlyVariants.some;
  })
    .optional()
    .describe('Who may connect but only read, whether in `allow` or not. `true`: everyone in `allow`.'),
  tls: group({
    cert: path.describe("A PEM file with the node's certificate. A relative path starts in the data folder."),
    key: path.describe('A PEM file with its private key.'),
    clients: path.describe("A PEM file with the clients' certificates, or those of their authorities."),
    version: choice(['1.2', '1.3']).default('1.2').describe('The one version of TLS that is spoken.'),
  })
    .optional()
    .describe('Serve over TLS only, to clients with a certificate.'),
  name: field('text', matching(/^(?!None$)[A-Za-z]\w{0,31}$/, 'Give up to 32 letters, digits or _, a letter first.'))
    .optional()
    .meta({
      description: "The IED's name. The logical device is this and `EVSE`.",
      derivedDefault: `\`${DEFAULT_IED_NAME}\``,
    }),
  operator: identifier.optional().describe("The charging infrastructure operator's ID, for the nameplates."),
  emaid: boolean.optional().meta({
    description: "Serve each car's contract ID as `EMAId`. It is personal data, and every client can read it.",
    derivedDefault: '`false`',
  }),
  chargers: list(group(chargerKeys), MAX_ENTRIES).optional().describe('What the chargers cannot report themselves.'),
  cables: list(group(cableKeys), MAX_ENTRIES).optional().describe('Supply cables, whose ratings limit their circuits.'),
};

/** Each entry of `chargers` and `cables` names one thing that exists, and no other entry names it. */
export function iec61850Findings(
  written: unknown,
  circuits: readonly string[],
  chargers: readonly string[],
): Finding[] {
  const lists = [
    { listKey: 'chargers', key: 'name', known: chargers, cause: 'There is no such charger in devices.' },
    { listKey: 'cables', key: 'circuit', known: circuits, cause: 'There is no such circuit in site.circuits.' },
  ];
  return lists.flatMap(({ listKey, key, known, cause }) => {
    const entries = valueAt(written, ['iec61850', listKey]);
    if (!Array.isArray(entries) || entries.length > MAX_ENTRIES) return [];
    const names = entries.map((entry) => name.safeParse(valueAt(entry, [key])).data);
    return names.flatMap((named, index): Finding[] => {
      const path = ['iec61850', listKey, index, key];
      if (named === undefined) return [];
      if (names.indexOf(named) < index) {
        return [{ code: 'duplicate', path, cause: `An earlier entry has the same ${key}.`, nextStep: 'List it once.' }];
      }
      if (known.includes(named)) return [];
      const nextStep = didYouMean(closest(named, known), 'Add it there, or delete this entry.');
      return [{ code: key === 'name' ? 'unknown-charger' : 'unknown-circuit', path, cause, nextStep }];
    });
  });
}
