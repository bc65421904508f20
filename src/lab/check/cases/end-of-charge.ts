import type { Section } from '../case';
import type { Lab } from '../lab';
import { MANAGEMENT } from '../peer/session';
import { DISCOVERY } from '../peer/tree';
import { EVCC, EVCS } from '../peer/use-cases';
import { demand, given } from '../verdict';
import { BILL_DESCRIPTIONS, summaryDescription, written } from './bill-under-test';
import type { Description } from './bill-under-test';
import { askForCar, served } from './support';
import type { Served } from './support';

/** Has the car unplugged, once, and gives the index of the first message since. */
function unplugged(lab: Lab): Promise<[Served, number]> {
  return lab.once('unplugged', async () => {
    const device = await served(lab, EVCC);
    const { session, tree } = device;
    await session.subscribe(MANAGEMENT);
    for (const feature of tree.servers.filter(({ type }) => type === 'Bill')) await session.subscribe(feature);
    const from = session.messages.length;
    given(await lab.ask('unplug', 'End the charge, and unplug the car.'), 'The car was not unplugged.');
    return [device, from];
  });
}

async function requested(lab: Lab): Promise<Description | undefined> {
  const device = await served(lab, EVCS);
  await unplugged(lab);
  if (!(await summaryDescription(device))?.updateRequired) await lab.waiter.sleep(10_000);
  return summaryDescription(device);
}

export const END_OF_CHARGE: Section = {
  title: 'The end of a charge',
  applies: 'The device is a wallbox with a car, and someone can unplug it.',
  cases: [
    {
      id: 'EVCC-CAR-LEAVES',
      rule: "It notifies the removal of the car's entity.",
      source: 'EVCS 3.3.5; EVCC scenario 8',
      fault: 'no-discovery-notifications',
      person: true,
      async run(lab) {
        const [{ session }, from] = await unplugged(lab);
        demand(await session.awaiting(() => session.heard('notify', DISCOVERY, from)), 'a notification', 'none');
        demand(!(await lab.tree(true)).pathOf('EV'), 'no EV entity', 'an EV entity');
      },
    },
    {
      id: 'EVCS-009-REQUEST',
      rule: 'It asks for the summary when the charge is over.',
      source: 'EVCS-009',
      fault: 'never-asks-for-summary',
      person: true,
      async run(lab) {
        const description = await requested(lab);
        demand(description?.updateRequired, 'updateRequired true within 10 s', description);
      },
    },
    {
      id: 'EVCS-009-NOTIFIED',
      rule: 'It notifies its request for the summary.',
      source: 'EVCS 3.4.1.3',
      fault: 'no-bill-notifications',
      person: true,
      async run(lab) {
        given((await requested(lab))?.updateRequired, 'The device does not ask for a summary.');
        const [{ session }, from] = await unplugged(lab);
        demand(session.heard('notify', BILL_DESCRIPTIONS, from), 'a notification', 'none');
      },
    },
    {
      id: 'EVCS-009-CLEARED',
      rule: 'It takes the request back once the summary is written.',
      source: 'EVCS table 6',
      fault: 'keeps-asking-for-summary',
      person: true,
      async run(lab) {
        given((await requested(lab))?.updateRequired, 'The device does not ask for a summary.');
        const { device } = await written(lab);
        await lab.waiter.sleep(500);
        const description = await summaryDescription(device);
        demand(description?.updateRequired === false, 'updateRequired false', description);
      },
    },
    {
      id: 'EVCC-CAR-ARRIVES',
      rule: "It notifies the arrival of the next car's entity.",
      source: 'EVCS 3.3.5; EVCC scenario 1',
      fault: 'no-discovery-notifications',
      person: true,
      async run(lab) {
        await unplugged(lab);
        const session = await lab.session();
        const from = session.messages.length;
        demand(await askForCar(lab), 'an EV entity within 10 s', 'none');
        demand(session.heard('notify', DISCOVERY, from), 'a notification', 'none');
      },
    },
  ],
};
