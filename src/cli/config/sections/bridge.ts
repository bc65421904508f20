import { parseAddress } from '../addresses';
import { listen, pin, ski } from '../common-keys';
import { field, group } from '../fields';

/** What a charger has to do with someone else's energy manager. */
export const bridgeChargerKeys = {
  cem: group({
    ski: ski.optional().describe('The energy manager to trust. Without it, `keel status` lists those that ask.'),
    address: field('`host:port`', parseAddress).optional().describe('Where to dial that manager without mDNS.'),
    pin: pin.optional().describe('The SHIP PIN that the manager asks for. Secret.'),
    listen: listen.optional().meta({ description: 'Where that manager dials in.', derivedDefault: 'a free port' }),
  })
    .optional()
    .describe("Offer the charger, under a SHIP identity of its own, as a wallbox to someone else's energy manager."),
};
