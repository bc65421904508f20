import { isDeepStrictEqual } from 'node:util';
import { LocalController } from '../../ocpp/controller';
import type { ControllerSettings, ControllerStatus, StationSettings, StationStatus } from '../../ocpp/controller';
import { Schemas, StationServer } from '../../ocpp/rpc';
import type { CsmsSettings } from '../../ocpp/rpc';
import { CommandError } from '../command-error';
import { durationMs, listenAddress } from '../config';
import type { ChargerConfig, Config } from '../config';
import type { AdapterFactory } from './adapter';
import type { NodeDevice } from './node-status';
import { readCertificate, readKeyPair } from './tls-files';

export const createOcppController: AdapterFactory = (host, first) => {
  const { dataDir, site, store, clock, log, note } = host;
  const door = doorOf(first, dataDir);
  const controller = new LocalController(
    host.trace.attachTo({ site, store, clock, log, schemas: new Schemas() }),
    toControllerSettings(first, dataDir),
  );
  const server = new StationServer({
    clock,
    tls: door.tls,
    admissionOf: (identity) => controller.admissionOf(identity),
    onArrival: (arrival) => controller.accept(arrival),
    onRefusal: (refusal) => controller.noteRefusal(refusal),
  });
  let port: number | undefined;
  const review = ({ ocpp, devices }: Config): void => {
    const isUntold = ocpp?.csms && !ocpp.id && devices.some((each) => 'ocppId' in each);
    note(
      'ocpp-id',
      isUntold ? 'The CSMS hears of no external limit, since the node has no identity. Set ocpp.id.' : undefined,
    );
  };
  review(first);

  return {
    async start() {
      try {
        port = await server.listen(door.address);
      } catch (error) {
        const { code = 'unknown error' } = error as NodeJS.ErrnoException;
        const advice = 'Stop the program that holds it, or choose another with ocpp.listen in keel.yaml.';
        const problem = `Port ${door.address.port}, on which OCPP stations dial in, cannot be opened (${code}).`;
        throw new CommandError(code === 'EADDRINUSE' ? 'port-in-use' : 'cannot-listen', `${problem} ${advice}`);
      }
      controller.start();
      log.info({ port }, 'OCPP stations can dial in');
    },
    configure(config) {
      const isMoved = !isDeepStrictEqual(doorOf(config, dataDir), door);
      controller.configure(toControllerSettings(config, dataDir));
      note(
        'ocpp-restart',
        isMoved ? 'ocpp.listen, cert or key has changed. Restart the node to apply that.' : undefined,
      );
      review(config);
    },
    devices: () => controller.status().stations.map(toNodeDevice),
    status: () => ({ port, ...controller.status() }),
    describe: () => describe(controller.status(), `${door.tls ? 'wss' : 'ws'}://THIS-HOST:${port ?? ''}/IDENTITY`),
    async stop() {
      controller.stop();
      note('ocpp-id', undefined);
      note('ocpp-restart', undefined);
      await server.close();
    },
  };
};

interface Door {
  readonly address: { host?: string; port: number };
  readonly tls: { cert: string; key: string } | undefined;
}

function doorOf({ ocpp }: Config, dataDir: string): Door {
  const tls = readKeyPair(dataDir, [ocpp?.cert, 'ocpp.cert'], [ocpp?.key, 'ocpp.key']);
  return { address: listenAddress(ocpp?.listen ?? 0), tls };
}

export function toControllerSettings(config: Config, dataDir: string): ControllerSettings {
  const { ocpp } = config;
  if (!ocpp) return { stations: [] };
  const { tokens = [], authorize = ocpp.csms || tokens.length > 0 ? 'known' : 'all' } = ocpp;
  const stations = config.devices.flatMap((device): StationSettings[] => {
    if (device.role !== 'charger' || device.ocppId === undefined) return [];
    const station = {
      name: device.name,
      identity: device.ocppId,
      password: device.password,
      allowNoPassword: device.allowNoPassword,
      version: device.ocppVersion && (`ocpp${device.ocppVersion}` as const),
      csms: toCsmsSettings(config, dataDir, device),
      quirks: device.ocppQuirks ?? {},
      relayOnly: device.relayOnly ?? false,
    };
    return [{ ...station, authorize, tokens, fallbackAfterMs: durationMs(ocpp.fallbackAfter) }];
  });
  const { id: identity, limitChangeSignificance } = ocpp;
  const csms = toCsmsSettings(config, dataDir);
  return { stations, own: csms && identity ? { identity, csms, limitChangeSignificance } : undefined };
}

function toNodeDevice({ name, isConnected, address, info, problems }: StationStatus): NodeDevice {
  return {
    name,
    role: 'charger',
    state: isConnected ? 'connected' : 'unreachable',
    addresses: address === undefined ? undefined : [address],
    brand: info?.vendor,
    model: info?.model,
    useCases: [],
    missingUseCases: [],
    problems,
  };
}

function describe({ own, stations, refused }: ControllerStatus, url: string): string[] {
  const stationLines = stations.map(({ name, identity, evseId, version, isCsmsConnected, stored }) => {
    const csms = isCsmsConnected === undefined ? 'stand-alone' : isCsmsConnected ? 'relayed' : 'answered by the node';
    const waiting = stored > 0 ? `, ${stored} messages wait for the CSMS` : '';
    return `${name} (${identity}${own && evseId ? `, evseId ${evseId}` : ''}): ${version ? `${version}, ${csms}` : 'not connected'}${waiting}`;
  });
  return [
    `Stations dial ${url}`,
    ...(own ? [`${own.identity} at the CSMS: ${own.isConnected ? 'connected' : (own.problem ?? 'connecting')}`] : []),
    ...stationLines,
    ...refused.map(
      ({ address, path, attempts, advice }) => `Refused ${address} at "${path}" (${attempts}x). ${advice}`,
    ),
  ];
}

/**
 * How to reach the CSMS as this charger or, with none, as the node itself. Nothing without a CSMS.
 * Reads the files that the configuration names, and throws a `CommandError` for one that is unfit.
 */
export function toCsmsSettings({ ocpp }: Config, dataDir: string, charger?: ChargerConfig): CsmsSettings | undefined {
  if (!ocpp?.csms) return undefined;
  const [owner, prefix] = (charger?.csmsCert ?? charger?.csmsKey) ? [charger, `${charger.name}'s `] : [ocpp, 'ocpp.'];
  return {
    url: ocpp.csms,
    password: (charger ?? ocpp).csmsPassword,
    ca: ocpp.csmsCa && readCertificate(dataDir, ocpp.csmsCa, 'ocpp.csmsCa'),
    ...readKeyPair(dataDir, [owner.csmsCert, `${prefix}csmsCert`], [owner.csmsKey, `${prefix}csmsKey`]),
  };
}
