import { isDeepStrictEqual } from 'node:util';
import { MqttAdapter } from '../../mqtt/adapter';
import type { MqttStatus } from '../../mqtt/adapter';
import { LIMIT_SOURCE } from '../../mqtt/settings';
import type { BrokerSettings, DeviceEdit, LimitRequest, MeterValue, MqttSettings } from '../../mqtt/settings';
import { CommandError } from '../command-error';
import { durationMs } from '../config';
import type { Config, DeviceChanges } from '../config';
import { group } from '../config/fields';
import { MQTT_DEFAULTS, mqttKeys } from '../config/sections/mqtt';
import type { MeterValueConfig } from '../config/sections/mqtt';
import { hasMeter } from '../config/settings';
import { keelVersion } from '../version';
import type { AdapterHost, RunningAdapter } from './adapter';
import { ManualLimits } from './manual-limits';
import { readCertificate, readKeyPair } from './tls-files';

type Section = NonNullable<Config['mqtt']>;

const FACTORS = { W: 1, kW: 1000, A: 1, mA: 0.001 };
const HEARD_WORDS = {
  nothing: 'nothing has come yet',
  retained: 'only a retained message has come, which does not count',
  'no-number': 'the last message held no number there',
  'out-of-range': 'the last figure was out of range; check its unit',
};

export interface RunningMqtt extends RunningAdapter {
  /** For the owner, who must be able to lift the limit while the broker is down. */
  readonly limits: ManualLimits;
  status(): MqttStatus;
}

export function createMqtt(host: AdapterHost, config: Config): RunningMqtt {
  const { dataDir, node, site, store, clock, log, note } = host;
  let settings = toMqttSettings(config, dataDir, node.device.ski);
  const limits = new ManualLimits(site, store, clock, LIMIT_SOURCE);
  let storing: Promise<unknown> = Promise.resolve();
  let isUnstored = false;
  const setLimit = async (limit: LimitRequest | undefined): Promise<void> => {
    // An automation that repeats itself must not wear out the disk.
    if (isUnstored || !holdsAlready(limits, limit)) {
      storing = limit ? limits.set({ direction: 'consume', ...limit }) : limits.clear(undefined);
    }
    isUnstored = false;
    await storing.catch((error: unknown) => {
      isUnstored = true;
      throw error;
    });
  };
  const holdLimit = (limit: LimitRequest): void => {
    isUnstored = true;
    limits.hold({ direction: 'consume', ...limit });
  };
  const editDevice = async (name: string, edit: DeviceEdit): Promise<void> => {
    await node.configFile.updateDevice(name, toChanges(edit));
    await node.reload();
  };
  const access = { report: () => node.status(), setLimit, holdLimit, editDevice };
  const onProblem = (problem: string | undefined): void => note('mqtt', problem);
  const adapter = new MqttAdapter({ site, node: access, clock, log, onProblem }, settings);
  return {
    limits,
    start: () => {
      adapter.start();
      return Promise.resolve();
    },
    configure: (next) => {
      try {
        settings = toMqttSettings(next, dataDir, node.device.ski);
        note('mqtt/tls', undefined);
      } catch (error) {
        if (!(error instanceof CommandError)) throw error;
        // The site has its new settings already, so the rest must follow. Only the way to the broker stays.
        settings = toMqttSettings(next, dataDir, node.device.ski, settings.broker);
        note('mqtt/tls', `The MQTT broker is dialled as before. ${error.message}`);
      }
      return adapter.configure(settings);
    },
    status: () => adapter.status(),
    describe: () => describe(adapter.status()),
    stop: async () => {
      note('mqtt/tls', undefined);
      await Promise.all([adapter.stop(), storing.catch(() => undefined), limits.stop()]);
    },
  };
}

function holdsAlready({ own }: ManualLimits, limit: LimitRequest | undefined): boolean {
  const steps = own.flatMap((each) => each.steps).map(({ watts, amperes }) => [watts, amperes]);
  return limit?.durationMs === undefined && isDeepStrictEqual(steps, limit ? [[limit.watts, limit.amperes]] : []);
}

function toChanges({ target, ...rest }: DeviceEdit): DeviceChanges {
  if (target === undefined) return rest;
  return { ...rest, target: target ? { energy: target.energyKwh, departure: target.departure ?? '07:00' } : undefined };
}

function toMeterValue({ topic, path, unit, invert }: MeterValueConfig<keyof typeof FACTORS>): MeterValue {
  return { topic, path, factor: FACTORS[unit] * (invert ? -1 : 1) };
}

export function toMqttSettings(config: Config, dataDir: string, ski: string, broker?: BrokerSettings): MqttSettings {
  const section = config.mqtt ?? group(mqttKeys).parse({});
  const { url, username, password, commands = true, discovery = true } = section;
  const { meter } = config.site;
  return {
    broker: broker ?? { url, username, password, tls: readBrokerTls(dataDir, section) },
    nodeId: ski.slice(0, 16),
    version: keelVersion(),
    topic: section.topic ?? `keel/${ski.slice(0, 8)}`,
    intervalMs: durationMs(section.interval ?? MQTT_DEFAULTS.interval),
    commands,
    discovery,
    discoveryPrefix: section.discoveryPrefix ?? MQTT_DEFAULTS.discoveryPrefix,
    currency: config.tariff.currency,
    hasMeter: hasMeter(config),
    devices: config.devices.map(({ name, role }) => ({ name, role })),
    meter:
      meter?.source === 'mqtt'
        ? { power: [meter.power ?? []].flat().map(toMeterValue), currents: (meter.currents ?? []).map(toMeterValue) }
        : undefined,
  };
}

/** Reads and tries the files that `mqtt` names. */
export function readBrokerTls(dataDir: string, { url, ca, cert, key }: Section): BrokerSettings['tls'] {
  if ((ca ?? cert ?? key) === undefined) return undefined;
  if (!/^(?:mqtts|wss):/i.test(url)) {
    const message = 'mqtt.ca, mqtt.cert and mqtt.key need TLS. Start mqtt.url with mqtts:// or wss://.';
    throw new CommandError('tls-unused', message, 2);
  }
  const pair = readKeyPair(dataDir, [cert, 'mqtt.cert'], [key, 'mqtt.key']);
  return { ca: ca && readCertificate(dataDir, ca, 'mqtt.ca'), ...pair };
}

function describe({ broker, connected, topic, meter }: MqttStatus): string[] {
  if (!connected) return [`${broker}: not connected`];
  const silent = meter.flatMap(({ topic: source, path, heard }) =>
    heard === 'reading' ? [] : `Meter topic ${source}${path ? ` (${path})` : ''}: ${HEARD_WORDS[heard]}`,
  );
  return [`${broker}: connected, with topics under ${topic}/`, ...silent];
}
