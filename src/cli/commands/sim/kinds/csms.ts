import { writeFileSync } from 'node:fs';
import { hostname, networkInterfaces } from 'node:os';
import { resolve } from 'node:path';
import { isPayload } from '../../../../ocpp/rpc';
import type { Payload, Refusal, RpcEnvironment } from '../../../../ocpp/rpc';
import { maskFrame } from '../../../../ocpp/rpc/masking';
import { maskVendorSecrets } from '../../../../ocpp/rpc/vendor-masking';
import { SimulatedCsms } from '../../../../sim/ocpp/csms';
import { PROFILE_KINDS } from '../../../../sim/ocpp/known-station';
import type { KnownConnector, KnownStation, SimulatedLimit } from '../../../../sim/ocpp/known-station';
import { authorityOf, serverCertificate } from '../../../../sim/ocpp/server-certificate';
import { listenAddress } from '../../../config/addresses';
import { ValueError } from '../../../config/errors';
import { action, quiet, reading, required } from '../kind';
import type { Kind, Parameter, Simulator, Surroundings } from '../kind';
import {
  COUNT,
  CURRENT,
  DURATION,
  ENERGY,
  PERCENT,
  POWER,
  SWITCH,
  TEXT,
  oneOf,
  optionValue,
  textUpTo,
} from '../values';
import { kilo } from './car';
import { portInUse } from './eebus';
import { CONNECTOR, DEFAULT_TOKEN, TOKEN, environmentOf, versionIn } from './ocpp';

const REFUSALS: Partial<Record<Refusal['code'], string>> = {
  'unknown-station': 'Its URL must end in its identity.',
  'wrong-password': 'Its password is not the one of --password.',
  'no-version': 'It offers no OCPP version that fits. Check --ocpp.',
  'tls-failed': 'TLS failed. It needs a wss:// URL, and the authority that was named at the start.',
};

/** The authority's file follows from the lasting key, so one that a station has installed stays good. */
function tlsOf({ identity, dataDir, name }: Surroundings, host?: string): { cert: string; key: string; ca: string } {
  const authority = identity();
  const ca = resolve(dataDir, 'sim', `${name}-ca.pem`);
  writeFileSync(ca, authorityOf(authority));
  const addresses = Object.values(networkInterfaces()).flatMap((each = []) => each.map(({ address }) => address));
  const hosts = [host ?? 'localhost', 'localhost', hostname(), `${hostname()}.local`, ...addresses];
  return { ...serverCertificate(authority, hosts), ca };
}

class Sim implements Simulator {
  readonly csms: SimulatedCsms;
  /** Whom commands and readings are about. Without an identity: the first station that came. */
  chosen: { readonly identity?: string; readonly connector: number } = { connector: 1 };
  answer: string | undefined;
  readonly environment: RpcEnvironment;
  private readonly address: { host?: string; port: number };
  private readonly ca: string | undefined;

  constructor(surroundings: Surroundings) {
    const { options, say } = surroundings;
    this.address = optionValue('port', options.port, listenAddress) ?? { port: 8888 };
    this.environment = environmentOf(surroundings);
    const tls = options.tls ? tlsOf(surroundings, this.address.host) : undefined;
    this.ca = tls?.ca;
    this.csms = new SimulatedCsms(this.environment, {
      tls: tls && { cert: tls.cert, key: tls.key },
      password: options.password,
      version: versionIn(surroundings),
      onRefusal: ({ code, identity, address }) => say(`Refused "${identity}" from ${address}. ${REFUSALS[code] ?? ''}`),
    });
  }

  get known(): KnownStation | undefined {
    const { stations } = this.csms;
    return this.chosen.identity === undefined ? [...stations.values()][0] : stations.get(this.chosen.identity);
  }

  get connector(): KnownConnector {
    return this.known?.connectors.get(this.chosen.connector) ?? {};
  }

  async start(): Promise<Record<string, string | number>> {
    const port = await this.csms.listen(this.address).catch((error: unknown) => {
      throw (error as NodeJS.ErrnoException).code === 'EADDRINUSE' ? portInUse(this.address.port) : error;
    });
    return this.ca ? { port, ca: this.ca } : { port };
  }

  stop(): Promise<void> {
    return this.csms.stop();
  }

  /** Resolves to the answer in words. With `good`, any other status is a failure. */
  async ask(call: (station: KnownStation) => Promise<Payload>, good?: readonly string[]): Promise<string> {
    if (!this.known?.connection) throw new Error(`${this.chosen.identity ?? 'A station'} has yet to connect.`);
    this.answer = undefined;
    const result = await call(this.known);
    this.answer = typeof result.status === 'string' ? result.status : undefined;
    const masked = maskVendorSecrets(maskFrame(JSON.stringify([3, '', result])));
    const text = JSON.stringify((JSON.parse(masked) as unknown[])[2]);
    if (good && !good.includes(this.answer ?? '')) throw new Error(`The station answers ${text}.`);
    return text;
  }
}

