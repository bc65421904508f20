import { Heartbeat } from '../../../../../spine';
import type { EnergyGuard } from '../../../../../usecases';
import { SimulatedControlBox } from '../../../../sim/control-box';
import { action, reading, required } from '../kind';
import type { Action, Kind, Reading } from '../kind';
import { DURATION, POWER, SWITCH, TEXT } from '../values';
import { EEBUS_ACTIONS, EEBUS_READINGS, EebusSimulator } from './eebus';

type Sim = EebusSimulator<Pick<SimulatedControlBox, 'entity' | 'consumption' | 'production'>>;

const LIMIT = { power: required(POWER), for: DURATION };
const FAILSAFE = { power: required(POWER), duration: DURATION };

async function writeFailsafe({ partners }: EnergyGuard, watts: number, durationMs: number | undefined): Promise<void> {
  if (partners.length === 0) throw new Error('No connected device takes this limit.');
  await Promise.all(partners.map((partner) => partner.writeFailsafe({ watts, durationMs })));
}

/** Those of an Energy Guard, which an energy manager is too. */
export const GUARD_ACTIONS: Record<string, Action<Sim>> = {
  limit: action('hold every device to a consumption limit (LPC)', LIMIT, ({ model }: Sim, limit) =>
    model.consumption.hold({ watts: limit.power, durationMs: limit.for }),
  ),
  'limit-production': action('hold every device to a production limit (LPP)', LIMIT, ({ model }: Sim, limit) =>
    model.production.hold({ watts: limit.power, durationMs: limit.for }),
  ),
  release: action('lift both', {}, ({ model }: Sim) => {
    for (const guard of [model.consumption, model.production]) guard.hold(undefined);
  }),
  failsafe: action('write the failsafe consumption limit', FAILSAFE, ({ model }: Sim, { power, duration }) =>
    writeFailsafe(model.consumption, power, duration),
  ),
  'failsafe-production': action(
    'write the failsafe production limit',
    FAILSAFE,
    ({ model }: Sim, { power, duration }) => writeFailsafe(model.production, power, duration),
  ),
  heartbeat: action('send the heartbeat, or fall silent', { state: required(SWITCH) }, ({ model }: Sim, { state }) =>
    model.entity.shared(Heartbeat)[state ? 'start' : 'stop'](),
  ),
};

export const GUARD_READINGS: Record<string, Reading<Sim>> = {
  limit: reading(
    'the consumption limit that the first device reports as active',
    POWER,
    ({ model }: Sim) => model.consumption.partners[0]?.limit?.watts,
  ),
  'production-limit': reading(
    'its production limit',
    POWER,
    ({ model }: Sim) => model.production.partners[0]?.limit?.watts,
  ),
  failsafe: reading(
    'its failsafe consumption limit',
    POWER,
    ({ model }: Sim) => model.consumption.partners[0]?.failsafe.watts,
  ),
  nominal: reading(
    'the most that it can or may consume',
    POWER,
    ({ model }: Sim) => model.consumption.partners[0]?.nominalWatts,
  ),
  problem: reading('why a held limit is not in force', TEXT, ({ model }: Sim) => {
    let problem: string | undefined;
    for (const { control$ } of [...model.consumption.partners, ...model.production.partners])
      control$.subscribe((control) => (problem ??= control.problem)).unsubscribe();
    return problem;
  }),
};

export const GUARD: Kind<Sim> = {
  create: (surroundings) =>
    new EebusSimulator(surroundings, { kind: 'controlBox', port: 4714 }, (device) => new SimulatedControlBox(device)),
  actions: { ...GUARD_ACTIONS, ...EEBUS_ACTIONS },
  readings: { ...EEBUS_READINGS, ...GUARD_READINGS },
};
