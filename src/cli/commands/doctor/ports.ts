import { once } from 'node:events';
import { createServer } from 'node:net';
import { listenAddress } from '../../config';
import type { Config, Listen } from '../../config';
import { codeOf, verdictsOf } from './finding';
import type { Finding } from './finding';

const { ok, warning, failed } = verdictsOf('ports');

/** Resolves to the system's error code, or to undefined if the port could be had. */
export async function tryListening(listen: Listen): Promise<string | undefined> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(listenAddress(listen)), 'listening');
  } catch (error) {
    return codeOf(error);
  }
  await once(server.close(), 'close');
  return undefined;
}

function judge(key: string, listen: Listen, fault: string | undefined, isRunning: boolean): Finding {
  const { port } = listenAddress(listen);
  const what = `${key} (${listen})`;
  if (port === 0) return ok('port-any', `${what} takes any free port.`);
  switch (fault) {
    case undefined:
      if (!isRunning) return ok('port-free', `${what} is free.`);
      return failed(
        'port-not-served',
        `The node runs, but nothing listens on ${what}.`,
        'Restart it, and read its log.',
      );
    case 'EADDRINUSE':
      if (isRunning) return ok('port-served', `${what} is in use, as it must be while the node runs.`);
      return failed(
        'port-in-use',
        `${what} is held by another program.`,
        `Stop that program ("ss -ltnp sport = :${port}" names it), or choose another port.`,
      );
    case 'EACCES':
      return warning(
        'port-privileged',
        `This user may not listen on ${what}, so it was not checked.`,
        'Give the service CAP_NET_BIND_SERVICE with low-ports.conf, or choose a port above 1023.',
      );
    default:
      return failed(
        'address-unavailable',
        `Nothing can listen on ${what} (${fault}).`,
        'Give an address that this machine has, or the port alone.',
      );
  }
}

export async function checkPorts(config: Config, isRunning: boolean, attempt: typeof tryListening): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const section of ['eebus', 'http', 'ocpp', 'iec61850'] as const) {
    const listen = config[section]?.listen;
    if (listen !== undefined) findings.push(judge(`${section}.listen`, listen, await attempt(listen), isRunning));
  }
  return findings;
}
