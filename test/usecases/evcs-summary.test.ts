import fc from 'fast-check';
import type { ChargeTotals, EvcsBrokerOptions } from '../../usecases';
import { toBill } from '../../usecases/evcs/bill';
import { NOW, WORKED, setUp } from './support/broker';
import { scaled } from './support/raw-device';

async function summaryOf(totals: Partial<ChargeTotals>, options?: Partial<EvcsBrokerOptions>) {
  const { connect, ask, last } = setUp({ totalsFor: () => ({ ...WORKED, ...totals }), ...options });
  await connect();
  await ask();
  return last();
}

const valueOf = ({ number, scale }: any) => Number(`${number}e${scale}`);
const sharesOf = ({ position }: any) => ({
  energy: position.map(({ value }: any) => valueOf(value[0].valuePercentage)),
  cost: position.map(({ cost }: any) => valueOf(cost[0].costPercentage)),
});

describe('table 9: the summary', () => {
  test('EVCS-001 to 006: the worked summary on the wire, in schema order', async () => {
    const position = (positionId: number, positionType: string, energy: object, cost: object) => ({
      positionId,
      positionType,
      value: [{ valueId: 1, valuePercentage: energy }],
      cost: [{ costId: 1, costPercentage: cost }],
    });
    const expected = {
      billId: 4,
      billType: 'chargingSummary',
      total: {
        timePeriod: { startTime: '-PT1H30M', endTime: 'PT0S' },
        value: [{ valueId: 1, unit: 'Wh', value: scaled(10_000) }],
        cost: [{ costId: 1, costType: 'absolutePrice', valueId: 1, currency: 'EUR', cost: scaled(224, -2) }],
      },
      position: [
        position(1, 'gridElectricEnergy', scaled(60), scaled(8571, -2)),
        position(2, 'selfProducedElectricEnergy', scaled(40), scaled(1429, -2)),
      ],
    };
    expect(JSON.stringify(await summaryOf({}), undefined, 1)).toBe(JSON.stringify(expected, undefined, 1));
  });

  test.each([
    ['no energy at all', [0, 0, 0, 0], 0, [100, 0], [100, 0]],
    ['only own energy', [0, 5000, 0, 0.4], 0.4, [0, 100], [0, 100]],
    ['own energy that is free', [1000, 2000, 0.3, 0], 0.3, [33.33, 66.67], [100, 0]],
    ['a negative grid cost', [6000, 4000, -0.1, 0.32], 0.22, [60, 40], [0, 100]],
    ['a negative total', [6000, 4000, -1, 0.32], 0, [60, 40], [0, 100]],
    ['two negative costs', [6000, 4000, -1, -1], 0, [60, 40], [100, 0]],
  ])('EVCS-001 to 006: %s', async (_, [gridWh, selfProducedWh, gridCost, selfProducedCost], total, energy, cost) => {
    const bill = await summaryOf({ gridWh, selfProducedWh, gridCost, selfProducedCost });
    expect(valueOf(bill.total.value[0].value)).toBe(gridWh + selfProducedWh);
    expect(valueOf(bill.total.cost[0].cost)).toBe(total);
    expect(sharesOf(bill)).toEqual({ energy, cost });
  });

  test('EVCS-003 to 006: both pairs of percentages always add up to 100, and no number is negative', () => {
    const wh = fc.double({ min: 0, max: 1e9, noNaN: true });
    const money = fc.double({ min: -1e6, max: 1e6, noNaN: true });
    const hundredths = ({ number, scale }: any) => number * 10 ** (scale + 2);
    const property = fc.property(wh, wh, money, money, (gridWh, selfProducedWh, gridCost, selfProducedCost) => {
      const totals = { ...WORKED, gridWh, selfProducedWh, gridCost, selfProducedCost };
      const bill: any = toBill({ billId: 1 }, totals, NOW, 2, {});
      const energy = bill.position.map(({ value }: any) => hundredths(value[0].valuePercentage));
      const cost = bill.position.map(({ cost }: any) => hundredths(cost[0].costPercentage));
      expect([energy[0] + energy[1], cost[0] + cost[1]]).toEqual([10_000, 10_000]);
      expect(JSON.stringify(bill)).not.toMatch(/"number":(-|null|\d+\.)/);
      if (gridWh >= 1) expect(Math.abs(energy[0] - (10_000 * gridWh) / (gridWh + selfProducedWh))).toBeLessThan(0.501);
    });
    fc.assert(property, { seed: 9, numRuns: 500 });
  });

  test.each([
    ['a charge that has ended', { end: NOW - 45_000 }, {}, '-PT1H30M', '-PT45S'],
    ['three days', { start: NOW - 3 * 86_400_000 }, {}, '-PT72H', 'PT0S'],
    ['a clock that was set back', { start: NOW + 5000, end: NOW - 9000 }, {}, '-PT9S', '-PT9S'],
    [
      'a charger that wants dates',
      { end: NOW - 45_000 },
      { absoluteTimes: true },
      '2026-05-31T22:30:00Z',
      '2026-05-31T23:59:15Z',
    ],
  ])('timePeriod for %s', async (_, totals, form, startTime, endTime) => {
    expect((await summaryOf(totals, { formFor: () => form })).total.timePeriod).toEqual({ startTime, endTime });
  });
});
