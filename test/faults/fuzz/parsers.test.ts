import { SEED, TIMEOUT_MS, sized } from '../support/form';
import { fuzz } from './campaign';
import { ONLY_ROUND as onlyRound } from './report';

test.each(['ship', 'spine', 'mdns', 'qr', 'ocpp', 'mms', 'prices'])(
  '%s: no input crashes, hangs or pollutes, and a good one still works',
  async (name) => {
    const inputs = sized(10_000, 1_000_000);
    const counts = await fuzz({ file: require.resolve(`./targets/${name}.ts`), name, seed: SEED, inputs, onlyRound });
    process.stdout.write(`${counts}\n`);
  },
  TIMEOUT_MS,
);
