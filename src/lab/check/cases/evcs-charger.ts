import type { Entry, ScaledNumber } from '../../../../spine';
import type { LabCase, Section } from '../case';
import { deleteFilter } from '../changes';
import { PARTIAL, entriesOf, filtered } from '../peer/datagram';
import { operationsOf, pathText } from '../peer/tree';
import { EVCS } from '../peer/use-cases';
import { listOf, scaled, seconds } from '../values';
import { demand, onlyIf } from '../verdict';
import {
  BILLS,
  BILL_CONSTRAINTS,
  BILL_DESCRIPTIONS,
  BillUnderTest,
  GRID,
  SELF_PRODUCED,
  SHARES,
  SUMMARY,
  TOTAL,
  costOf,
  energyOf,
  positionOf,
  shareOf,
  summaryDescription,
  written,
} from './bill-under-test';
import type { Bill, Description } from './bill-under-test';
import { entriesAt } from './limit-under-test';
import { demandOneBinding } from './relations';
import {
  demandRefusal,
  demandReply,
  demandSuccess,
  functionsCase,
  givenSuccess,
  scenariosCase,
  served,
} from './support';

function descriptionCase(
  name: string,
  rule: string,
  fault: string,
  expected: string,
  holds: (description: Description) => unknown,
): LabCase {
  return {
    id: `EVCS-${name}`,
    rule,
    source: 'EVCS table 6',
    fault,
    async run(lab) {
      const description = await summaryDescription(await served(lab, EVCS));
      demand(description && holds(description), expected, description);
    },
  };
}

function constraintsCase(
  name: string,
  rule: string,
  fault: string,
  expected: string,
  holds: (constraints: Entry<typeof BILL_CONSTRAINTS>, billId?: number) => unknown,
): LabCase {
  return {
    id: `EVCS-${name}`,
    rule,
    source: 'EVCS table 7',
    fault,
    async run(lab) {
      const device = await served(lab, EVCS);
      onlyIf(device.tree.serverOf(device.entity, BILL_CONSTRAINTS), 'The device offers no constraints.');
      const { billId } = (await summaryDescription(device)) ?? {};
      const all = await entriesAt(device, BILL_CONSTRAINTS);
      const constraints = all.find((each) => each.billId === billId) ?? all[0];
      onlyIf(constraints, 'Its constraints are empty.');
      demand(holds(constraints, billId), expected, constraints);
    },
  };
}

function storedCase(name: string, what: string, source: string, fault: string, read: (bill: Bill) => unknown): LabCase {
  return {
    id: `EVCS-${name}`,
    rule: `It stores the ${what} as it was written.`,
    source,
    fault,
    async run(lab) {
      const stored = read(await (await written(lab)).read());
      demand(stored === read(SUMMARY), String(read(SUMMARY)), String(stored));
    },
  };
}

const refusedCase = (name: string, rule: string, source: string, bill: Bill): LabCase => ({
  id: `EVCS-${name}`,
  rule,
  source,
  fault: 'accepts-any-summary',
  run: async (lab) => demandRefusal(await (await BillUnderTest.of(lab)).write({ ...SUMMARY, ...bill })),
});

