import { X509Certificate } from 'node:crypto';
import { wattsOf } from '../../../../sim/flow';
import type { Outlet } from '../../../../sim/ocpp/outlet';
import { SimulatedStation } from '../../../../sim/ocpp/station';
import { CommandError } from '../../../command-error';
import { maskUrl } from '../../../../site/mask';
import { parseUrl } from '../../../config/addresses';
import { readTextFileSync } from '../../../config/text-file';
import { parseOcppIdentity } from '../../../config/words';
import { action, quiet, reading, required } from '../kind';
import type { Kind, Simulator, Surroundings } from '../kind';
import {
  COUNT,
  CURRENT,
  DC_SYSTEM,
  ENERGY,
  PERCENT,
  PHASES,
  POWER,
  SWITCH,
  TEXT,
  optionValue,
  within,
} from '../values';
import { CAR, checkCar, kilo, toCarOptions } from './car';
import { CONNECTOR, DEFAULT_TOKEN, TOKEN, environmentOf, versionIn } from './ocpp';

const MAX_CA_MEGABYTES = 2;

interface Sim extends Simulator {
  readonly station: SimulatedStation;
  /** The connector that commands and readings are about. */
  outlet: Outlet;
}

export function stationIdentity({ options, identity }: Pick<Surroundings, 'options' | 'identity'>): string {
  return optionValue('id', options.id, parseOcppIdentity) ?? `SIM-${identity().ski.slice(0, 8).toUpperCase()}`;
}

function create(surroundings: Surroundings): Sim {
  const { options } = surroundings;
  const url = optionValue('address', options.address, (text) =>
    parseUrl(text.includes('://') ? text : `ws://${text}`, ['ws', 'wss']),
  );
  if (!url)
    throw new CommandError(
      'bad-option',
      'A station needs its CSMS: add --address ws://HOST:PORT, without the identity.',
      2,
    );
  const dcSystem = optionValue('dcSystem', options.dcSystem, DC_SYSTEM.parse);
  const isDc = options.dc === true || dcSystem !== undefined;
  if (isDc ? (options.maxCurrent ?? options.phases) : options.power)
    throw new CommandError(
      'bad-option',
      'Give --power for a DC station (--dc), and --max-current and --phases for an AC station.',
      2,
    );
  const version = versionIn(surroundings) ?? 'ocpp2.0.1';
  const identity = stationIdentity(surroundings);
  const station = new SimulatedStation(environmentOf(surroundings), {
    identity,
    version,
    csms: { url, password: options.password, ca: options.ca && readAuthority(options.ca) },
    faults: options.fault,
    connectors: optionValue('connectors', options.connectors, CONNECTOR.parse),
    maxAmperes: optionValue('maxCurrent', options.maxCurrent, within(CURRENT, 6, 80).parse),
    phases: optionValue('phases', options.phases, PHASES.parse),
    dcSystem,
    dcWatts: isDc ? (optionValue('power', options.power, within(POWER, 1000, 200_000).parse) ?? 50_000) : undefined,
  });
  return {
    station,
    outlet: outletOf(station, 1),
    start: () => {
      station.start();
      return Promise.resolve({ id: identity, protocol: version, csms: maskUrl(url) });
    },
    stop: () => {
      station.stop();
      return Promise.resolve();
    },
  };
}

function readAuthority(file: string): string {
  const content = readTextFileSync(file, MAX_CA_MEGABYTES);
  if (!content) throw new CommandError('file-missing', `--ca: There is no file ${file}. Check the path.`, 2);
  try {
    new X509Certificate(content.text);
  } catch {
    throw new CommandError('tls-file', `--ca: ${file} holds no certificate. Give the authority's, in PEM.`, 2);
  }
  return content.text;
}

function outletOf({ outlets }: SimulatedStation, connector: number): Outlet {
  const outlet = outlets[connector - 1];
  if (!outlet) throw new Error(`There is no connector ${connector}. Start the station with --connectors.`);
  return outlet;
}

function requireCar(outlet: Outlet): Outlet {
  if (!outlet.car) throw new Error('No car is plugged in.');
  return outlet;
}

export const STATION: Kind<Sim> = {
  create,
  actions: {
    plug: {
      ...action(
        'plug a car in and show a card; with card=none it waits for one, or for a remote start',
        { ...CAR, card: TOKEN },
        ({ station, outlet }: Sim, { card = DEFAULT_TOKEN, ...car }) =>
          station.plugIn(outlet, toCarOptions(car), card.toLowerCase() === 'none' ? undefined : card),
      ),
      check: checkCar,
    },
    card: action('show a card', { token: TOKEN }, ({ station, outlet }: Sim, { token = DEFAULT_TOKEN }) =>
      station.present(requireCar(outlet), token),
    ),
    unplug: action('end the charge and unplug the car', {}, ({ station, outlet }: Sim) =>
      station.unplug(requireCar(outlet)),
    ),
    use: action('turn to another connector', { connector: required(CONNECTOR) }, (sim: Sim, { connector }) => {
      sim.outlet = outletOf(sim.station, connector);
    }),
    fail: action('end the charge with a fault of the connector', {}, ({ station, outlet }: Sim) =>
      station.setFaulted(outlet, true),
    ),
    recover: action('end the fault', {}, ({ station, outlet }: Sim) => station.setFaulted(outlet, false)),
    network: action(
      'cut the connection and charge on, or dial again',
      { state: required(SWITCH) },
      ({ station }: Sim, { state }) => station.uplink[state ? 'connect' : 'disconnect'](),
    ),
    reboot: action('end every charge, and boot again', {}, ({ station }: Sim) => station.reset()),
  },
  readings: {
    connected: reading('whether it is connected and accepted', SWITCH, ({ station }: Sim) => station.uplink.isOnline),
    registration: reading('the answer to its boot', TEXT, ({ station }: Sim) => station.uplink.registration),
    authorization: reading('the answer to the last card', TEXT, ({ station }: Sim) => station.authorization),
    profiles: reading('how many charging profiles it holds', COUNT, ({ station }: Sim) => station.profiles.all.length),
    status: reading("the connector's status, in the words of OCPP 1.6", TEXT, ({ outlet }: Sim) => outlet.status),
    pilot: reading('the state of its control pilot, or its DC stage', TEXT, ({ outlet }: Sim) => outlet.pilot),
    transaction: reading(
      'whether a transaction is running there',
      SWITCH,
      ({ outlet }: Sim) => outlet.transaction !== undefined,
    ),
    allowed: reading('what its car is offered on each phase of the grid', CURRENT, ({ outlet }: Sim) => outlet.offered),
    current: reading('what it draws on each', CURRENT, ({ outlet }: Sim) => outlet.amperes[0]),
    power: reading('what it draws in all', POWER, ({ outlet }: Sim) => outlet.watts),
    total: quiet(reading('what all connectors draw', POWER, ({ station }: Sim) => wattsOf(station.amperes))),
    energy: quiet(reading("the connector's register", ENERGY, ({ outlet }: Sim) => kilo(outlet.registerWh))),
    soc: quiet(reading("its car's state of charge", PERCENT, ({ outlet }: Sim) => outlet.car?.battery.stateOfCharge)),
  },
};
