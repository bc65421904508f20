import { labels, scaledNumber, scopeType, timePeriod, unit } from './common';
import { listFunction } from './function-definition';
import { choice, count, flag, list, listOrSingle, struct, text } from './schema';
import type { Infer } from './schema';

const billType = choice<'chargingSummary'>();

const position = struct({
  positionId: count,
  positionType: choice<'gridElectricEnergy' | 'selfProducedElectricEnergy'>(),
  timePeriod,
  value: listOrSingle(struct({ valueId: count, unit, value: scaledNumber, valuePercentage: scaledNumber })),
  cost: listOrSingle(
    struct({
      costId: count,
      costType: choice<'absolutePrice'>(),
      valueId: count,
      unit,
      currency: text,
      cost: scaledNumber,
      costPercentage: scaledNumber,
    }),
  ),
  ...labels,
});
export type BillPosition = Infer<typeof position>;

export const BILL = {
  billDescriptionListData: listFunction(
    'billDescriptionData',
    { billId: count, billWriteable: flag, updateRequired: flag, supportedBillType: list(billType), sessionId: count },
    { keys: ['billId'] },
  ),
  billConstraintsListData: listFunction(
    'billConstraintsData',
    { billId: count, positionCountMin: count, positionCountMax: count },
    { keys: ['billId'] },
  ),
  billListData: listFunction(
    'billData',
    { billId: count, billType, scopeType, total: position, position: list(position, ['positionId']) },
    { keys: ['billId'], select: ['scopeType'] },
  ),
};
