import type { Entry } from '../../../../spine';
import type { BillPosition } from '../../../../spine/model/bill';
import type { Lab } from '../lab';
import type { Datagram } from '../peer/datagram';
import type { Feature } from '../peer/tree';
import { EVCS } from '../peer/use-cases';
import { amount, listOf, scaled } from '../values';
import { given } from '../verdict';
import { entriesAt } from './limit-under-test';
import { givenSuccess, served } from './support';
import type { Served } from './support';

export const BILLS = 'billListData';
export const BILL_DESCRIPTIONS = 'billDescriptionListData';
export const BILL_CONSTRAINTS = 'billConstraintsListData';
export const GRID = 'gridElectricEnergy';
export const SELF_PRODUCED = 'selfProducedElectricEnergy';

export type Bill = Entry<typeof BILLS>;
export type Description = Entry<typeof BILL_DESCRIPTIONS>;

export const positionOf = (
  positionId: number | undefined,
  positionType: string,
  energy: number,
  cost: number,
): BillPosition => ({
  positionId,
  positionType,
  value: [{ valuePercentage: scaled(energy) }],
  cost: [{ costPercentage: scaled(cost) }],
});

/** 12.34 kWh for 3.21 EUR. No two of its figures are the same, so that a mix-up shows. */
export const TOTAL: BillPosition = {
  timePeriod: { startTime: '-PT2H', endTime: 'PT0S' },
  value: [{ unit: 'Wh', value: scaled(1234, 1) }],
  cost: [{ costType: 'absolutePrice', currency: 'EUR', cost: scaled(321, -2) }],
};
export const SUMMARY: Bill = {
  billType: 'chargingSummary',
  total: TOTAL,
  position: [positionOf(1, GRID, 60, 85), positionOf(2, SELF_PRODUCED, 40, 15)],
};

export const energyOf = ({ total }: Bill): number =>
  amount(listOf(total?.value).find(({ unit }) => unit === 'Wh')?.value);
export const costOf = ({ total }: Bill): number =>
  amount(listOf(total?.cost).find(({ costType }) => costType === 'absolutePrice')?.cost);

export function shareOf({ position = [] }: Bill, type: string, of: 'value' | 'cost'): number {
  const found = position.find(({ positionType }) => positionType === type);
  return amount(of === 'value' ? listOf(found?.value)[0]?.valuePercentage : listOf(found?.cost)[0]?.costPercentage);
}

/** The requirements that name the four shares. */
export const SHARES = [
  { requirement: '003', type: SELF_PRODUCED, of: 'cost', words: 'self-produced share of the cost' },
  { requirement: '004', type: SELF_PRODUCED, of: 'value', words: 'self-produced share of the energy' },
  { requirement: '005', type: GRID, of: 'cost', words: "grid's share of the cost" },
  { requirement: '006', type: GRID, of: 'value', words: "grid's share of the energy" },
] as const;

export class BillUnderTest {
  readonly feature: Feature;

  private constructor(
    private readonly lab: Lab,
    readonly device: Served,
    readonly billId: number | undefined,
    private readonly takesLists = true,
  ) {
    this.feature = device.server(BILLS);
  }

  /** The answer to a summary in the form of the schema. Tried once, and put back at once. */
  static firstAnswer(lab: Lab): Promise<Datagram | undefined> {
    return lab.once('first summary', async () => {
      const answer = await (await BillUnderTest.bound(lab)).write();
      await lab.changes.putBack(() => lab.session());
      return answer;
    });
  }

  /** Chargers built on spine-go drop the schema's lists unanswered. EVCS-WRITE reports that, and the rest go on without lists. */
  static async of(lab: Lab): Promise<BillUnderTest> {
    await BillUnderTest.bound(lab);
    const answer = await BillUnderTest.firstAnswer(lab).catch(() => undefined);
    return BillUnderTest.bound(lab, answer !== undefined);
  }

  private static async bound(lab: Lab, takesLists = true): Promise<BillUnderTest> {
    const device = await served(lab, EVCS);
    const description = await summaryDescription(device);
    given(description?.billWriteable, 'The device describes no writeable charging summary.');
    await device.session.bind(device.server(BILLS));
    return new BillUnderTest(lab, device, description.billId, takesLists);
  }

  write(changes: Bill = SUMMARY, cmd?: object): Promise<Datagram | undefined> {
    const single = ({ value, cost, ...rest }: BillPosition): BillPosition => ({
      ...rest,
      value: listOf(value)[0],
      cost: listOf(cost)[0],
    });
    const { total, position } = changes;
    const form = this.takesLists ? {} : { total: total && single(total), position: position?.map(single) };
    const bill = { billId: this.billId, ...changes, ...form };
    return this.lab.changes.write(this.device.session, this.feature, BILLS, [bill], cmd);
  }

  async read(): Promise<Bill> {
    return (await entriesAt(this.device, BILLS)).find(({ billId }) => billId === this.billId) ?? {};
  }
}

export async function summaryDescription(device: Served): Promise<Description | undefined> {
  const all = await entriesAt(device, BILL_DESCRIPTIONS);
  return all.find(({ supportedBillType }) => supportedBillType?.includes('chargingSummary')) ?? all[0];
}

export async function written(lab: Lab): Promise<BillUnderTest> {
  const bill = await BillUnderTest.of(lab);
  givenSuccess(await bill.write(), 'Writing a summary');
  return bill;
}
