import { hashPassword, randomSecret } from '../../http/access/secrets';
import { ApiError } from '../../http/api-error';
import type { KeelNode } from '../../node';
import type { DemoButtons, HttpAdapter } from '../node/http';
import type { DemoSite } from './demo-site';

const CURTAILED_WATTS = 4200;
const CURTAILED_MS = 2 * 3_600_000;
const SUNNY_WATTS = 8000;
const CAR = { standard: 'iso15118-2ed1', capacityWh: 60_000, stateOfCharge: 40 } as const;

/** Gives the page its buttons and a random password. `onPress` gets each thing that a press does, in words. */
export async function openPage(
  site: DemoSite,
  node: KeelNode,
  onPress: (text: string) => void,
): Promise<{ link: string; password: string }> {
  const http = node.adapter('http') as HttpAdapter;
  const password = randomSecret().slice(0, 16);
  http.credentials.setPassword(await hashPassword(password));
  http.demo = buttons(site, node, onPress);
  return { link: `${http.address}#password=${password}`, password };
}

function buttons(site: DemoSite, node: KeelNode, onPress: (text: string) => void): DemoButtons {
  const wallboxes = new Map(Object.entries(site.wallboxes));
  return {
    state: () => ({
      cars: Object.fromEntries([...wallboxes].map(([name, { car }]) => [name, car !== undefined])),
      curtailed: node.site.limits().some(({ source }) => source === 'guard'),
      sunny: site.sunWatts > 0,
    }),
    press: ({ cars = {}, curtailed, sunny }) => {
      if (Object.keys(cars).some((name) => !wallboxes.has(name)))
        throw new ApiError('unknown-device', `The demo's wallboxes are ${[...wallboxes.keys()].join(', ')}.`);
      for (const [name, wallbox] of wallboxes) {
        if (cars[name] !== (wallbox.car === undefined)) continue;
        onPress(cars[name] ? `A car plugs in at the ${name}.` : `The car leaves the ${name}.`);
        if (cars[name]) wallbox.plugIn(CAR);
        else wallbox.unplug();
      }
      if (curtailed !== undefined) {
        onPress(curtailed ? `The grid operator limits the site to ${CURTAILED_WATTS} W.` : 'The grid limit ends.');
        site.controlBox.consumption.hold(curtailed ? { watts: CURTAILED_WATTS, durationMs: CURTAILED_MS } : undefined);
      }
      if (sunny !== undefined) {
        onPress(sunny ? 'The sun shines.' : 'The sun is gone.');
        site.setSun(sunny ? SUNNY_WATTS : 0);
      }
    },
  };
}
