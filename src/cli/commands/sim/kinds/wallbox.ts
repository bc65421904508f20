import type { LocalDevice } from '../../../../../spine';
import type { ChargingSummary, PhaseCount } from '../../../../../usecases';
import { readPayloads } from '../../../../lab/recording';
import { wattsOf } from '../../../../sim/flow';
import { RecordedWallbox } from '../../../../sim/recorded/recorded-wallbox';
import { ShapeError } from '../../../../sim/recorded/shape';
import { SimulatedWallbox } from '../../../../sim/wallbox';
import { CommandError } from '../../../command-error';
import { readRecordedText } from '../../trace/recorded-text';
import { action, quiet, reading } from '../kind';
import type { Kind, Surroundings } from '../kind';
import {
  COUNT,
  CURRENT,
  ENERGY,
  PERCENT,
  PHASES,
  POWER,
  PRICE,
  SWITCH,
  TEXT,
  oneOf,
  optionValue,
  within,
} from '../values';
import { CAR, checkCar, kilo, toCarOptions } from './car';
import { EEBUS_ACTIONS, EEBUS_READINGS, EebusSimulator } from './eebus';

interface Model {
  readonly box: SimulatedWallbox;
  readonly phases: PhaseCount;
  summaries: number;
  summary?: ChargingSummary;
}

type Sim = EebusSimulator<Model>;

function build(device: LocalDevice, { options, say }: Surroundings): Model {
  const max = optionValue('maxCurrent', options.maxCurrent, within(CURRENT, 6, 80).parse) ?? 16;
  const phases = optionValue('phases', options.phases, PHASES.parse) ?? 3;
  const settings = { amperes: { min: 6, max }, phases };
  const recording = options.recording?.flatMap((file) => readPayloads(readRecordedText(file), file));
  try {
    const box = recording ? new RecordedWallbox(device, recording, settings) : new SimulatedWallbox(device, settings);
    const model: Model = { box, phases, summaries: 0 };
    box.wallbox.summary$.subscribe((summary) => {
      const { energyWh, cost, currency, selfProduced } = summary;
      model.summaries++;
      model.summary = summary;
      const share = selfProduced ? `, ${selfProduced.energyPercent} % self-produced` : '';
      say(`Summary: ${(energyWh / 1000).toFixed(3)} kWh for ${cost.toFixed(2)} ${currency}${share}`);
    });
    return model;
  } catch (error) {
    throw error instanceof ShapeError ? new CommandError(error.code, `--recording: ${error.message}`, 2) : error;
  }
}

export const WALLBOX: Kind<Sim> = {
  create: (surroundings) =>
    new EebusSimulator(surroundings, { kind: 'wallbox', port: 4713 }, (device) => build(device, surroundings)),
  actions: {
    plug: {
      ...action('plug a car in', CAR, ({ model }: Sim, car) => {
        const phases = Math.min(car.phases ?? 3, model.phases) as PhaseCount;
        model.box.plugIn(toCarOptions({ ...car, phases }));
      }),
      check: checkCar,
    },
    unplug: action('unplug the car, and ask for its summary', {}, ({ model }: Sim) => {
      if (!model.box.car) throw new Error('No car is plugged in.');
      model.box.unplug();
    }),
    summary: action('ask for a charging summary now', {}, ({ model }: Sim) => model.box.wallbox.evcs.request()),
    fail: action('report a failure of the wallbox', { code: TEXT }, ({ model }: Sim, { code }) =>
      model.box.wallbox.evsecc.fail(code),
    ),
    recover: action('report normal operation', {}, ({ model }: Sim) => model.box.wallbox.evsecc.recover()),
    ...EEBUS_ACTIONS,
  },
  readings: {
    ...EEBUS_READINGS,
    car: reading('whether a car is plugged in', SWITCH, ({ model }: Sim) => model.box.car !== undefined),
    pilot: reading(
      'the state of the control pilot',
      oneOf(['A', 'B', 'C', 'D', 'E', 'F']),
      ({ model }: Sim) => model.box.connector.state,
    ),
    supervised: reading(
      "whether the manager's heartbeat and state let its limits count",
      SWITCH,
      ({ model }: Sim) => model.box.car?.plugged.opev.allowance.supervision === 'supervised',
    ),
    allowed: reading(
      'what the car may draw on each phase',
      CURRENT,
      ({ model }: Sim) => model.box.car?.plugged.opev.allowance.evenAmperes,
    ),
    current: reading('what it draws on each phase', CURRENT, ({ model }: Sim) => model.box.amperes[0]),
    power: quiet(reading('what it draws in all', POWER, ({ model }: Sim) => wattsOf(model.box.amperes))),
    energy: quiet(reading('what it has charged', ENERGY, ({ model }: Sim) => kilo(model.box.car?.chargedWh))),
    soc: quiet(reading('its state of charge', PERCENT, ({ model }: Sim) => model.box.car?.battery.stateOfCharge)),
    summaries: quiet(reading('how many summaries have come', COUNT, ({ model }: Sim) => model.summaries)),
    'summary-energy': quiet(
      reading('the energy in the last one', ENERGY, ({ model }: Sim) => kilo(model.summary?.energyWh)),
    ),
    'summary-cost': quiet(reading('its cost', PRICE, ({ model }: Sim) => model.summary?.cost)),
    'summary-solar': quiet(
      reading(
        'the self-produced share of its energy',
        PERCENT,
        ({ model }: Sim) => model.summary?.selfProduced?.energyPercent,
      ),
    ),
  },
};
