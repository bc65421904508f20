import type { Entry } from '../../../../spine';
import type { LabCase, Section } from '../case';
import type { Lab } from '../lab';
import { EVCEM, EVSOC, MGCP, MPC } from '../peer/use-cases';
import type { UseCase } from '../peer/use-cases';
import { amount, isDistinct } from '../values';
import { demand, demandOfEach, given, onlyIf } from '../verdict';
import { entriesAt } from './limit-under-test';
import { USE_CASE_SOURCE, functionsCase, inScenario, scenariosCase, served } from './support';
import type { Served } from './support';

export const DESCRIPTIONS = 'measurementDescriptionListData';
export const VALUES = 'measurementListData';
export const PARAMETERS = 'electricalConnectionParameterDescriptionListData';

type Description = Entry<typeof DESCRIPTIONS>;
type Quantity = readonly [
  name: string,
  scenario: number,
  measurementType: string,
  unit: string,
  ...scopeTypes: string[],
];

const describedAs = async (device: Served, ...scopes: string[]): Promise<Description[]> =>
  (await entriesAt(device, DESCRIPTIONS)).filter(({ scopeType = '' }) => scopes.includes(scopeType));

function quantityCase(useCase: UseCase, [name, scenario, type, unit, ...scopes]: Quantity): LabCase {
  return {
    id: `${useCase.short}-${name}`,
    rule: `With scenario ${scenario} it describes ${scopes.join(' or ')} as ${type} in ${unit}.`,
    source: USE_CASE_SOURCE,
    fault: 'measurements-in-wrong-unit',
    async run(lab) {
      const found = await describedAs(await inScenario(lab, useCase, scenario), ...scopes);
      demand(
        found.length > 0 && found.every((each) => each.measurementType === type && each.unit === unit),
        `${type} in ${unit}`,
        found,
      );
    },
  };
}

async function valuesOf(
  device: Served,
  ...scopes: string[]
): Promise<{ scope?: string; measurementId?: number; value: number }[]> {
  const values = await entriesAt(device, VALUES);
  return (await describedAs(device, ...scopes)).map(({ measurementId, scopeType: scope }) => ({
    scope,
    measurementId,
    value: amount(values.find((each) => each.measurementId === measurementId)?.value),
  }));
}

function measuringSection(useCase: UseCase, quantities: readonly Quantity[], ...more: LabCase[]): Section {
  const id = useCase.short;
  const scopes = quantities.flatMap(([, , , , ...each]) => each);
  const phases: LabCase = {
    id: `${id}-PHASES`,
    rule: 'A parameter description gives the phase of each current, and no two have the same.',
    source: USE_CASE_SOURCE,
    fault: 'no-phases',
    async run(lab) {
      const device = await served(lab, useCase);
      const currents = await describedAs(device, 'acCurrent');
      onlyIf(currents.length > 0, 'The device measures no current.');
      await demandPhases(device, currents);
    },
  };
  return {
    title: `${id}: ${useCase.server}`,
    applies: `The device announces ${useCase.name} as ${useCase.server}.`,
    cases: [
      functionsCase(
        useCase,
        useCase === EVSOC ? [DESCRIPTIONS, VALUES] : [DESCRIPTIONS, VALUES, PARAMETERS],
        [],
        USE_CASE_SOURCE,
      ),
      ...quantities.map((quantity) => quantityCase(useCase, quantity)),
      ...(scopes.includes('acCurrent') ? [phases] : []),
      {
        id: `${id}-VALUES`,
        rule: 'Each measurement that it describes has a value. It may only come later.',
        source: 'Field reports',
        fault: 'elli-no-values',
        disputed: true,
        run: async (lab) =>
          demandOfEach(await valuesOf(await served(lab, useCase), ...scopes), 'a value', ({ value }) =>
            Number.isFinite(value),
          ),
      },
      ...more,
    ],
  };
}

export async function demandPhases(device: Served, measured: readonly { measurementId?: number }[]): Promise<void> {
  const parameters = await entriesAt(device, PARAMETERS);
  const phases = measured.map(
    ({ measurementId }) =>
      parameters.find((each) => each.measurementId !== undefined && each.measurementId === measurementId)
        ?.acMeasuredPhases,
  );
  demand(phases.every(Boolean) && isDistinct(phases), 'a phase of its own for each', phases);
}

function rangeCase(
  useCase: UseCase,
  name: string,
  rule: string,
  [least, most]: [number, number],
  ...scopes: string[]
): LabCase {
  return {
    id: `${useCase.short}-${name}`,
    rule,
    source: USE_CASE_SOURCE,
    fault: 'negative-measurements',
    async run(lab: Lab) {
      const values = (await valuesOf(await served(lab, useCase), ...scopes)).filter(
        ({ value }) => !Number.isNaN(value),
      );
      given(values.length > 0, 'The device reports no such value.');
      demandOfEach(values, `${least} to ${most}`, ({ value }) => value >= least && value <= most);
    },
  };
}

export const EVCEM_CAR = measuringSection(
  EVCEM,
  [
    ['CURRENT', 1, 'current', 'A', 'acCurrent'],
    ['POWER', 2, 'power', 'W', 'acPower'],
    ['ENERGY', 3, 'energy', 'Wh', 'charge'],
  ],
  {
    id: 'EVCEM-SCENARIOS',
    rule: 'It announces at least one of the scenarios 1 to 3.',
    source: 'EVCS 2.4.2',
    fault: 'no-scenarios',
    async run(lab) {
      const { scenarios } = (await served(lab, EVCEM)).announced;
      demand(
        scenarios.some((scenario) => scenario >= 1 && scenario <= 3),
        'scenario 1, 2 or 3',
        scenarios,
      );
    },
  },
  rangeCase(EVCEM, 'ENERGY-RANGE', 'The charged energy is not negative.', [0, Infinity], 'charge'),
);

export const EVSOC_CAR = measuringSection(
  EVSOC,
  [['CHARGE', 1, 'percentage', 'pct', 'stateOfCharge']],
  scenariosCase(EVSOC, [1], 'eebus-go'),
  rangeCase(EVSOC, 'RANGE', 'The state of charge is 0 to 100 %.', [0, 100], 'stateOfCharge'),
);

export const MONITORED_UNIT = measuringSection(
  MPC,
  [
    ['POWER', 1, 'power', 'W', 'acPowerTotal'],
    ['ENERGY', 2, 'energy', 'Wh', 'acEnergyConsumed', 'acEnergyProduced'],
    ['CURRENT', 3, 'current', 'A', 'acCurrent'],
  ],
  scenariosCase(MPC, [1], 'eebus-go'),
);

export const GRID_CONNECTION = measuringSection(
  MGCP,
  [
    ['POWER', 2, 'power', 'W', 'acPowerTotal'],
    ['FEED-IN', 3, 'energy', 'Wh', 'gridFeedIn'],
    ['CONSUMPTION', 4, 'energy', 'Wh', 'gridConsumption'],
    ['CURRENT', 5, 'current', 'A', 'acCurrent'],
  ],
  scenariosCase(MGCP, [2, 3, 4], 'eebus-go'),
);
