import { readFile } from 'node:fs/promises';
import { SocketAddress } from 'node:net';
import { endianness } from 'node:os';

export interface RemoteEnd {
  readonly address: string;
  readonly port: number;
}

/** An address as the system's table has it: words of four bytes in the machine's order. */
function addressIn(digits: string): string {
  const bytes = Buffer.from(digits, 'hex');
  if (endianness() === 'LE') bytes.swap32();
  if (bytes.length === 4) return bytes.join('.');
  const { address } = new SocketAddress({
    address: bytes.toString('hex').replace(/(.{4})(?!$)/g, '$1:'),
    family: 'ipv6',
  });
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}

/** The clients of a port in Linux's table of TCP connections that have left this many packets in a row unanswered. */
export function unansweredIn(table: string, localPort: number, packets: number): RemoteEnd[] {
  const rows = table.matchAll(/^ *\d+: \w+:(\w{4}) (\w{8}|\w{32}):(\w{4}) \w\w \S+ \S+ (\w+) +\d+ +(\d+) /gm);
  return [...rows].flatMap(([, local = '', address = '', port = '', repeats = '', probes = '']) =>
    parseInt(local, 16) === localPort && Math.max(parseInt(repeats, 16), Number(probes)) >= packets
      ? { address: addressIn(address), port: parseInt(port, 16) }
      : [],
  );
}

/**
 * Keep-alive rests while data is unacknowledged, TCP then tries for a quarter of an hour, and Node cannot set
 * TCP_USER_TIMEOUT. So the system is asked. Where it has no such table, nobody is found.
 */
export async function unansweredClients(localPort: number, packets: number): Promise<RemoteEnd[]> {
  const tables = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/net/${name}`, 'latin1').catch(() => '')),
  );
  return unansweredIn(tables.join(''), localPort, packets);
}
