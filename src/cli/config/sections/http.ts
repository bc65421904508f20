import { listen, pemFile } from '../common-keys';
import { ValueError } from '../errors';
import { wordList } from '../fields';

function parseHostName(text: string): string {
  if (/^(?=.{1,253}$)[\w-]+(?:\.[\w-]+)*$/.test(text)) return text.toLowerCase();
  throw new ValueError('bad-value', 'This is not a host name.', 'Write it like keel.example, with no scheme or port.');
}

export const httpKeys = {
  listen: listen.default(8480).describe('Where the page and the API are served.'),
  hosts: wordList('list of host names', parseHostName)
    .optional()
    .describe("Names under which the page may be opened, beside IP addresses, `localhost` and the machine's own name."),
  cert: pemFile.optional().describe('The certificate with which to serve HTTPS. Files are found from the data folder.'),
  key: pemFile.optional().describe('The private key of `cert`.'),
};
