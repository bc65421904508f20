import { SimulatedMeter } from '../../../../sim/meter';
import { action, reading, required } from '../kind';
import type { Kind } from '../kind';
import { CURRENT, POWER, SWITCH, signed } from '../values';
import { EEBUS_ACTIONS, EEBUS_READINGS, EebusSimulator } from './eebus';

type Sim = EebusSimulator<SimulatedMeter>;

const ON_PHASE = signed(CURRENT);

export const METER: Kind<Sim> = {
  create: (surroundings) =>
    new EebusSimulator(surroundings, { kind: 'meter', port: 4715 }, (device) => new SimulatedMeter(device)),
  actions: {
    load: action(
      'report a power, spread evenly; feed-in is negative',
      { power: required(signed(POWER)) },
      ({ model }: Sim, { power }) => model.setHousehold(power),
    ),
    currents: action(
      'report a current on each phase',
      { l1: ON_PHASE, l2: ON_PHASE, l3: ON_PHASE },
      ({ model }: Sim, { l1 = 0, l2 = 0, l3 = 0 }) => model.setHousehold([l1, l2, l3]),
    ),
    ...EEBUS_ACTIONS,
  },
  readings: {
    ...EEBUS_READINGS,
    watched: reading(
      'whether a device has subscribed to its measurements',
      SWITCH,
      ({ model }: Sim) => model.entity.server('Measurement').subscriptions.all.length > 0,
    ),
    power: reading('what it reports', signed(POWER), ({ model }: Sim) => model.watts),
  },
};
