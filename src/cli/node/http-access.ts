import { isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { MAX_TOKENS } from '../../http/access/credentials';
import type { Credentials, TokenEntry } from '../../http/access/credentials';
import { CommandError } from '../command-error';
import type { Config } from '../config';
import { nameKey, parseName } from '../config/words';
import { freeName } from './device-names';

/** Where someone on the network finds the page. */
export function pageAddress({ host, port }: { host?: string; port: number }, { cert, hosts }: Config['http']): string {
  const isEverywhere = host === undefined || host === '0.0.0.0' || host === '::';
  const name = isEverywhere ? (hosts?.[0] ?? addressOnNetwork() ?? 'localhost') : host;
  return `${cert ? 'https' : 'http'}://${isIPv6(name) ? `[${name}]` : name}:${port}/`;
}

function addressOnNetwork(): string | undefined {
  try {
    return Object.values(networkInterfaces())
      .flat()
      .find((each) => each?.family === 'IPv4' && !each.internal)?.address;
  } catch {
    // A hardened service may not list the interfaces.
    return undefined;
  }
}

/** Behind the #, the code stays out of requests, and so out of any proxy's log. */
export const setupLink = (address: string, code: string): string => `${address}#setup=${code}`;

export type AccessRequest =
  | { readonly action: 'create'; readonly name?: string; readonly readOnly: boolean }
  | { readonly action: 'revoke'; readonly name: string }
  | { readonly action: 'list' | 'link' };

export interface AccessAnswer {
  readonly tokens: readonly TokenEntry[];
  readonly token?: string;
  readonly link?: string;
}

/** What `keel token` and `keel password` do, in the running node or without one. */
export function changeAccess(credentials: Credentials, address: string, request: AccessRequest): AccessAnswer {
  const { tokens } = credentials;
  const named = (name: string): TokenEntry | undefined => tokens.find((each) => nameKey(each.name) === nameKey(name));
  switch (request.action) {
    case 'list':
      return { tokens };
    case 'link':
      return { tokens, link: setupLink(address, credentials.createLink()) };
    case 'create': {
      const name = request.name === undefined ? freeName('token', tokens) : parseName(request.name);
      if (named(name))
        throw new CommandError('token-exists', `A token "${name}" exists. Choose another name, or revoke it.`, 2);
      if (tokens.length >= MAX_TOKENS)
        throw new CommandError('too-many-tokens', `There are ${MAX_TOKENS} tokens. Revoke one with --revoke.`, 2);
      return { token: credentials.createToken(name, request.readOnly), tokens: credentials.tokens };
    }
    case 'revoke': {
      const token = named(request.name);
      if (!token) throw new CommandError('token-unknown', `No token is named "${request.name}". --list lists them.`, 2);
      credentials.revokeToken(token.name);
      return { tokens: credentials.tokens };
    }
  }
}
