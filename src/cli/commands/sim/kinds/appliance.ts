import { SimulatedAppliance } from '../../../../sim/appliance';
import { kebabCase } from '../../../../site/codes';
import { action, reading, required } from '../kind';
import type { Kind } from '../kind';
import { POWER, TEXT, optionValue, within } from '../values';
import { EEBUS_ACTIONS, EEBUS_READINGS, EebusSimulator } from './eebus';

type Sim = EebusSimulator<{ readonly appliance: SimulatedAppliance; readonly nominalWatts: number }>;

function applianceKind(kind: 'heatPump' | 'inverter', port: number, defaultWatts: number, verb: string): Kind<Sim> {
  return {
    create: (surroundings) =>
      new EebusSimulator(surroundings, { kind, port }, (device) => {
        const nominalWatts =
          optionValue('power', surroundings.options.power, within(POWER, 1, 10_000_000).parse) ?? defaultWatts;
        return { appliance: new SimulatedAppliance(device, { kind, nominalWatts }), nominalWatts };
      }),
    actions: {
      want: action(
        `${verb} this much, as far as its limit and its size allow`,
        { power: required(POWER) },
        ({ model }: Sim, { power }) => model.appliance.want(Math.min(power, model.nominalWatts)),
      ),
      ...EEBUS_ACTIONS,
    },
    readings: {
      ...EEBUS_READINGS,
      state: reading('init, unlimited-controlled, limited, failsafe or unlimited-autonomous', TEXT, ({ model }: Sim) =>
        kebabCase(model.appliance.system.allowance.state),
      ),
      allowed: reading('the limit in force', POWER, ({ model }: Sim) => model.appliance.system.allowance.watts),
      failsafe: reading('its failsafe limit', POWER, ({ model }: Sim) => model.appliance.system.failsafe.watts),
      power: reading(`what it does ${verb}`, POWER, ({ model }: Sim) => model.appliance.watts),
    },
  };
}

export const HEAT_PUMP = applianceKind('heatPump', 4716, 6000, 'draw');
export const INVERTER = applianceKind('inverter', 4717, 10_000, 'produce');
