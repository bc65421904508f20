import type { Failure } from './api/types';

/** For each code: the status, and the next step. */
export const ERRORS = {
  'bad-json': [400, 'Send one JSON object in UTF-8.'],
  'bad-request': [400, 'Correct the request. /api/v1/openapi.json describes it.'],
  'config-invalid': [400, 'Correct the value. Nothing was changed.'],
  'date-invalid': [400, 'Correct the date.'],
  'limit-invalid': [400, 'Correct the limit. Nothing was changed.'],
  'pairing-invalid': [400, "Check the SKI or QR text against the device's label."],
  unauthorized: [401, 'Log in, or send "Authorization: Bearer TOKEN" with a token from "keel token".'],
  'password-unset': [401, 'Open the link that "keel password" prints, or send a token from "keel token".'],
  'password-wrong': [401, 'Try again. If it is forgotten, run "keel password" on the node.'],
  'link-invalid': [401, 'Run "keel password" on the node for a new link.'],
  'read-only': [403, 'Use a token that was made without --read-only.'],
  'cross-site': [403, "Open the node's own page, or call the API from a program."],
  'foreign-host': [403, 'Use the IP address of the node, or add the name to http.hosts in keel.yaml.'],
  'not-found': [404, 'Check the path. /api/v1/openapi.json lists them.'],
  'limit-unknown': [404, 'GET /api/v1/limits lists the limits. Only those of the source api can be cleared here.'],
  'unknown-device': [404, 'GET /api/v1/site lists the devices.'],
  'method-not-allowed': [405, 'Use a method that the Allow header names.'],
  'switched-off': [409, 'Switch it on, and try again.'],
  'too-many-limits': [409, 'Clear a limit, and try again.'],
  'not-applied': [409, 'Remove the cause, and try again. The settings are as they were.'],
  'too-large': [413, 'Send less.'],
  'not-json': [415, 'Send "Content-Type: application/json".'],
  'too-many-attempts': [429, 'Wait for as many seconds as the Retry-After header says.'],
  internal: [500, "Report this with the node's log."],
  'page-missing': [500, 'Run "npm run build", or install the package again.'],
  busy: [503, 'Try again in a moment.'],
  'not-stored': [
    507,
    'Check the disk, and try again. A limit is in force all the same, but a restart now would lose it.',
  ],
} as const satisfies Record<string, readonly [number, string]>;

export type ErrorCode = keyof typeof ERRORS;

interface Extras {
  readonly faults?: Failure['faults'];
  readonly headers?: Readonly<Record<string, string>>;
}

export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly extras: Extras = {},
  ) {
    super(message);
  }

  get status(): number {
    return ERRORS[this.code][0];
  }

  toJSON(): Failure {
    return { code: this.code, message: this.message, nextStep: ERRORS[this.code][1], faults: this.extras.faults };
  }
}
