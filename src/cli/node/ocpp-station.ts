import { Schemas } from '../../ocpp/rpc';
import { StationSet } from '../../ocpp/station';
import type { StationSettings, StationStatus } from '../../ocpp/station';
import type { Config } from '../config';
import type { AdapterFactory } from './adapter';
import { toCsmsSettings } from './ocpp-controller';

const LINK_WORDS = {
  offline: 'not connected',
  booting: 'booting',
  waiting: 'not accepted',
  online: 'connected',
} as const;

export const createOcppStations: AdapterFactory = ({ dataDir, site, store, clock, log, note, trace }, config) => {
  const onProblem = (identity: string, problem: string | undefined): void =>
    note(`ocpp-station/${identity}`, problem && `Station ${identity}: ${problem}`);
  const environment = trace.attachTo({ site, store, clock, log, schemas: new Schemas(), onProblem });
  const stations = new StationSet(environment, toStationSettings(config, dataDir));
  return {
    start: () => {
      stations.start();
      return Promise.resolve();
    },
    configure: (next) => stations.configure(toStationSettings(next, dataDir)),
    status: () => stations.status(),
    describe: () => stations.status().map(describeStation),
    stop: () => {
      stations.stop();
      return Promise.resolve();
    },
  };
};

function toStationSettings(config: Config, dataDir: string): StationSettings[] {
  return config.devices.flatMap((device) => {
    if (device.role !== 'charger' || device.csmsId === undefined) return [];
    const { name: charger, csmsId: identity, csmsStart: start = 'plug-in', csmsIdToken: idToken } = device;
    const csms = toCsmsSettings(config, dataDir, device);
    return csms ? [{ charger, identity, csms, start, idToken }] : [];
  });
}

function describeStation({
  charger,
  identity,
  link,
  transactionId,
  isPaused,
  profiles,
  waitingEvents,
}: StationStatus): string {
  const facts = [
    LINK_WORDS[link],
    transactionId !== undefined && 'in a transaction',
    isPaused && 'paused until the CSMS permits charging',
    profiles > 0 && `charging profiles: ${profiles}`,
    waitingEvents > 0 && `events waiting: ${waitingEvents}`,
  ];
  return `${charger} as ${identity} at the CSMS: ${facts.filter(Boolean).join(', ')}`;
}
