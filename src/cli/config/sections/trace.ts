import { field, quantity } from '../fields';
import { parseInteger } from '../quantities';
import { parseText } from '../words';

/** What `keel trace` and `keel inspect` read of one file. */
export const MAX_TRACE_MEGABYTES = 64;

export const traceKeys = {
  file: field('file', (text) => parseText(text.trim(), 4096))
    .default('traces/node.jsonl')
    .describe('Where frames are recorded, from the data folder. Older ones move to `FILE.1` and so on.'),
  megabytes: quantity((text) => parseInteger(text.replace(/\s*MB\s*$/i, '')), 'MB', 1, MAX_TRACE_MEGABYTES)
    .default(10)
    .describe('The most that one file holds.'),
  files: quantity(parseInteger, 'files', 2, 100).default(3).describe('How many files are kept.'),
};
