import type { Device, Pairing, Site } from '../../http/api/types';
import type { ControllerStatus } from '../../ocpp/controller';
import { notice } from '../../site/codes';
import type { DeviceConfig } from '../config';
import type { HttpAdapter } from './http';
import type { NodeDevice } from './node-status';

type OcppStatus = ControllerStatus & { readonly port?: number };

export function siteView(adapter: HttpAdapter): Site {
  const { node, site } = adapter.host;
  const status = node.status();
  const { time, timeZone, limits, comingLimits, fuses, meter, alarms, forecast } = status;
  const summaries = site.summaries();
  const configs = new Map(adapter.config.devices.map((device) => [device.name, device]));
  const ocpp = status.adapters.ocpp?.status as OcppStatus | undefined;
  const csmsProblem = ocpp?.own?.isConnected === false ? ocpp.own.problem : undefined;
  return {
    ...{ time, timeZone, currency: site.tariff.currency, limits, comingLimits, fuses, meter, alarms, forecast },
    guard: status.guard.map(({ direction, state, failsafeWatts }) => ({ direction, state, failsafeWatts })),
    devices: status.devices.map((device) => ({
      ...deviceView(device),
      ...settingsOf(configs.get(device.name)),
      session: device.control?.car && sessionOf(summaries.get(device.name)),
    })),
    unpaired: status.unpaired.map(({ ski, state, brand, model, type, addresses }) => ({
      ...{ ski, state, brand, model, type, addresses },
    })),
    refusedStations:
      ocpp?.refused.map(({ code, advice, identity, address }) => ({ code, text: advice, identity, address })) ?? [],
    problems: [...status.problems, ...(csmsProblem === undefined ? [] : [notice('csms', csmsProblem)])],
    demo: adapter.demo?.state(),
  };
}

function deviceView({ name, role, state, ski, brand, model, missingUseCases, control, problems }: NodeDevice): Device {
  return { name, role, state, ski, brand, model, missingUseCases, control, problems };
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
