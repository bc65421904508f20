import { SimulatedManager } from '../../../../sim/manager';
import { bare } from '../../../config/suggest';
import { action, quiet, reading, required } from '../kind';
import type { Kind } from '../kind';
import { COUNT, CURRENT, ENERGY, PERCENT, POWER, PRICE, TEXT, signed } from '../values';
import { kilo } from './car';
import { EEBUS_ACTIONS, EEBUS_READINGS, EebusSimulator } from './eebus';
import { GUARD_ACTIONS, GUARD_READINGS } from './guard';

type Sim = EebusSimulator<SimulatedManager>;

const HELD = {
  amperes: required({
    shape: 'CURRENT|none',
    parse: (text: string) => (bare(text) === 'none' ? undefined : CURRENT.parse(text)),
  }),
};

export const CEM: Kind<Sim> = {
  create: (surroundings) =>
    new EebusSimulator(surroundings, { kind: 'energyManager', port: 4718 }, (device) => {
      const manager = new SimulatedManager(device);
      manager.problems$.subscribe((problem) => surroundings.say(`A car did not take its current: ${problem}`));
      return manager;
    }),
  actions: {
    current: action('hold every car to a current (OPEV)', HELD, ({ model }: Sim, { amperes }) =>
      model.hold(model.obligation, amperes),
    ),
    recommend: action('recommend a current to every car (OSCEV)', HELD, ({ model }: Sim, { amperes }) =>
      model.hold(model.recommendation, amperes),
    ),
    prices: action(
      'set the EUR per kWh and the self-produced share in summaries',
      { grid: PRICE, solar: PRICE, share: PERCENT },
      ({ model }: Sim, { grid = model.prices.grid, solar = model.prices.selfProduced, share }) => {
        model.prices = {
          grid,
          selfProduced: solar,
          selfProducedShare: share === undefined ? model.prices.selfProducedShare : share / 100,
        };
      },
    ),
    summary: action('write a summary that nobody has asked for', {}, ({ model }: Sim) => {
      if (model.broker.partners.length === 0) throw new Error('No connected wallbox takes summaries.');
      for (const charger of model.broker.partners) charger.offer();
    }),
    fail: action('report a failure, which sends cars to their fallback', { code: TEXT }, ({ model }: Sim, { code }) =>
      model.obligation.fail(code),
    ),
    recover: action('report normal operation', {}, ({ model }: Sim) => model.obligation.recover()),
    ...GUARD_ACTIONS,
    ...EEBUS_ACTIONS,
  },
  readings: {
    ...EEBUS_READINGS,
    wallbox: reading(
      'the operating state of the first wallbox',
      TEXT,
      ({ model }: Sim) => model.chargers.partners[0]?.condition?.state,
    ),
    cars: reading('how many cars are plugged in', COUNT, ({ model }: Sim) => model.cars.partners.length),
    allowed: reading(
      'the limit that the first car reports on its first phase',
      CURRENT,
      ({ model }: Sim) => model.obligation.partners[0]?.reported[0],
    ),
    current: reading(
      'what it draws there',
      CURRENT,
      ({ model }: Sim) => model.measurements.partners[0]?.latest.amperes?.[0],
    ),
    energy: quiet(
      reading('what it has charged', ENERGY, ({ model }: Sim) =>
        kilo(model.measurements.partners[0]?.latest.consumedWh),
      ),
    ),
    soc: quiet(
      reading('its state of charge', PERCENT, ({ model }: Sim) => model.batteries.partners[0]?.latest.stateOfCharge),
    ),
    summaries: reading('how many summaries have been accepted', COUNT, ({ model }: Sim) => model.deliveredSummaries),
    power: reading(
      'what the first appliance reports (MPC); production is negative',
      signed(POWER),
      ({ model }: Sim) => model.appliances.partners[0]?.latest.watts,
    ),
    grid: reading(
      'what the first meter reports (MGCP)',
      signed(POWER),
      ({ model }: Sim) => model.meters.partners[0]?.latest.watts,
    ),
    ...GUARD_READINGS,
  },
};
