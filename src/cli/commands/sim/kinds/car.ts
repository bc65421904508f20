import type { SimulatedCarOptions } from '../../../../sim/battery';
import type { Action, Parameter } from '../kind';
import { CURRENT, DURATION, ENERGY, PERCENT, PHASES, oneOf, within } from '../values';

const RAMP: Parameter<number> = {
  shape: 'A/s',
  parse: (text) => within(CURRENT, 0.1, 1000).parse(text.replace(/\s*\/\s*s\s*$/i, '')),
};

/** What `plug` takes, at a wallbox and at a station. */
export const CAR = {
  standard: oneOf(['iec61851', 'iso15118']),
  phases: PHASES,
  max: within(CURRENT, 1, 1000),
  capacity: within(ENERGY, 0.01, 10_000),
  soc: PERCENT,
  ramp: RAMP,
  demand: within(ENERGY, 0.01, 10_000),
  departure: DURATION,
};

type CarValues = { readonly [Name in keyof typeof CAR]?: ReturnType<(typeof CAR)[Name]['parse']> };

export const checkCar: Action<unknown>['check'] = ({ standard, demand, departure }: CarValues) => {
  if ((demand === undefined) !== (departure === undefined)) return ['A demand goes with a departure.', 'Give both.'];
  return demand && standard !== 'iso15118'
    ? ['Only an ISO 15118 car can tell its demand.', 'Add standard iso15118.']
    : undefined;
};

export function toCarOptions({
  standard,
  phases,
  max,
  capacity,
  soc,
  ramp,
  demand,
  departure = 0,
}: CarValues): SimulatedCarOptions {
  return {
    standard: standard === 'iso15118' ? 'iso15118-2ed1' : 'iec61851',
    phases,
    maxAmperes: max,
    capacityWh: capacity && capacity * 1000,
    stateOfCharge: soc,
    rampAmperesPerSecond: ramp,
    demand: demand ? { wantedWh: demand * 1000, departureInMs: departure } : undefined,
  };
}

export const kilo = (value: number | undefined): number | undefined => value && value / 1000;
