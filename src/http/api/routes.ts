import { z } from 'zod';
import * as request from './request-schemas';
import * as view from './site-schemas';

export const API_ROOT = '/api/v1';

export interface Route {
  readonly summary: string;
  /** Needs neither a login nor a token. */
  readonly isPublic?: true;
  readonly query?: z.ZodObject;
  readonly body?: z.ZodType;
  /** Its schema, or the media type of an answer that is not JSON. Without one the answer is 204. */
  readonly response?: z.ZodType | string;
}

export const failure = z
  .object({
    error: z.object({
      code: z.string().describe('Stable.'),
      message: z.string(),
      nextStep: z.string(),
      faults: z.array(z.object({ code: z.string(), key: z.string().optional(), text: z.string() })).optional(),
    }),
  })
  .meta({ id: 'Failure' });

const anyObject = z.record(z.string(), z.unknown());

/** The API, declared once. Validation, the handlers' and the page's types, and the reference derive from it. */
export const ROUTES = {
  'GET /health': {
    summary: 'Whether the node answers',
    isPublic: true,
    response: z.object({ status: z.literal('ok') }),
  },
  'POST /login': { summary: 'Log in, and get a cookie', isPublic: true, body: request.login },
  'POST /setup': { summary: 'Set the password by a one-time link, and log in', isPublic: true, body: request.setup },
  'POST /logout': { summary: 'End this login' },
  'PUT /password': { summary: 'Change the password, and end every other login', body: request.passwordChange },

  'GET /site': { summary: 'Limits, fuses, meter, devices with their reasons, and alarms', response: view.site },
  'GET /events': { summary: 'The site as server-sent events named `site`', response: 'text/event-stream' },
  'GET /history': {
    summary: 'Recent power and limits, and prices past and ahead',
    query: request.historyQuery,
    response: view.history,
  },
  'POST /meter': { summary: 'Give a reading of the grid meter', body: request.meterReading },

  'GET /limits': { summary: 'The limits in force and to come, from every source', response: view.limits },
  'PUT /limits/{id}': {
    summary: 'Set or replace a limit of the source `api`',
    body: request.limit,
    response: view.limits,
  },
  'DELETE /limits/{id}': { summary: 'Clear a limit of the source `api`' },
  'GET /limit-log': {
    summary: 'The limits that were in force, and what was drawn under each',
    query: request.limitLogQuery,
    response: z.array(view.loggedLimit),
  },
  'GET /limit-log.csv': {
    summary: 'The same for a spreadsheet',
    query: request.limitLogCsvQuery,
    response: 'text/csv',
  },

  'GET /sessions': {
    summary: 'Charging sessions, oldest first',
    query: request.sessionQuery,
    response: z.array(view.session),
  },
  'GET /sessions.csv': { summary: 'The same for a spreadsheet', query: request.sessionCsvQuery, response: 'text/csv' },

  'GET /pairing': { summary: "The node's identity, and where devices dial in", response: view.pairing },
  'GET /pairing/qr.svg': { summary: "The node's QR code", query: request.qrQuery, response: 'image/svg+xml' },
  'DELETE /pairing/requests/{ski}': { summary: 'Reject a device that asks to be paired' },
  'POST /devices': {
    summary: 'Pair an EEBus device in a role, or add an OCPP station',
    body: request.newDevice,
    response: view.device,
  },
  'PATCH /devices/{name}': {
    summary: 'Change mode, priority, maximum or departure target',
    body: request.deviceChanges,
    response: view.device,
  },
  'DELETE /devices/{name}': { summary: 'Unpair a device' },

  'GET /settings': { summary: 'The settings of site, tariff and CSMS', response: request.settings },
  'PATCH /settings': {
    summary: 'Change them in `keel.yaml`, and apply them',
    body: request.settingsChanges,
    response: request.settings,
  },

  'GET /iec61850': {
    summary: 'The IEC 61850 model with its live values',
    query: request.modelQuery,
    response: anyObject,
  },
  'GET /metrics': { summary: 'Prometheus metrics', response: 'text/plain' },
  'GET /openapi.json': { summary: 'This API as an OpenAPI document', response: anyObject },
  'PATCH /demo': { summary: 'Work the simulated site of `keel demo`', body: view.demo.partial().strict() },
} as const satisfies Record<string, Route>;

export type RouteKey = keyof typeof ROUTES;

export function listRoutes(): (Route & { key: RouteKey; method: string; path: string })[] {
  return (Object.keys(ROUTES) as RouteKey[]).map((key) => {
    const [method = '', path = ''] = key.split(' ');
    return { ...ROUTES[key], key, method, path };
  });
}
