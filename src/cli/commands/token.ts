import { systemClock } from '../../../stack/system-clock';
import { Credentials } from '../../http/access/credentials';
import { openStore } from '../../store/store';
import { CommandError } from '../command-error';
import { listenAddress, loadConfig } from '../config';
import { NOT_RUNNING, ask } from '../control/client';
import { table } from '../format';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { createDataFolder, databasePath } from '../node/data-folder';
import { changeAccess, pageAddress } from '../node/http-access';
import type { AccessAnswer, AccessRequest } from '../node/http-access';

interface TokenOptions {
  readonly name?: string;
  readonly readOnly?: boolean;
  readonly list?: boolean;
  readonly revoke?: string;
}

export async function token(invocation: Invocation, { name, readOnly, list, revoke }: TokenOptions): Promise<void> {
  if ([name ?? readOnly, list, revoke].filter((option) => option !== undefined).length > 1)
    throw new CommandError('options-conflict', '--list and --revoke each go alone.', 2);
  const request: AccessRequest =
    revoke === undefined
      ? list
        ? { action: 'list' }
        : { action: 'create', name, readOnly: readOnly ?? false }
      : { action: 'revoke', name: revoke };
  const { token: created, tokens } = await carryOut(invocation, request);
  if (created !== undefined) {
    print(invocation, { token: created, name: tokens.at(-1)?.name }, () => [created]);
    return;
  }
  const rows = tokens.map((each) => [
    each.name,
    new Date(each.createdAt).toISOString().slice(0, 10),
    each.readOnly ? 'read-only' : '',
  ]);
  print(invocation, tokens, () => (rows.length > 0 ? table(rows) : ['No tokens.']));
}

export async function password(invocation: Invocation): Promise<void> {
  const { link = '', isRunning } = await carryOut(invocation, { action: 'link' });
  const first = isRunning ? 'Open' : 'Start the node with "keel run", and open';
  invocation.err(lines([`${first} this link within a day to set a new password. It works once.`]));
  print(invocation, { link }, () => [link]);
}

/** The database has one writer: the node if it runs, else this command. */
async function carryOut(
  { dataDir }: Invocation,
  request: AccessRequest,
): Promise<AccessAnswer & { isRunning: boolean }> {
  try {
    return { ...(await ask(dataDir, 'access', request)), isRunning: true };
  } catch (error) {
    if (!(error instanceof CommandError && error.code === NOT_RUNNING)) throw error;
  }
  const http = request.action === 'link' ? loadConfig(dataDir).config.http : undefined;
  const address = http ? pageAddress(listenAddress(http.listen), http) : '';
  createDataFolder(dataDir);
  const store = openStore(databasePath(dataDir));
  try {
    return { ...changeAccess(new Credentials(store, systemClock), address, request), isRunning: false };
  } finally {
    store.close();
  }
}
