import { Iec61850Adapter } from '../../iec61850/adapter';
import type { Iec61850Status } from '../../iec61850/adapter';
import type { ServerSettings } from '../../iec61850/mms/server';
import type { JsonModel } from '../../iec61850/model/json';
import type { Iec61850Settings, ModelSettings } from '../../iec61850/settings';
import { CommandError } from '../command-error';
import { durationMs, listenAddress } from '../config';
import type { Config } from '../config';
import { group } from '../config/fields';
import { DEFAULT_IED_NAME, iec61850Keys } from '../config/sections/iec61850';
import { identityOf } from '../config/settings';
import { keelVersion } from '../version';
import type { AdapterHost, RunningAdapter } from './adapter';
import { readCertificate, readRequiredKeyPair } from './tls-files';

type Section = NonNullable<Config['iec61850']>;

export interface RunningIec61850 extends RunningAdapter {
  /** The model with its live values, as plain JSON: all of it, or only the named logical nodes. */
  model(...nodes: string[]): JsonModel;
  nodeNames(): string[];
  status(): Iec61850Status;
}

/** The defaults where the server is off. */
export const sectionOf = (config: Config): Section => config.iec61850 ?? group(iec61850Keys).parse({});

export function toModelSettings(config: Config): ModelSettings {
  const { name = DEFAULT_IED_NAME, operator, emaid, chargers = [], cables = [] } = sectionOf(config);
  const details = new Map(chargers.map((each) => [each.name, each]));
  return {
    iedName: name,
    version: keelVersion(),
    operator,
    servesEmaid: emaid,
    chargers: config.devices
      .filter((device) => device.role === 'charger')
      .map((device) => {
        const { name, ski } = device;
        const { evseId, dcSystem, cable } = details.get(name) ?? {};
        const identity = identityOf(device);
        return { name, identity, evseId, dcSystem, cableAmperes: cable, assumesRange: ski === undefined };
      }),
    cables: cables.map(({ circuit, rating, overload }) => ({
      circuit,
      amperes: rating,
      overload: overload && {
        percent: overload.percent,
        durationMs: durationMs(overload.duration),
        restMs: durationMs(overload.rest),
      },
    })),
  };
}

/** Reads and tries the files that `iec61850.tls` names. */
export function readTls(dataDir: string, { tls }: Section): ServerSettings['tls'] {
  if (!tls) return undefined;
  const { cert, key } = readRequiredKeyPair(dataDir, [tls.cert, 'iec61850.tls.cert'], [tls.key, 'iec61850.tls.key']);
  const clients = readCertificate(dataDir, tls.clients, 'iec61850.tls.clients');
  return { certificate: cert, key, clients, version: tls.version };
}

function toSettings(config: Config, tls: ServerSettings['tls']): Iec61850Settings {
  const { listen, allow, readOnly = false } = sectionOf(config);
  const readers = typeof readOnly === 'boolean' ? (readOnly ? allow : []) : readOnly;
  const server = { ...listenAddress(listen), allow, readOnly: readers, tls };
  return { ...toModelSettings(config), server };
}

function listenError(error: unknown, { listen }: Section): CommandError {
  const { code = 'unknown error' } = error as NodeJS.ErrnoException;
  const advice: Record<string, string> = {
    EADDRINUSE: 'Stop the program that holds the port, or choose another with iec61850.listen.',
    EACCES:
      'A port below 1024 needs the capability CAP_NET_BIND_SERVICE. Grant it, or choose another with iec61850.listen.',
  };
  const message = `The IEC 61850 server cannot listen on ${listen} (${code}). ${advice[code] ?? 'Give an address of this machine in iec61850.listen.'}`;
  return new CommandError(code === 'EADDRINUSE' ? 'port-in-use' : 'cannot-listen', message);
}

function describe({ port, logicalDevice, clients, schedules }: Iec61850Status): string[] {
  const connected = clients.map(({ address, mayControl }) => (mayControl ? address : `${address} (read-only)`));
  const inUse = schedules.filter(({ state }) => state !== 'Not ready');
  return [
    `${logicalDevice} ${port === undefined ? 'is not listening' : `on port ${port}`}; clients: ${connected.join(', ') || 'none'}`,
    ...inUse.map(({ name, state }) => `${name}: ${state}`),
  ];
}

export function createIec61850(
  { dataDir, site, store, clock, log, note }: AdapterHost,
  config: Config,
): RunningIec61850 {
  let section = sectionOf(config);
  const settings = toSettings(config, readTls(dataDir, section));
  const adapter = new Iec61850Adapter({ site, store, clock, log, settings });
  const listen = async (): Promise<void> => {
    await adapter.listen().catch((error: unknown) => {
      throw listenError(error, section);
    });
  };
  return {
    start: listen,
    // A fault here must not keep the rest of the node from its new configuration, nor end the operator's schedules.
    configure: async (next) => {
      section = sectionOf(next);
      try {
        adapter.configure(toSettings(next, readTls(dataDir, section)));
        await listen();
        note('iec61850', undefined);
      } catch (error) {
        if (!(error instanceof CommandError)) throw error;
        // Neither the old server, whose admissions may have been withdrawn, nor one without TLS is left open.
        adapter.configure(toSettings(next, undefined));
        await adapter.close();
        note('iec61850', error.message);
      }
    },
    model: (...nodes) => adapter.model(...nodes),
    nodeNames: () => adapter.layout.model.nodes.map(({ name }) => name),
    status: () => adapter.status(),
    describe: () => describe(adapter.status()),
    stop: async () => {
      await adapter.stop();
      note('iec61850', undefined);
    },
  };
}
