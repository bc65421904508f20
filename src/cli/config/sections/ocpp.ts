import { parseUrl } from '../addresses';
import { listen, ocppIdentity } from '../common-keys';
import { field } from '../fields';
import * as words from '../words';

export const ocppKeys = {
  listen: listen.default(8887).describe('Where OCPP stations dial in.'),
  csms: field('URL', (text) => parseUrl(text, ['wss', 'ws']))
    .optional()
    .describe('The CSMS to connect to; without one the node stands alone. Credentials in it are secret.'),
  id: ocppIdentity.optional().describe("The node's own identity at the CSMS."),
};

/** What a charger has to do with OCPP. */
export const ocppChargerKeys = {
  ocppId: ocppIdentity.optional().describe('The identity with which an OCPP station dials in.'),
  password: field('text', (text) => words.parseText(text, 256))
    .optional()
    .describe("The OCPP station's password. Secret."),
  csmsId: ocppIdentity.optional().describe('Appear at the CSMS as an OCPP 2.0.1 station with this identity.'),
};
