import { parseNetwork } from '../addresses';
import { listen } from '../common-keys';
import { wordList } from '../fields';

export const iec61850Keys = {
  listen: listen.default('127.0.0.1:102').describe('Where the grid operator dials in.'),
  allow: wordList('IP addresses or networks', parseNetwork).prefault(['127.0.0.1']).describe('Who may connect.'),
};
