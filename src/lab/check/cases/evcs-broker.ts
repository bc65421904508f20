import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { entriesOf } from '../peer/datagram';
import type { Datagram } from '../peer/datagram';
import { BILL_ID, EVSE } from '../peer/personas';
import type { PlayedWallbox } from '../peer/played-wallbox';
import { DISCOVERY } from '../peer/tree';
import { EVCC, EVCEM, EVCS } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { at, isDistinct, listOf, seconds } from '../values';
import { demand, given, onlyIf } from '../verdict';
import {
  BILLS,
  BILL_CONSTRAINTS,
  BILL_DESCRIPTIONS,
  GRID,
  SELF_PRODUCED,
  SHARES,
  costOf,
  energyOf,
  shareOf,
} from './bill-under-test';
import type { Bill } from './bill-under-test';
import { demandReads, demandRelation, managed, readsCase, relationCase } from './manager';
import { announcedAsClient } from './support';

const CHARGE_MS = 60_000;

/** What a broker may be off by: a few seconds of the charge at either end. */
const TOLERANCE_WH = 15;

const billOf = (write: Datagram): Bill => entriesOf(write, BILLS)[0] ?? {};

/** A broker that has had the time to learn of the charger and its car. */
async function ready(lab: Lab): Promise<PlayedWallbox> {
  const wallbox = await managed(lab, EVCS);
  await lab.waiter.until(
    () => wallbox.session.holds('Binding', EVSE, BILLS) && wallbox.session.holds('Subscription', EVSE, BILLS),
    2000,
  );
  await lab.waiter.sleep(wallbox.pluggedAt + 1000 - lab.clock.elapsed());
  return wallbox;
}

function request(wallbox: PlayedWallbox): Promise<Datagram | undefined> {
  const from = wallbox.session.messages.length;
  wallbox.requestSummary(false);
  wallbox.requestSummary(true);
  return wallbox.session.awaiting(() => wallbox.writes(BILLS, from)[0]);
}

const firstSummary = (lab: Lab): Promise<Datagram | undefined> =>
  lab.once('summary', async () => request(await ready(lab)));
const demandSummary = (write: Datagram | undefined): void => demand(write, `a write of ${BILLS} within 10 s`, 'none');

function contentCase(
  name: string,
  rule: string,
  source: string,
  fault: string,
  holds: (bill: Bill, write: Datagram) => unknown,
  disputed = false,
): LabCase {
  return {
    id: `BROKER-${name}`,
    rule,
    source,
    fault,
    disputed,
    async run(lab) {
      const write = await firstSummary(lab);
      given(write, 'The device wrote no summary.');
      demand(holds(billOf(write), write), 'a summary that keeps to the rule', billOf(write), [write.frame]);
    },
  };
}

function positionsOf({ position = [] }: Bill): NonNullable<Bill['position']> {
  onlyIf(position.length > 0, 'The summary has no positions, which is allowed.');
  return position;
}

function dependencyCase(
  useCase: UseCase,
  rule: string,
  source: string,
  holds: (scenarios: readonly number[]) => boolean,
  disputed = false,
): LabCase {
  return {
    id: `BROKER-NEEDS-${useCase.short}`,
    rule,
    source,
    fault: 'no-scenarios',
    disputed,
    async run(lab) {
      await announcedAsClient(lab, EVCS);
      const found = lab.announced?.useCases.find(({ name, actor }) => name === useCase.name && actor !== 'EV');
      demand(found && holds(found.scenarios), `${useCase.name} with those scenarios`, found);
    },
  };
}

async function afterUnplugging(lab: Lab, ms: number): Promise<void> {
  const wallbox = await ready(lab);
  wallbox.unplug();
  await lab.waiter.sleep(ms);
  demandSummary(await request(wallbox));
}

/** A new car that has charged for a minute. */
async function charged(lab: Lab): Promise<PlayedWallbox> {
  const wallbox = await ready(lab);
  wallbox.unplug();
  await lab.waiter.sleep(2000);
  wallbox.plugIn();
  await lab.waiter.sleep(CHARGE_MS);
  given(wallbox.chargedWh > 3 * TOLERANCE_WH, 'The device paused the car. Let it charge at once.');
  return wallbox;
}

