import type { z } from 'zod';
import { STATION_QUIRKS } from '../../../ocpp/controller/quirks';
import { parseUrl } from '../addresses';
import { boolean, listen, ocppIdentity, pemFile } from '../common-keys';
import { choice, duration, field, group, quantity, wordList } from '../fields';
import { parseInteger } from '../quantities';
import * as words from '../words';

const password = field('text', (text) => words.parseText(text, 256));
const quirk = (name: keyof typeof STATION_QUIRKS): z.ZodOptional<typeof boolean> =>
  boolean.optional().describe(STATION_QUIRKS[name].description);

export const ocppKeys = {
  listen: listen.default(8887).describe('Where OCPP stations dial in.'),
  cert: pemFile
    .optional()
    .describe('The certificate shown to stations, which then dial `wss://`. Files are found from the data folder.'),
  key: pemFile.optional().describe('The private key of `cert`.'),
  csms: field('URL', (text) => parseUrl(text, ['wss', 'ws']))
    .optional()
    .describe('The CSMS to connect to; without one the node stands alone. Credentials in it are secret.'),
  id: ocppIdentity.optional().describe("The node's own identity at the CSMS."),
  csmsPassword: password.optional().describe('The password of `id` at the CSMS. Secret.'),
  csmsCa: pemFile
    .optional()
    .describe("The authority that signed the CSMS's certificate; without one, the public ones."),
  csmsCert: pemFile.optional().describe('The client certificate shown to the CSMS (security profile 3).'),
  csmsKey: pemFile.optional().describe('The private key of `csmsCert`.'),
  authorize: choice(['known', 'listed', 'all']).optional().meta({
    description:
      'Whose token is accepted while no CSMS answers, beside `tokens`: those that the CSMS last accepted, no others, or all.',
    derivedDefault: '`known`; with neither `csms` nor `tokens`, `all`',
  }),
  tokens: wordList('list of text', (text) => words.parseText(text, 36))
    .optional()
    .describe('Card numbers that are accepted while no CSMS answers. Secret.'),
  fallbackAfter: duration('2m', '1h')
    .prefault('5m')
    .describe('How long a station keeps its setpoint without the node, before it goes to its `fallbackCurrent`.'),
  limitChangeSignificance: quantity(parseInteger, '%', 0, 100)
    .default(0)
    .describe('The CSMS is not told of a change of an external limit by this much or less.'),
};

/** What a charger has to do with OCPP. */
export const ocppChargerKeys = {
  ocppId: ocppIdentity.optional().describe('The identity with which an OCPP station dials in.'),
  password: password.optional().describe("The OCPP station's password. Secret."),
  allowNoPassword: boolean.optional().describe('Let the OCPP station in although it has no `password`.'),
  ocppVersion: choice(['1.6', '2.0.1'])
    .optional()
    .describe('The only version to speak with the station, and the one to assume if it names none.'),
  relayOnly: boolean
    .optional()
    .describe("Remove the node's profiles from the OCPP station and set none. It then counts at its maximum."),
  ocppQuirks: group({
    noMaxProfile: quirk('noMaxProfile').meta({ ...quirk('noMaxProfile').meta(), derivedDefault: 'detected' }),
    noZeroDefault: quirk('noZeroDefault'),
    registerInKwh: quirk('registerInKwh'),
    exportIsImport: quirk('exportIsImport'),
    stackLevel: quantity(parseInteger, 'levels', 0, 1000)
      .optional()
      .meta({ description: "The stack level of the node's profiles.", derivedDefault: 'detected' }),
    rateUnit: choice(['A', 'W'])
      .optional()
      .meta({ description: "The unit of the node's profiles.", derivedDefault: 'detected' }),
    measurands: wordList('list of text', (text) => words.parseText(text, 50))
      .optional()
      .describe('What the station is to report, in place of what it reports now.'),
  })
    .optional()
    .describe("Workarounds for an OCPP station's faults."),
  csmsId: ocppIdentity.optional().describe('Appear at the CSMS as an OCPP 2.0.1 station with this identity.'),
  csmsStart: choice(['plug-in', 'remote'])
    .optional()
    .describe('With `csmsId`: charge on `plug-in` (the default), or only after a `remote` start by the CSMS.'),
  csmsIdToken: field('text', (text) => words.parseText(text.trim(), 36))
    .optional()
    .describe('With `csmsId`: the token to which a charge that starts on plug-in is booked. Secret.'),
  csmsPassword: password
    .optional()
    .describe("The charger's password at the CSMS; for an OCPP station, by default the one that it gives. Secret."),
  csmsCert: pemFile.optional().describe("The charger's own client certificate, in place of `ocpp.csmsCert`."),
  csmsKey: pemFile.optional().describe('The private key of `csmsCert`.'),
};
