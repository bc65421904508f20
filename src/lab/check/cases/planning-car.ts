import type { Entry } from '../../../../spine';
import type { LabCase } from '../case';
import type { Lab } from '../lab';
import type { Datagram } from '../peer/datagram';
import { CEVC } from '../peer/use-cases';
import { amount, scaled, seconds } from '../values';
import { demand, demandOfEach, given } from '../verdict';
import { entriesAt } from './limit-under-test';
import {
  USE_CASE_SOURCE,
  demandRefusal,
  demandSuccess,
  functionsCase,
  inScenario,
  scenariosCase,
  served,
  takeControl,
} from './support';
import type { Served } from './support';
import { SERIES, SERIES_DESCRIPTIONS, TARIFFS, section } from './wallbox';

async function seriesOf(device: Served, type: string): Promise<Entry<typeof SERIES_DESCRIPTIONS> | undefined> {
  return (await entriesAt(device, SERIES_DESCRIPTIONS)).find(({ timeSeriesType }) => timeSeriesType === type);
}

function seriesCase(name: string, type: string, unit: string, scenario: number): LabCase {
  return {
    id: `CEVC-${name}`,
    rule: `With scenario ${scenario} it describes a time series of the type ${type} in ${unit}.`,
    source: USE_CASE_SOURCE,
    fault: 'series-in-wrong-unit',
    async run(lab) {
      const found = await seriesOf(await inScenario(lab, CEVC, scenario), type);
      demand(found?.unit === unit && found.timeSeriesId !== undefined, `${type} in ${unit}`, found);
    },
  };
}

/** A curve that ends within a minute, so that it leaves nothing behind. */
async function writeCurve(lab: Lab, type: string): Promise<[Served, Datagram | undefined]> {
  const device = await served(lab, CEVC);
  const found = await seriesOf(device, type);
  given(
    found && (type !== 'constraints' || found.timeSeriesWriteable),
    `The car has no ${type} series that can be tried now.`,
  );
  await takeControl(lab, device.session, device.server(SERIES));
  const timeSeriesSlot = [{ timeSeriesSlotId: 0, duration: 'PT1M', maxValue: scaled(4200) }];
  const series = { timeSeriesId: found.timeSeriesId, timePeriod: { startTime: 'PT0S' }, timeSeriesSlot };
  return [device, await lab.changes.write(device.session, device.server(SERIES), SERIES, [series])];
}

export const PLANNING_CAR = section(CEVC, [
  scenariosCase(CEVC, [2, 3, 4, 6, 8], 'eebus-go'),
  functionsCase(CEVC, [SERIES_DESCRIPTIONS, SERIES, TARIFFS], [SERIES, 'incentiveTableData'], USE_CASE_SOURCE),
  seriesCase('DEMAND', 'singleDemand', 'Wh', 1),
  seriesCase('CURVE', 'constraints', 'W', 2),
  seriesCase('PLAN', 'plan', 'W', 4),
  {
    id: 'CEVC-DEMAND-VALUES',
    rule: 'In its demand no energy is negative, and the departure is a duration.',
    source: USE_CASE_SOURCE,
    fault: 'negative-demand',
    async run(lab) {
      const device = await inScenario(lab, CEVC, 1);
      const id = (await seriesOf(device, 'singleDemand'))?.timeSeriesId;
      const slots =
        (await entriesAt(device, SERIES)).find(({ timeSeriesId }) => timeSeriesId === id)?.timeSeriesSlot ?? [];
      demandOfEach(
        slots,
        'energies of 0 Wh or more',
        ({ duration = 'PT0S', value, minValue, maxValue }) =>
          seconds(duration) >= 0 && [value, minValue, maxValue].every((each) => !(amount(each) < 0)),
      );
    },
  },
  {
    id: 'CEVC-SLOT-COUNT',
    rule: 'It says how many slots a limit curve may have.',
    source: USE_CASE_SOURCE,
    fault: 'no-slot-count',
    disputed: true,
    async run(lab) {
      const device = await served(lab, CEVC);
      const id = (await seriesOf(device, 'constraints'))?.timeSeriesId;
      const found = (await entriesAt(device, 'timeSeriesConstraintsListData')).find(
        ({ timeSeriesId }) => timeSeriesId === id,
      );
      demand(found?.slotCountMax, 'slotCountMax', found);
    },
  },
  {
    id: 'CEVC-TARIFF',
    rule: 'It describes a tariff of the scope simpleIncentiveTable.',
    source: USE_CASE_SOURCE,
    fault: 'no-tariff-scope',
    async run(lab) {
      const [table] = await entriesAt(await served(lab, CEVC), TARIFFS);
      demand(
        table?.incentiveTableDescription?.some(
          ({ tariffDescription }) => tariffDescription?.scopeType === 'simpleIncentiveTable',
        ),
        'such a tariff',
        table,
      );
    },
  },
  {
    id: 'CEVC-WRITE-CURVE',
    rule: 'It takes a limit curve, and then no longer asks for one.',
    source: USE_CASE_SOURCE,
    fault: 'keeps-asking-for-curve',
    async run(lab) {
      const [device, answer] = await writeCurve(lab, 'constraints');
      demandSuccess(answer);
      const found = await seriesOf(device, 'constraints');
      demand(!found?.updateRequired, 'updateRequired false', found);
    },
  },
  {
    id: 'CEVC-PLAN-READ-ONLY',
    rule: 'It refuses a write of its own plan.',
    source: 'timeSeriesWriteable in the SPINE schema, by spine-go',
    fault: 'errors-as-success',
    run: async (lab) => demandRefusal((await writeCurve(lab, 'plan'))[1]),
  },
]);