export const SUMMARY_CHARGER: Section = {
  title: 'EVCS: EVSE',
  applies: 'The device announces evChargingSummary as EVSE. The lab plays the Energy Broker.',
  cases: [
    {
      id: 'EVCS-ACTOR',
      rule: 'It announces the use case as the actor EVSE.',
      source: 'EVCS 3.2.1.1',
      fault: 'porsche-charger-as-ev',
      async run(lab) {
        const { actor } = (await served(lab, EVCS)).announced;
        demand(actor === 'EVSE', 'EVSE', actor);
      },
    },
    {
      id: 'EVCS-VERSION',
      rule: 'It announces version 1.0.1. An older one is not wrong, but these cases may not fit it.',
      source: 'EVCS 3.1.2',
      fault: 'porsche-old-versions',
      disputed: true,
      async run(lab) {
        const { version } = (await served(lab, EVCS)).announced;
        demand(version === '1.0.1', '1.0.1', version);
      },
    },
    scenariosCase(EVCS, [1], 'EVCS table 1'),
    {
      id: 'EVCS-ONE-BILL-FEATURE',
      rule: 'Its EVSE entity has exactly one Bill server.',
      source: 'EVCS 3.2.1.2.1',
      fault: 'kostal-duplicate-servers',
      async run(lab) {
        const { tree } = await served(lab, EVCS);
        const onCharger = pathText(tree.pathOf('EVSE'));
        const count = tree.servers.filter(
          ({ type, address }) => type === 'Bill' && pathText(address.entity) === onCharger,
        ).length;
        demand(count === 1, 'one', count);
      },
    },
    functionsCase(EVCS, [BILL_DESCRIPTIONS, BILLS], [BILLS], 'EVCS table 5'),
    {
      id: 'EVCS-PARTIAL-WRITE-OFFERED',
      rule: 'It offers partial writes of billListData.',
      source: 'EVCS table 5',
      fault: 'porsche-full-writes-only',
      async run(lab) {
        const operations = operationsOf((await served(lab, EVCS)).server(BILLS), BILLS);
        demand(operations?.write?.partial, 'write with partial', operations);
      },
    },
    {
      id: 'EVCS-RECOMMENDED-FUNCTIONS',
      rule: 'It offers billConstraintsListData and partial reads of billListData, as recommended.',
      source: 'EVCS table 5',
      fault: 'no-bill-constraints',
      disputed: true,
      async run(lab) {
        const feature = (await served(lab, EVCS)).server(BILLS);
        demand(
          operationsOf(feature, BILL_CONSTRAINTS)?.read && operationsOf(feature, BILLS)?.read?.partial,
          'both',
          feature.description.supportedFunction,
        );
      },
    },
    {
      id: 'EVCS-INITIAL-READS',
      rule: 'It answers reads of the description and of the bills.',
      source: 'EVCS 3.4.1.2',
      fault: 'elli-bill-not-implemented',
      async run(lab) {
        const { session, server } = await served(lab, EVCS);
        for (const name of [BILL_DESCRIPTIONS, BILLS] as const)
          demandReply(await session.ask('read', server(name), { [name]: {} }));
      },
    },
    descriptionCase(
      'BILL-ID',
      'The description has a billId.',
      'no-bill-id',
      'a billId',
      ({ billId }) => billId !== undefined,
    ),
    descriptionCase(
      'BILL-TYPE',
      'It supports the bill type chargingSummary.',
      'other-bill-type',
      'chargingSummary',
      ({ supportedBillType }) => supportedBillType?.includes('chargingSummary'),
    ),
    descriptionCase(
      'WRITEABLE',
      'billWriteable is true.',
      'bill-not-writeable',
      'billWriteable true',
      ({ billWriteable }) => billWriteable,
    ),
    descriptionCase(
      'UPDATE-REQUIRED',
      'The description has updateRequired.',
      'no-update-required',
      'updateRequired',
      ({ updateRequired }) => updateRequired !== undefined,
    ),
    constraintsCase(
      'CONSTRAINTS-ID',
      'Its constraints have the billId of the description.',
      'constraints-of-other-bill',
      "the description's billId",
      (constraints, billId) => constraints.billId === billId,
    ),
    constraintsCase(
      'POSITIONS-MAX',
      'positionCountMax, if set, is 2 or more.',
      'one-position-only',
      '2 or more',
      ({ positionCountMax = 2 }) => positionCountMax >= 2,
    ),
    constraintsCase(
      'POSITIONS-MIN',
      'positionCountMin, if set, is 0.',
      'demands-positions',
      '0',
      ({ positionCountMin = 0 }) => positionCountMin === 0,
    ),
    {
      id: 'EVCS-SUBSCRIPTION',
      rule: 'It grants a subscription to Bill.',
      source: 'EVCS 3.3.4',
      fault: 'no-subscriptions',
      async run(lab) {
        const { session, server } = await served(lab, EVCS);
        demandSuccess(await session.obtain('Subscription', server(BILLS)));
      },
    },
    {
      id: 'EVCS-ONE-BROKER',
      rule: 'It lets only one client bind to Bill.',
      source: 'EVCS 3.4.1.1; table 6',
      fault: 'errors-as-success',
      async run(lab) {
        const { device, feature } = await BillUnderTest.of(lab);
        await demandOneBinding(device.session, feature);
      },
    },
    {
      id: 'EVCS-NEEDS-BINDING',
      rule: 'It refuses a summary from a client that is not bound.',
      source: 'EVCS 3.3.3; table 6',
      fault: 'accepts-unbound-writes',
      async run(lab) {
        const bill = await BillUnderTest.of(lab);
        givenSuccess(await bill.device.session.unrelate('Binding', bill.feature), 'Deleting the binding');
        demandRefusal(await bill.write());
      },
    },
    {
      id: 'EVCS-WRITE',
      rule: 'It takes a whole summary from its bound client, asked for or not.',
      source: 'EVCS 3.4.1.3; tables 6 and 8',
      fault: 'refuses-summaries',
      run: async (lab) => demandSuccess(await BillUnderTest.firstAnswer(lab)),
    },
    storedCase('001-COST', 'total cost', 'EVCS-001', 'loses-summary-cost', costOf),
    storedCase('002-ENERGY', 'total energy', 'EVCS-002', 'loses-summary-scale', energyOf),
    ...SHARES.map(({ requirement, type, of, words }) =>
      storedCase(`${requirement}-SHARE`, words, `EVCS-${requirement}`, 'swaps-summary-positions', (bill) =>
        shareOf(bill, type, of),
      ),
    ),
    storedCase(
      'CURRENCY',
      'currency',
      'EVCS table 8',
      'loses-summary-cost',
      ({ total }) => listOf(total?.cost)[0]?.currency,
    ),
    {
      id: 'EVCS-PERIOD',
      rule: 'It keeps the period, with a duration as its start and as its end.',
      source: 'EVCS table 8',
      fault: 'absolute-summary-times',
      async run(lab) {
        const period = (await (await written(lab)).read()).total?.timePeriod;
        demand(
          [period?.startTime, period?.endTime].every((time) => !Number.isNaN(seconds(time))),
          'two durations',
          period,
        );
      },
    },
    {
      id: 'EVCS-WITHOUT-PERIOD',
      rule: 'It takes a summary without the period, which is optional for a broker.',
      source: 'EVCS table 9; table 8 has it as mandatory',
      fault: 'warp-needs-period',
      disputed: true,
      run: async (lab) =>
        demandSuccess(
          await (await BillUnderTest.of(lab)).write({ ...SUMMARY, total: { ...TOTAL, timePeriod: undefined } }),
        ),
    },
    {
      id: 'EVCS-WITHOUT-POSITIONS',
      rule: 'It takes a summary without positions, which are optional for a broker.',
      source: 'EVCS tables 7 and 9',
      fault: 'needs-both-positions',
      run: async (lab) => demandSuccess(await (await BillUnderTest.of(lab)).write({ ...SUMMARY, position: undefined })),
    },
    {
      id: 'EVCS-LONE-POSITION',
      rule: 'It takes a lone position without a positionId.',
      source: 'EVCS table 8',
      fault: 'needs-both-positions',
      run: async (lab) =>
        demandSuccess(
          await (await BillUnderTest.of(lab)).write({ ...SUMMARY, position: [positionOf(undefined, GRID, 100, 100)] }),
        ),
    },
    {
      id: 'EVCS-DEFAULT-SCALE',
      rule: 'It takes a number without a scale as scale 0.',
      source: 'EVCS table 8',
      fault: 'needs-scale',
      async run(lab) {
        const bill = await BillUnderTest.of(lab);
        const withEnergy = (value: ScaledNumber): Bill => ({
          ...SUMMARY,
          total: { ...TOTAL, value: [{ unit: 'Wh', value }] },
        });
        // A partial write may keep the scale of a summary that is there already.
        if ((await bill.read()).total) givenSuccess(await bill.write(withEnergy(scaled(1))), 'Writing a summary');
        demandSuccess(await bill.write(withEnergy({ number: 777 })));
        const stored = energyOf(await bill.read());
        demand(stored === 777, '777 Wh', stored);
      },
    },
    {
      id: 'EVCS-PARTIAL-UPDATE',
      rule: 'A partial write of the energy alone keeps the rest of the summary.',
      source: 'EVCS 3.4.1.3',
      fault: 'needs-both-positions',
      async run(lab) {
        const bill = await written(lab);
        demandSuccess(await bill.write({ total: { value: [{ unit: 'Wh', value: scaled(1300, 1) }] } }));
        const stored = await bill.read();
        demand(energyOf(stored) === 13_000 && costOf(stored) === costOf(SUMMARY), '13000 Wh for 3.21', stored.total);
      },
    },
    {
      id: 'EVCS-NOTIFIED',
      rule: 'It notifies a subscriber of the new summary.',
      source: 'EVCS 3.4.1.3',
      fault: 'no-bill-notifications',
      async run(lab) {
        const bill = await BillUnderTest.of(lab);
        const { session } = bill.device;
        await session.subscribe(bill.feature);
        const from = session.messages.length;
        givenSuccess(await bill.write(), 'Writing a summary');
        demand(await session.awaiting(() => session.heard('notify', BILLS, from)), 'a notification', 'none');
      },
    },
    {
      id: 'EVCS-READ-BY-ID',
      rule: 'It answers a partial read that selects the billId, as recommended.',
      source: 'EVCS 3.4.1.2',
      fault: 'no-partial-reads',
      disputed: true,
      async run(lab) {
        const { device, feature, billId } = await written(lab);
        const answer = await device.session.ask(
          'read',
          feature,
          filtered(BILLS, {}, { ...PARTIAL, [`${BILLS}Selectors`]: { billId } }),
        );
        demandReply(answer);
        demand(
          entriesOf(answer, BILLS).some((bill) => bill.billId === billId),
          'the summary',
          answer.cmd,
        );
      },
    },
    {
      id: 'EVCS-DELETE',
      rule: 'A delete that selects the billId takes the summary away.',
      source: 'EVCS 3.4.1.3',
      fault: 'ignores-delete-filters',
      async run(lab) {
        const bill = await written(lab);
        demandSuccess(await bill.write({}, filtered(BILLS, {}, deleteFilter(BILLS, bill.billId))));
        const stored = await bill.read();
        demand(!stored.total, 'no summary', stored);
      },
    },
    refusedCase('NEGATIVE-ENERGY', 'It refuses a negative energy.', 'EVCS 3.1.3.3; table 8', {
      total: { ...TOTAL, value: [{ unit: 'Wh', value: scaled(-1) }] },
    }),
    refusedCase('NEGATIVE-COST', 'It refuses a negative cost.', 'EVCS 3.1.3.3; table 8', {
      total: { ...TOTAL, cost: [{ costType: 'absolutePrice', currency: 'EUR', cost: scaled(-1) }] },
    }),
    refusedCase('NEGATIVE-SHARE', 'It refuses a negative percentage.', 'EVCS 3.1.3.3; table 8', {
      position: [positionOf(1, GRID, -1, 85), positionOf(2, SELF_PRODUCED, 40, 15)],
    }),
    refusedCase('UNKNOWN-BILL', 'It refuses a bill that it has not described as writeable.', 'EVCS table 6', {
      billId: 987_654,
    }),
    {
      id: 'EVCS-TOO-MANY-POSITIONS',
      rule: 'It refuses more positions than its positionCountMax.',
      source: 'EVCS table 7',
      fault: 'accepts-any-summary',
      async run(lab) {
        const bill = await BillUnderTest.of(lab);
        const most = (await entriesAt(bill.device, BILL_CONSTRAINTS)).find(
          ({ billId }) => billId === bill.billId,
        )?.positionCountMax;
        onlyIf(most !== undefined && most < 100, 'It states no positionCountMax below 100.');
        demandRefusal(
          await bill.write({
            ...SUMMARY,
            position: Array.from({ length: most + 1 }, (_, index) => positionOf(index + 1, GRID, 1, 1)),
          }),
        );
      },
    },
  ],
};