const RATE: Parameter<Pick<SimulatedLimit, 'limit' | 'unit'>> = {
  shape: 'CURRENT|POWER',
  parse: (text) => {
    if (/\d\s*$/.test(text))
      throw new ValueError('missing-unit', 'This limit has no unit.', 'Write it like 16 A or 11 kW.');
    return /w/i.test(text) ? { limit: POWER.parse(text), unit: 'W' } : { limit: CURRENT.parse(text), unit: 'A' };
  },
};

const PAYLOAD: Parameter<Payload> = {
  shape: 'JSON',
  parse: (text) => {
    try {
      const payload: unknown = JSON.parse(text);
      if (isPayload(payload)) return payload;
    } catch {
      // The parser's own message quotes the text, which may hold a password.
    }
    throw new ValueError('bad-value', 'This is not a JSON object.', 'Write it like {"type":"Soft"}.');
  },
};

const ACCEPTED = ['Accepted'];

export const CSMS: Kind<Sim> = {
  create: (surroundings) => new Sim(surroundings),
  actions: {
    limit: action(
      'set a charging profile: for every charge, the one in progress, or the whole station',
      { rate: required(RATE), profile: oneOf(PROFILE_KINDS), for: DURATION },
      (sim: Sim, { rate, profile: kind = 'default', for: durationMs }) => {
        const connector = kind === 'transaction' ? sim.chosen.connector : 0;
        return sim.ask(
          (station) => station.setLimit({ ...rate, kind, connector, durationMs }, sim.environment.clock.now()),
          ACCEPTED,
        );
      },
    ),
    release: action('clear the charging profiles', {}, (sim: Sim) =>
      sim.ask((station) => station.clearLimits(), [...ACCEPTED, 'Unknown']),
    ),
    start: action('start a charge', { token: TOKEN }, (sim: Sim, { token = DEFAULT_TOKEN }) =>
      sim.ask((station) => station.start(sim.chosen.connector, token), ACCEPTED),
    ),
    stop: action('stop the charge', {}, (sim: Sim) =>
      sim.ask((station) => station.stop(sim.chosen.connector), ACCEPTED),
    ),
    call: action(
      'send any call, and print the answer',
      { action: required(textUpTo(64, 'ACTION')), payload: PAYLOAD },
      (sim: Sim, { action: name, payload = {} }) =>
        sim.ask((station) => {
          const version = station.connection?.version ?? 'ocpp2.0.1';
          const violation = sim.environment.schemas.check(version, name, 'request', payload);
          if (violation) throw new Error(`This is no valid call of ${version}. ${violation.description}`);
          return station.call(name, payload);
        }),
    ),
    block: action('refuse a token from now on', { token: required(TOKEN) }, ({ csms }: Sim, { token }) =>
      csms.blockedTokens.add(token.toUpperCase()),
    ),
    use: action(
      'turn to another station or connector',
      { station: textUpTo(48, 'IDENTITY'), connector: CONNECTOR },
      (sim: Sim, { station, connector = 1 }) => {
        sim.chosen = { identity: station ?? sim.chosen.identity, connector };
      },
    ),
    disconnect: action('close the connection; the station may dial again', {}, ({ known }: Sim) =>
      known?.connection?.close(),
    ),
  },
  readings: {
    stations: reading(
      'the stations that are connected',
      TEXT,
      ({ csms }: Sim) =>
        [...csms.stations.values()].flatMap(({ identity, connection }) => (connection ? identity : [])).join(', ') ||
        undefined,
    ),
    connected: reading('whether the chosen one is', SWITCH, ({ known }: Sim) => known?.connection !== undefined),
    booted: reading('whether it has booted', SWITCH, ({ known }: Sim) => known?.isBooted ?? false),
    status: reading("the connector's last status or charging state", TEXT, ({ connector }: Sim) => connector.status),
    transaction: reading(
      'whether a transaction is running there',
      SWITCH,
      ({ connector }: Sim) => connector.transactionId !== undefined,
    ),
    current: reading('its highest phase current', CURRENT, ({ connector }: Sim) => connector.amperes),
    power: reading('its power', POWER, ({ connector }: Sim) => connector.watts),
    energy: quiet(reading('its register', ENERGY, ({ connector }: Sim) => kilo(connector.registerWh))),
    soc: quiet(reading("its car's state of charge", PERCENT, ({ connector }: Sim) => connector.stateOfCharge)),
    'external-limit': reading(
      'the limit that the station has told of (2.0.1), in its own unit',
      { ...POWER, shape: COUNT.shape, unit: undefined },
      ({ known }: Sim) => known?.externalLimit,
    ),
    answer: quiet(reading('the status in the last answer', TEXT, ({ answer }: Sim) => answer)),
  },
};
