import {
  DISCOVERY,
  KEYS,
  STATE,
  alters,
  change,
  is,
  listed,
  misreads,
  nodesIn,
  omit,
  put,
  refuses,
  remove,
  reports,
  scales,
  sends,
  valuesOf,
  withholds,
} from '../edits';
import type { Test } from '../edits';
import { fault } from '../fault';
import type { Fault, Line } from '../fault';

const BILLS = 'billListData';
const BILL_DESCRIPTIONS = 'billDescriptionListData';
const BILL_CONSTRAINTS = 'billConstraintsListData';
const SERIES_DESCRIPTIONS = 'timeSeriesDescriptionListData';
const GRID = 'gridElectricEnergy';

const summary = is('write', BILLS);
const summaryWith =
  (test: (data: unknown) => boolean): Test =>
  (message, line) =>
    summary(message, line) && valuesOf(message.data, 'billId').length > 0 && test(message.data);

/** Milliseconds since the partner's car left, if it is still away. */
function sinceCarLeft(line: Line): number {
  const last = line.history.findLast(({ name, classifier }) => name === DISCOVERY && classifier === 'notify');
  return last && nodesIn(last.cmd, { lastStateChange: 'removed' }).length > 0 ? line.age() - last.age : -1;
}

export const CHARGING_FAULTS: readonly Fault[] = [
  fault('unknown-operating-state', 'Reports the operating state "ok".', sends(STATE, put('operatingState', 'ok'))),
  fault(
    'car-without-charger',
    'Gives the entity above the car the type Generic.',
    sends(DISCOVERY, put('entityType', 'Generic', { entityType: 'EVSE' })),
  ),
  fault('unknown-standard', 'Calls the communication standard "pwm".', sends(KEYS, put('string', 'pwm'))),
  fault(
    'other-standard-key',
    'Spells its key communicationStandard.',
    sends(
      'deviceConfigurationKeyValueDescriptionListData',
      put('keyName', 'communicationStandard', { keyName: 'communicationsStandard' }),
    ),
  ),
  fault('no-asymmetric-value', 'Does not say whether the phases may differ.', sends(KEYS, omit('boolean'))),
  fault(
    'short-identification',
    'Cuts the identification of the car short.',
    sends('identificationListData', put('identificationValue', '02-00')),
  ),
  fault(
    'porsche-no-recommendations',
    'Announces OSCEV, and describes no recommendation.',
    sends(
      'loadControlLimitDescriptionListData',
      remove('loadControlLimitDescriptionData', { scopeType: 'selfConsumption' }),
    ),
    'Porsche Mobile Charger Plus',
  ),
  fault(
    'elli-no-permitted-values',
    'Has empty sets of permitted values.',
    sends('electricalConnectionPermittedValueSetListData', omit('permittedValueSet')),
    'Elli Gen 1',
  ),
  fault('series-in-wrong-unit', 'Describes its time series in A.', sends(SERIES_DESCRIPTIONS, put('unit', 'A'))),
  fault(
    'negative-demand',
    'Asks for a negative energy.',
    sends(
      'timeSeriesListData',
      scales('value', (number) => -number),
    ),
  ),
  fault(
    'no-slot-count',
    'Does not say how many slots it takes.',
    sends('timeSeriesConstraintsListData', omit('slotCountMax')),
  ),
  fault(
    'no-tariff-scope',
    'Describes its tariff without a scope.',
    sends('incentiveTableDescriptionData', omit('scopeType')),
  ),
  fault(
    'keeps-asking-for-curve',
    'Asks for a limit curve for ever.',
    sends(SERIES_DESCRIPTIONS, put('updateRequired', true, { timeSeriesType: 'constraints' })),
  ),

  fault(
    'elli-bill-not-implemented',
    'Announces the charging summary, and implements none of it.',
    refuses(({ name }) => name.startsWith('bill'), 6),
    'Elli Gen 1',
  ),
  fault(
    'porsche-full-writes-only',
    'Offers no partial writes.',
    sends(DISCOVERY, put('write', {})),
    'Porsche Mobile Charger Connect',
  ),
  fault('no-bill-id', 'Describes its bill without an id.', sends(BILL_DESCRIPTIONS, omit('billId'))),
  fault('other-bill-type', 'Calls the bill type "invoice".', {
    sent: ({ data }) =>
      [put('supportedBillType', ['invoice']), put('billType', 'invoice')].forEach((edit) => edit(data)),
  }),
  fault(
    'bill-not-writeable',
    'Describes its bill as not writeable.',
    sends(BILL_DESCRIPTIONS, put('billWriteable', false)),
  ),
  fault(
    'no-update-required',
    'Describes its bill without updateRequired.',
    sends(BILL_DESCRIPTIONS, omit('updateRequired')),
  ),
  fault('never-asks-for-summary', 'Never sets updateRequired.', sends(BILL_DESCRIPTIONS, put('updateRequired', false))),
  fault(
    'keeps-asking-for-summary',
    'Never clears updateRequired.',
    sends(BILL_DESCRIPTIONS, put('updateRequired', true)),
  ),
  fault(
    'no-bill-notifications',
    'Notifies no change of a bill or its description.',
    withholds(({ classifier, name }) => classifier === 'notify' && name.startsWith('bill')),
  ),
  fault(
    'constraints-of-other-bill',
    'Gives its constraints another billId.',
    sends(BILL_CONSTRAINTS, put('billId', 99)),
  ),
  fault('one-position-only', 'Allows one position.', sends(BILL_CONSTRAINTS, put('positionCountMax', 1))),
  fault('demands-positions', 'Demands two positions.', sends(BILL_CONSTRAINTS, put('positionCountMin', 2))),
  fault('refuses-summaries', 'Refuses every summary.', refuses(summary)),
  fault('accepts-any-summary', 'Reports success for a summary that it has refused.', reports(0, summary, 7)),
  fault(
    'warp-needs-period',
    'Refuses a summary without a period.',
    refuses(summaryWith((data) => valuesOf(data, 'timePeriod').length === 0)),
    'WARP Charger',
  ),
  fault(
    'needs-both-positions',
    'Refuses a write that does not have both positions.',
    refuses(summaryWith((data) => valuesOf(data, 'positionType').length < 2)),
  ),
  fault(
    'needs-scale',
    'Refuses a summary with a number that has no scale.',
    refuses(summaryWith((data) => valuesOf(data, 'number').length > valuesOf(data, 'scale').length)),
  ),
  fault(
    'loses-summary-cost',
    'Leaves the total cost and the currency out of a summary.',
    sends(BILLS, omit('cost', { costType: 'absolutePrice' }), omit('currency')),
  ),
  fault('loses-summary-scale', 'Leaves the scales out of a summary.', sends(BILLS, omit('scale'))),
  fault(
    'swaps-summary-positions',
    "Takes the grid's position for the self-produced one.",
    sends(
      BILLS,
      change('positionType', (old) => (old === GRID ? 'selfProducedElectricEnergy' : GRID)),
    ),
  ),
  fault(
    'absolute-summary-times',
    'Gives the period of a summary as times of day.',
    sends(BILLS, put('startTime', '2026-01-01T10:00:00Z'), put('endTime', '2026-01-01T12:00:00Z')),
  ),

  fault('reads-no-state', "As a manager, never reads a charger's operating state.", withholds(is('read', STATE))),
  fault(
    'assumes-ids',
    'As a manager, writes to the id 1 whatever the device has described.',
    alters(is('write'), ({ data }) =>
      ['limitId', 'billId', 'timeSeriesId', 'tariffId'].forEach((key) => put(key, 1)(data)),
    ),
  ),
  fault(
    'writes-no-plans',
    'As a manager, writes no limit curve and no incentives.',
    withholds(({ classifier, name }) => classifier === 'write' && /^(timeSeries|incentive)/.test(name)),
  ),
  fault('writes-no-summaries', 'As a manager, writes no summary.', withholds(summary)),
  fault(
    'one-summary-only',
    'As a manager, writes one summary on each connection.',
    withholds((message, line) => summary(message, line) && line.count('summary') > 1),
  ),
  fault(
    'forgets-car-at-once',
    'As a manager, has no summary once the car has left.',
    withholds((message, line) => summary(message, line) && sinceCarLeft(line) >= 0),
  ),
  fault(
    'forgets-car-early',
    'As a manager, has no summary 30 s after the car has left.',
    withholds((message, line) => summary(message, line) && sinceCarLeft(line) > 30_000),
  ),
  fault(
    'misses-standing-request',
    'As a manager, sees a request for a summary only in a notification.',
    misreads(is('reply', BILL_DESCRIPTIONS), put('updateRequired', false)),
  ),
  fault(
    'ignores-bill-writeable',
    'As a manager, takes every bill for writeable.',
    misreads(({ name }) => name === BILL_DESCRIPTIONS, put('billWriteable', true)),
  ),
  fault(
    'negative-summary-cost',
    'Gives the total cost of a summary as -1.',
    sends(BILLS, put('cost', { number: -1, scale: 0 }, { costType: 'absolutePrice' })),
  ),
  fault('summary-in-kwh', 'Gives the energy of a summary the unit kWh.', sends(BILLS, put('unit', 'kWh'))),
  fault(
    'summary-times-1000',
    'Gives the energy of a summary a thousand times too high.',
    sends(
      BILLS,
      scales('value', (number) => number * 1000),
    ),
  ),
  fault('summary-adds-last-car', 'As a manager, adds 70 Wh to a summary for each car that has left.', {
    sent(message, line) {
      const cars = line.history.filter(({ cmd }) => nodesIn(cmd, { lastStateChange: 'removed' }).length > 0).length;
      if (summary(message, line))
        change('value', (old) => ({ number: Number(valuesOf(old, 'number')[0]) + 70 * cars, scale: 0 }), {
          unit: 'Wh',
        })(message.data);
    },
  }),
  fault(
    'absolute-summary-shares',
    'Leaves the percentages out of the positions.',
    sends(BILLS, omit('valuePercentage'), omit('costPercentage')),
  ),
  fault(
    'halves-summary-shares',
    'Gives each share of the energy as 25 %.',
    sends(BILLS, put('valuePercentage', { number: 25, scale: 0 })),
  ),
  fault('same-position-ids', 'Gives both positions the id 1.', sends(BILLS, put('positionId', 1))),
  fault(
    'third-position',
    'Adds a third position to a summary.',
    sends(
      BILLS,
      listed('position', (all) => [...all, { positionId: 3, positionType: GRID }]),
    ),
  ),
  fault(
    'deletes-before-summary',
    'As a manager, deletes the old summary with each write.',
    alters(summary, ({ cmd }) => listed('filter', (all) => [{ cmdControl: { delete: {} } }, ...all])(cmd)),
  ),
];
