import { requireNamespace } from '../../support/namespace';
import { SEED, TIMEOUT_MS, sized } from '../support/form';
import { fuzzBuilt } from './built/campaign';
import { mdns } from './built/mdns';
import { mms } from './built/mms';
import { ocpp } from './built/ocpp';
import { prices } from './built/prices';
import { qr } from './built/qr';
import { ship } from './built/ship';
import { spine } from './built/spine';
import { ONLY_ROUND as onlyRound } from './report';

jest.setTimeout(TIMEOUT_MS);
beforeAll(requireNamespace);

test.each([
  ['ship', ship, sized(500, 10_000)],
  ['spine', spine, sized(2000, 50_000)],
  ['mdns', mdns, sized(2500, 50_000)],
  ['qr', qr, sized(250, 5000)],
  ['ocpp', ocpp, sized(2000, 50_000)],
  ['mms', mms, sized(2000, 50_000)],
  ['prices', prices, sized(400, 10_000)],
])('%s: no input crashes, hangs or pollutes keel run, or disturbs a paired wallbox', async (name, way, inputs) => {
  process.stdout.write(`${await fuzzBuilt({ name, seed: SEED, inputs, onlyRound }, way)}\n`);
});