async function demandEnergy(wallbox: PlayedWallbox): Promise<void> {
  const write = await request(wallbox);
  given(write, 'The device wrote no summary.');
  const wh = energyOf(billOf(write));
  demand(Math.abs(wh - wallbox.chargedWh) <= TOLERANCE_WH, `about ${Math.round(wallbox.chargedWh)} Wh`, `${wh} Wh`, [
    write.frame,
  ]);
}

/** A new connection, on which the lab refuses some requests. */
async function refusing(
  lab: Lab,
  refuses: (message: Datagram, wallbox: PlayedWallbox) => boolean,
): Promise<PlayedWallbox> {
  await managed(lab, EVCS);
  return lab.wallbox((wallbox) => (wallbox.session.refuses = (message) => refuses(message, wallbox)));
}

async function demandSecondRead(lab: Lab, { session }: PlayedWallbox, name: string): Promise<void> {
  const reads = (): number =>
    session.messages.filter((each) => each.classifier === 'read' && each.name === name).length;
  const isRepeated = await lab.waiter.until(() => reads() > 1, 120_000);
  await lab.hangUp();
  demand(isRepeated, `a second read of ${name} within 120 s`, reads());
}

export const BROKER: Section = {
  title: 'EVCS: Energy Broker',
  applies:
    'The device announces evChargingSummary as its client, and has the lab paired as a wallbox. The lab plays the EVSE, and waits 10 s for a summary: the use case sets no time.',
  cases: [
    {
      id: 'BROKER-ACTOR',
      rule: 'It announces the use case as CEM or EnergyBroker, on an entity of the type CEM.',
      source: 'EVCS 3.2.2.1',
      fault: 'manager-on-generic-entity',
      async run(lab) {
        const { actor = '', entity } = await announcedAsClient(lab, EVCS);
        const type = entity ? lab.announced?.typeOf(entity) : lab.announced?.pathOf('CEM') && 'CEM';
        demand(
          EVCS.clients.includes(actor) && type === 'CEM',
          'CEM or EnergyBroker on a CEM',
          `${actor} on ${type ?? 'no entity'}`,
        );
      },
    },
    {
      id: 'BROKER-VERSION',
      rule: 'It announces version 1.0.1. An older one is not wrong, but these cases may not fit it.',
      source: 'EVCS 3.1.2',
      fault: 'porsche-old-versions',
      disputed: true,
      async run(lab) {
        const { version } = await announcedAsClient(lab, EVCS);
        demand(version === '1.0.1', '1.0.1', version);
      },
    },
    {
      ...dependencyCase(EVCS, 'It announces scenario 1.', 'EVCS table 1', (scenarios) => scenarios.includes(1)),
      id: 'BROKER-SCENARIOS',
    },
    dependencyCase(
      EVCC,
      'It supports the EVCC scenarios 1 and 8, by which a car comes and goes.',
      'EVCS 2.4.1',
      (scenarios) => scenarios.includes(1) && scenarios.includes(8),
    ),
    dependencyCase(
      EVCEM,
      'It supports an EVCEM scenario, unless it measures the charge by other means.',
      'EVCS 2.4.2',
      (scenarios) => scenarios.length > 0,
      true,
    ),
    {
      id: 'BROKER-SUBSCRIBES-DISCOVERY',
      rule: "It subscribes to the charger's NodeManagement.",
      source: 'EVCS 3.3.2',
      fault: 'never-subscribes',
      run: async (lab) => demandRelation((await managed(lab, EVCS)).session, 'Subscription', [0], DISCOVERY),
    },
    relationCase('BROKER-BINDS', EVCS, 'Binding', EVSE, BILLS, 'EVCS 3.3.3'),
    relationCase('BROKER-SUBSCRIBES', EVCS, 'Subscription', EVSE, BILLS, 'EVCS 3.3.4'),
    readsCase(
      'BROKER-INITIAL-READS',
      EVCS,
      EVSE,
      [BILL_DESCRIPTIONS, BILL_CONSTRAINTS, BILLS],
      'reads-no-descriptions',
      'EVCS 3.4.1.2',
    ),
    {
      id: 'BROKER-007',
      rule: 'While a car is connected, it answers a request with a summary.',
      source: 'EVCS-007; EVCS-009',
      fault: 'writes-no-summaries',
      run: async (lab) => demandSummary(await firstSummary(lab)),
    },
    contentCase(
      'BILL-ID',
      "The summary has the billId of the charger's description.",
      'EVCS table 9',
      'assumes-ids',
      ({ billId }) => billId === BILL_ID,
    ),
    contentCase(
      'BILL-TYPE',
      'The billType of the summary is chargingSummary.',
      'EVCS table 9',
      'other-bill-type',
      ({ billType }) => billType === 'chargingSummary',
    ),
    contentCase(
      '001-COST',
      'The summary has the total cost as an absolutePrice of 0 or more.',
      'EVCS-001',
      'negative-summary-cost',
      (bill) => costOf(bill) >= 0,
    ),
    contentCase('CURRENCY', 'The total cost has a currency.', 'EVCS table 9', 'loses-summary-cost', ({ total }) =>
      listOf(total?.cost).some(({ currency = '' }) => /^[A-Z]{3}$/.test(currency)),
    ),
    contentCase(
      '002-ENERGY',
      'The summary has the total energy in Wh, 0 or more.',
      'EVCS-002',
      'summary-in-kwh',
      (bill) => energyOf(bill) >= 0,
    ),
    contentCase(
      'PERIOD',
      'The period, if there is one, is two durations, the start not after the end.',
      'EVCS table 9',
      'absolute-summary-times',
      ({ total }) => {
        onlyIf(total?.timePeriod, 'The summary has no period, which is allowed.');
        return seconds(total.timePeriod.startTime) <= seconds(total.timePeriod.endTime);
      },
    ),
    ...SHARES.map(({ requirement, type, of, words }) =>
      contentCase(
        `${requirement}-SHARE`,
        `The position ${type} has the ${words}, as 0 to 100 %.`,
        `EVCS-${requirement}`,
        'absolute-summary-shares',
        (bill) => {
          onlyIf(
            positionsOf(bill).some(({ positionType }) => positionType === type),
            'The summary leaves this position out, which is allowed.',
          );
          return shareOf(bill, type, of) >= 0 && shareOf(bill, type, of) <= 100;
        },
      ),
    ),
    contentCase(
      'SHARES-ADD-UP',
      'The shares of the energy add up to 100 %, and so do those of the cost, unless all are 0.',
      'WWCP_EEBus; the eebus crate',
      'halves-summary-shares',
      (bill) =>
        positionsOf(bill).length > 0 &&
        (['value', 'cost'] as const).every((of) => {
          const sum = (shareOf(bill, GRID, of) || 0) + (shareOf(bill, SELF_PRODUCED, of) || 0);
          return sum === 0 || Math.abs(sum - 100) <= 1;
        }),
      true,
    ),
    contentCase(
      'POSITION-IDS',
      'Each position has a positionId of its own.',
      'EVCS table 9',
      'same-position-ids',
      (bill) => {
        const ids = positionsOf(bill).map(({ positionId }) => positionId);
        return isDistinct(ids) && !ids.includes(undefined);
      },
    ),
    contentCase(
      'POSITION-COUNT',
      "The summary has no more positions than the charger's positionCountMax, here 2.",
      'EVCS table 9',
      'third-position',
      ({ position = [] }) => position.length <= 2,
    ),
    contentCase(
      'NO-DELETE',
      'It writes without a delete filter, as recommended.',
      'EVCS 3.4.1.3',
      'deletes-before-summary',
      (_, { cmd }) => !listOf(cmd.filter).some((filter) => at(filter, 'cmdControl', 'delete')),
      true,
    ),
    {
      id: 'BROKER-AGAIN',
      rule: 'It answers a second request during the same charge.',
      source: 'EVCS-007; 2.3.1.2',
      fault: 'one-summary-only',
      async run(lab) {
        given(await firstSummary(lab), 'The device wrote no summary.');
        demandSummary(await request(await ready(lab)));
      },
    },
    {
      id: 'BROKER-NOT-WRITEABLE',
      rule: 'It writes nothing while billWriteable is false.',
      source: 'EVCS table 9',
      fault: 'ignores-bill-writeable',
      async run(lab) {
        given(await firstSummary(lab), 'The device wrote no summary.');
        const wallbox = await ready(lab);
        const from = wallbox.session.messages.length;
        wallbox.requestSummary(true, false);
        const write = await lab.waiter.until(() => wallbox.writes(BILLS, from)[0], 2000);
        wallbox.requestSummary(false);
        demand(!write, 'no write', 'a summary');
      },
    },
    {
      id: 'BROKER-008',
      rule: 'It answers a request that comes just after the car has left.',
      source: 'EVCS-008; EVCS-009',
      fault: 'forgets-car-at-once',
      run: (lab) => afterUnplugging(lab, 1500),
    },
    {
      id: 'BROKER-008-MINUTE',
      rule: 'It answers a request that comes 58 s after the car has left.',
      source: 'EVCS-008',
      fault: 'forgets-car-early',
      long: true,
      run: (lab) => afterUnplugging(lab, 58_000),
    },
    {
      id: 'BROKER-002-AMOUNT',
      rule: 'After a minute of charging, the energy is what the car has reported.',
      source: 'EVCS-002',
      fault: 'summary-times-1000',
      long: true,
      run: async (lab) => demandEnergy(await charged(lab)),
    },
    {
      id: 'BROKER-NEXT-CAR',
      rule: "The next car's summary does not count the energy of the last.",
      source: 'EVCS-002; EVCS-008',
      fault: 'summary-adds-last-car',
      long: true,
      async run(lab) {
        const wallbox = await charged(lab);
        wallbox.unplug();
        await lab.waiter.sleep(2000);
        wallbox.plugIn();
        await lab.waiter.sleep(4000);
        await demandEnergy(wallbox);
      },
    },
    {
      id: 'BROKER-REDISCOVERY',
      rule: 'When the EVSE entity is removed and added again, it binds, subscribes and reads again.',
      source: 'EVCS 3.3.3; 3.3.4; 3.4.1.1',
      fault: 'misses-car-leaving',
      async run(lab) {
        const wallbox = await ready(lab);
        const { session } = wallbox;
        await wallbox.replaceCharger(() => lab.waiter.sleep(300));
        const from = session.messages.length;
        for (const kind of ['Binding', 'Subscription'] as const) await demandRelation(session, kind, EVSE, BILLS);
        await demandReads(session, EVSE, [BILL_DESCRIPTIONS], from);
      },
    },
    {
      id: 'BROKER-STANDING-REQUEST',
      rule: 'On a new connection, it answers a request that it finds in its first read.',
      source: 'EVCS 3.3.1; 3.4.1.2',
      fault: 'misses-standing-request',
      async run(lab) {
        await managed(lab, EVCS);
        const wallbox = await lab.wallbox((fresh) => {
          fresh.plugIn();
          fresh.requestSummary();
        });
        demandSummary(await wallbox.session.awaiting(() => wallbox.writes(BILLS)[0]));
      },
    },
    {
      id: 'BROKER-POLLS',
      rule: 'If its subscription to Bill is refused, it reads from time to time, as recommended.',
      source: 'EVCS 3.3.4',
      fault: 'reads-only-once',
      long: true,
      disputed: true,
      async run(lab) {
        const isForBill = ({ cmd, name }: Datagram): boolean =>
          at(cmd, name, 'subscriptionRequest', 'serverFeatureType') === 'Bill';
        await demandSecondRead(lab, await refusing(lab, isForBill), BILL_DESCRIPTIONS);
      },
    },
    {
      id: 'BROKER-RETRIES-DISCOVERY',
      rule: 'If its discovery read is refused, it tries again, as recommended.',
      source: 'EVCS 3.3.2',
      fault: 'reads-only-once',
      long: true,
      disputed: true,
      async run(lab) {
        const isFirstRead = (message: Datagram, { session }: PlayedWallbox): boolean =>
          message === session.heard('read', DISCOVERY);
        await demandSecondRead(lab, await refusing(lab, isFirstRead), DISCOVERY);
      },
    },
  ],
};
