import { ApiError, ERRORS } from '../../http/api-error';
import type { ErrorCode } from '../../http/api-error';
import type { Body } from '../../http/api/types';
import type { NodePort } from '../../http/node-port';
import type { SiteSettings } from '../../site/settings';
import { StoreError } from '../../store/store';
import { CommandError, asCommandError } from '../command-error';
import { ConfigError, parseDuration, parseSki } from '../config';
import { parseMoment } from '../when';
import type { HttpAdapter } from './http';
import { createEdits, toFault } from './http-edits';
import { createRecords } from './http-records';
import { pairingView, siteView } from './http-views';
import type { RunningIec61850 } from './iec61850';
import { limitedDevice } from './limited-device';
import type { ManualLimit } from './manual-limits';

const PAIRING_CODES = ['own-ski', 'role-missing', 'invalid-ski', 'invalid-qr-text', 'invalid-pin'];
const NODES_AT_ONCE = 40;

export function createNodePort(adapter: HttpAdapter): NodePort {
  const { node, site } = adapter.host;
  return {
    ...createRecords(adapter),
    ...createEdits(adapter),
    site: () => siteView(adapter),
    takeReading: ({ watts, amperes }) => {
      if (adapter.config.site.meter?.source !== 'api')
        throw new ApiError('switched-off', 'Readings are taken only with "meter: api" under "site" in keel.yaml.');
      const [l1, l2, l3] = amperes?.map((each) => each ?? undefined) ?? [];
      site.handle({ type: 'meterReading', reading: { watts, amperes: amperes && [l1, l2, l3] } });
    },
    limits: () => {
      const { limits, comingLimits } = site.status();
      return { limits, comingLimits };
    },
    setLimit: async (name, limit) => {
      await adapter.limits.set({ name, ...toManualLimit(limit, site.settings) });
    },
    clearLimit: async (name) => {
      if (!adapter.limits.own.some(({ id }) => id === adapter.limits.idOf(name)))
        throw new ApiError('limit-unknown', `No limit "${name}" was set through the API.`);
      await adapter.limits.clear(name);
    },
    pairing: () => pairingView(adapter),
    qrText: (withSecrets) => node.device.ship.qrText({ withSecrets }),
    reject: (text) => {
      const ski = parseSki(text);
      if (!node.device.ship.peers().some((peer) => peer.ski === ski && !peer.trusted))
        throw new ApiError('unknown-device', 'No device with this SKI is waiting.');
      node.device.ship.reject(ski);
    },
    iec61850Model: (nodes) => {
      const server = node.adapter('iec61850') as RunningIec61850 | undefined;
      if (!server) throw new ApiError('switched-off', 'There is no "iec61850" in keel.yaml.');
      return modelParts(server, nodes);
    },
    playDemo: (changes) => {
      if (!adapter.demo) throw new ApiError('switched-off', 'This node was not started by "keel demo".');
      adapter.demo.press(changes);
    },
    explain,
  };
}

/** The JSON text of the model, a few logical nodes at a time. Each part has the values of its own moment. */
function* modelParts(server: RunningIec61850, wanted: readonly string[]): Generator<string> {
  const names = server.nodeNames().filter((name) => wanted.length === 0 || wanted.includes(name));
  const enumerations = {};
  let before = '';
  yield `{"logicalDevice":${JSON.stringify(server.status().logicalDevice)},"nodes":{`;
  while (names.length > 0) {
    const part = server.model(...names.splice(0, NODES_AT_ONCE));
    Object.assign(enumerations, part.enumerations);
    const members = JSON.stringify(part.nodes).slice(1, -1);
    // Their chargers have been unpaired meanwhile.
    if (members === '') continue;
    yield before + members;
    before = ',';
  }
  yield `},"enumerations":${JSON.stringify(enumerations)}}`;
}

function toManualLimit(limit: Body<'PUT /limits/{id}'>, settings: SiteSettings): ManualLimit {
  const { watts, amperes, duration, from, until, schedule, direction = 'consume' } = limit;
  const { chargers, loads, inverters, timeZone } = settings;
  const moment = (key: string, time: string | number): number => {
    if (typeof time === 'string') return parseMoment(key, time, timeZone);
    // Taken as they are, seconds would lie in 1970, and the limit would begin at once or never hold.
    if (time === 0 || time >= 1e11) return time;
    throw new ApiError('date-invalid', `${key}: ${time} seems to count seconds. Give milliseconds since 1970.`);
  };
  const names = (direction === 'consume' ? [...chargers, ...loads] : inverters).map(({ name }) => name);
  return {
    ...{ direction, watts, amperes },
    device: limitedDevice(names, limit.device),
    from: from === undefined ? undefined : moment('from', from),
    until: until === undefined ? undefined : moment('until', until),
    durationMs: typeof duration === 'string' ? parseDuration(duration) : duration && duration * 1000,
    schedule: schedule?.map((step, index) => ({ ...step, start: moment(`schedule.${index}.start`, step.start) })),
  };
}

function explain(error: unknown): unknown {
  if (error instanceof ApiError) return error;
  if (error instanceof StoreError) return new ApiError('not-stored', error.message);
  if (error instanceof ConfigError) {
    const faults = error.faults.map(toFault);
    const codes: Partial<Record<string, ErrorCode>> = { 'unknown-device': 'unknown-device', unwritable: 'not-stored' };
    const message = faults.map(({ key, text }) => (key === undefined ? text : `${key}: ${text}`)).join(' ');
    return new ApiError(codes[faults[0]?.code ?? ''] ?? 'config-invalid', message, { faults });
  }
  const { code, message, exitStatus } = asCommandError(error);
  if (exitStatus !== 2) return error instanceof CommandError ? new ApiError('not-applied', message) : error;
  if (PAIRING_CODES.includes(code)) return new ApiError('pairing-invalid', message);
  return new ApiError(Object.hasOwn(ERRORS, code) ? (code as ErrorCode) : 'bad-request', message);
}
