import { WebSocket } from 'ws';
import type { Clock } from '../../site/clock';
import type { OcppVersion } from './frames';
import { SOCKET_OPTIONS, socketWire } from './wire';
import type { Wire } from './wire';

/** Security profile 1 is `ws:` with a password, 2 is `wss:` with a password, 3 is `wss:` with a client certificate. */
export interface CsmsSettings {
  /** Without the identity, which is appended. Credentials in it serve where no password is given. */
  readonly url: string;
  readonly password?: string | Buffer;
  /** PEM. Replaces the system's authorities. The CSMS's certificate is always verified. */
  readonly ca?: string;
  /** PEM. */
  readonly cert?: string;
  readonly key?: string;
}

export interface DialRequest {
  readonly settings: CsmsSettings;
  readonly identity: string;
  readonly version: OcppVersion;
  readonly clock: Clock;
  readonly onOpen: (wire: Wire) => void;
  /** The cause and the next step, with no secret. */
  readonly onFailure: (problem: string) => void;
}

/** Calls one of the two callbacks later, unless the function that it returns is called first. */
export type Dial = (request: DialRequest) => () => void;

export const dialSocket: Dial = ({ settings, identity, version, clock, onOpen, onFailure }) => {
  let socket: WebSocket | undefined;
  let isSettled = false;
  const fail = (error: unknown): void => {
    if (!isSettled) onFailure(explain(error, version));
    isSettled = true;
  };
  try {
    const opening = open(settings, identity, version);
    socket = opening.on('error', fail).on('open', () => {
      isSettled = true;
      onOpen(socketWire(opening, version, clock));
    });
  } catch (error) {
    queueMicrotask(() => fail(error));
  }
  return () => {
    if (isSettled) return;
    isSettled = true;
    socket?.terminate();
  };
};

function open({ url: base, password, ca, cert, key }: CsmsSettings, identity: string, version: OcppVersion): WebSocket {
  const url = new URL(base);
  url.pathname = `${url.pathname.replace(/\/+$/, '')}/${encodeURIComponent(identity)}`;
  const isFromUrl = password === undefined && url.password !== '';
  const user = (isFromUrl && decodeURIComponent(url.username)) || identity;
  const secret = isFromUrl ? decodeURIComponent(url.password) : password;
  url.username = url.password = '';
  const credentials = secret && Buffer.concat([Buffer.from(`${user}:`), Buffer.from(secret)]).toString('base64');
  return new WebSocket(url, [version], {
    headers: credentials ? { authorization: `Basic ${credentials}` } : {},
    ...SOCKET_OPTIONS,
    rejectUnauthorized: true,
    minVersion: 'TLSv1.2',
    ca,
    cert,
    key,
  });
}

function explain(error: unknown, version: OcppVersion): string {
  const { message, code = '' } = error as NodeJS.ErrnoException;
  const status = /^Unexpected server response: (\d+)/.exec(message)?.[1];
  if (status === '401' || status === '403')
    return `The CSMS refuses the credentials (HTTP ${status}). Check the identity and its password at the CSMS.`;
  if (status) return `The CSMS answers HTTP ${status}. Check ocpp.csms, and that the CSMS knows this identity.`;
  if (message.includes('subprotocol')) return `The CSMS does not speak ${version}. Check ocpp.csms.`;
  if (/^ERR_(?:OSSL|SSL)|^EPROTO/.test(code))
    return `TLS with the CSMS fails (${code}). Check ocpp.csms, and the client certificate and its key.`;
  if (/CERT|SIGNATURE/.test(code))
    return `The CSMS's certificate is not trusted (${code}). Check the host name and the clock, or set ocpp.csmsCa.`;
  return `The CSMS cannot be reached (${code || 'connection failed'}). Check ocpp.csms and the network.`;
}
