import type { PeerStatus } from '../../../ship';
import type { Device, Notice, Pairing, Site } from '../../http/api/types';
import type { ControllerStatus } from '../../ocpp/controller';
import type { DeviceConfig } from '../config';
import type { HttpAdapter } from './http';
import type { NodeDevice } from './node-status';

type OcppStatus = ControllerStatus & { readonly port?: number };

/** Adapters word a device's problems without a code. The API's code goes by these words. */
export const PROBLEM_WORDS: Readonly<Record<string, string>> = {
  'charger-failure': 'The charger reports a failure',
  'several-cars': 'The charger has more than one car',
  'setpoint-failed': 'The last setpoint failed',
  'limit-failed': 'The last limit failed',
  'summary-failed': 'The last charging summary was not delivered',
  'role-doubtful': 'It takes power limits (LPC)',
  'role-wrong': 'It announces no use case',
  'no-password': 'It has no password',
  'boot-not-accepted': 'The CSMS has not accepted its BootNotification',
  'relay-only': 'It is only relayed',
  'profiles-refused': 'It refuses every charging profile',
  'profile-refused': 'It has refused a charging profile',
  'one-period': 'It takes one period in a schedule',
  'not-resumed': 'It has not resumed charging',
  'register-unit': 'Its energy register seems to count kWh',
  'outbox-full': 'There is no more room for messages to the CSMS',
};

export function siteView(adapter: HttpAdapter): Site {
  const { node, site } = adapter.host;
  const status = node.status();
  const { time, timeZone, limits, comingLimits, fuses, meter, alarms, forecast } = status;
  const summaries = site.summaries();
  const configs = new Map(adapter.config.devices.map((device) => [device.name, device]));
  const peers = new Map(node.device.ship.peers().map((peer) => [peer.ski, peer]));
  const ocpp = status.adapters.ocpp?.status as OcppStatus | undefined;
  const csmsProblem = ocpp?.own?.isConnected === false ? ocpp.own.problem : undefined;
  return {
    ...{ time, timeZone, currency: site.tariff.currency, limits, comingLimits, fuses, meter, alarms, forecast },
    guard: status.guard.map(({ direction, state, failsafeWatts }) => ({ direction, state, failsafeWatts })),
    devices: status.devices.map((device) => ({
      ...deviceView(device, peers.get(device.ski ?? '')),
      ...settingsOf(configs.get(device.name)),
      session: device.control?.car && sessionOf(summaries.get(device.name)),
    })),
    unpaired: status.unpaired.map(({ ski, state, brand, model, type, addresses }) => ({
      ...{ ski, state, brand, model, type, addresses },
    })),
    refusedStations:
      ocpp?.refused.map(({ code, advice, identity, address }) => ({ code, text: advice, identity, address })) ?? [],
    problems: [
      ...[...node.problems].map(([topic, text]) => ({ code: topic.replace(/\/.*/s, ''), text })),
      ...(csmsProblem === undefined ? [] : [{ code: 'csms', text: csmsProblem }]),
    ],
    demo: adapter.demo?.state(),
  };
}

function deviceView(device: NodeDevice, peer: PeerStatus | undefined): Device {
  const { name, role, state, ski, brand, model, missingUseCases, control } = device;
  const coded = (text: string): Notice => {
    if (peer?.problem && text.startsWith(peer.problem.message)) return { code: peer.problem.code, text };
    return { code: Object.entries(PROBLEM_WORDS).find(([, words]) => text.startsWith(words))?.[0] ?? 'other', text };
  };
  return { name, role, state, ski, brand, model, missingUseCases, control, problems: device.problems.map(coded) };
}

function settingsOf(config: DeviceConfig | undefined): Partial<Device> {
  if (config?.role !== 'charger') return config?.role === 'load' ? { priority: config.priority } : {};
  const { ocppId, mode, priority, maxCurrent, target } = config;
  return { ocppId, mode, priority, maxCurrent, target };
}

function sessionOf(summary: Device['session']): Device['session'] {
  return summary && { energyWh: summary.energyWh, selfProducedWh: summary.selfProducedWh, cost: summary.cost };
}

export function pairingView({ host: { node }, config: { eebus, ocpp } }: HttpAdapter): Pairing {
  const { ski, shipId, port, adapters } = node.status();
  const { ship } = node.device;
  const ocppPort = (adapters.ocpp?.status as OcppStatus | undefined)?.port;
  return {
    ...{ ski, shipId, port },
    qr: ship.qrText(),
    hasSecrets: ship.qrText({ withSecrets: true }) !== ship.qrText(),
    mdns: eebus.mdns !== false,
    ocpp: ocppPort === undefined ? undefined : { port: ocppPort, secure: ocpp?.cert !== undefined },
  };
}
