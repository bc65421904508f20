import { parseUrl } from '../addresses';
import { boolean, listen, ocppIdentity } from '../common-keys';
import { choice, field } from '../fields';
import * as words from '../words';

const password = field('text', (text) => words.parseText(text, 256));
const pemFile = field('PEM file', (text) => words.parseText(text.trim(), 4096));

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
};

/** What a charger has to do with OCPP. */
export const ocppChargerKeys = {
  ocppId: ocppIdentity.optional().describe('The identity with which an OCPP station dials in.'),
  password: password.optional().describe("The OCPP station's password. Secret."),
  allowNoPassword: boolean.optional().describe('Let the OCPP station in although it has no `password`.'),
  ocppVersion: choice(['1.6', '2.0.1'])
    .optional()
    .describe('The only version to speak with the station, and the one to assume if it names none.'),
  csmsId: ocppIdentity.optional().describe('Appear at the CSMS as an OCPP 2.0.1 station with this identity.'),
  csmsPassword: password
    .optional()
    .describe("The charger's password at the CSMS; for an OCPP station, by default the one that it gives. Secret."),
  csmsCert: pemFile.optional().describe("The charger's own client certificate, in place of `ocpp.csmsCert`."),
  csmsKey: pemFile.optional().describe('The private key of `csmsCert`.'),
};
