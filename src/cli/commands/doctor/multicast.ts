import { familyOf, isInAny } from '../../../../ship/mdns/addresses';
import type { HostNetwork, NetworkInterface } from '../../../../ship/mdns/host-network';
import type { Config } from '../../config';
import { codeOf, verdictsOf } from './finding';
import type { Finding } from './finding';

const { ok, warning, failed } = verdictsOf('multicast');

const PORT = 5353;
const GROUPS = { IPv4: { group: '224.0.0.251', any: '0.0.0.0' }, IPv6: { group: 'ff02::fb', any: '::' } };
const PTR_IN = [0, 12, 0, 1];

/** Asks for EEBus devices, and for the list of services, which any mDNS responder gives (RFC 6763 §9). */
const QUERY = Buffer.from([
  ...[0, 0, 0, 0, 0, 2, 0, 0, 0, 0, 0, 0],
  ...['_ship._tcp.local', '_services._dns-sd._udp.local'].flatMap((name) => [
    ...name.split('.').flatMap((label) => [label.length, ...Buffer.from(label)]),
    0,
    ...PTR_IN,
  ]),
]);

/** Sends the query on one interface as the node would, and resolves to the addresses that were heard. */
async function probe(network: HostNetwork, link: NetworkInterface, wait: () => Promise<void>): Promise<Set<string>> {
  const ipv4 = link.subnets.find(({ address }) => familyOf(address) === 'IPv4')?.address;
  const family = ipv4 === undefined ? 'IPv6' : 'IPv4';
  const [{ group, any }, via] = [GROUPS[family], ipv4 ?? `::%${link.zone}`];
  const socket = network.createSocket(family);
  const heard = new Set<string>();
  try {
    socket.on('message', (_, { address }) => {
      // Each socket hears the multicasts of all interfaces.
      const [plain = '', zone] = address.split('%');
      if (zone === undefined ? isInAny(plain, link.subnets) : zone === link.zone) heard.add(plain);
    });
    await new Promise<void>((resolve, reject) => {
      socket.on('error', reject);
      socket.bind(PORT, any, resolve);
    });
    socket.addMembership(group, via);
    socket.setMulticastInterface(via);
    socket.setMulticastTTL(255);
    socket.setMulticastLoopback(true);
    await new Promise<void>((resolve, reject) =>
      socket.send(QUERY, PORT, group, (error) => (error ? reject(error) : resolve())),
    );
    await wait();
    return heard;
  } finally {
    await new Promise<void>((resolve) => socket.close(resolve));
  }
}

function judge({ name, subnets }: NetworkInterface, heard: ReadonlySet<string>): Finding {
  const others = [...heard].filter((sender) => !subnets.some(({ address }) => address === sender)).length;
  if (others > 0) return ok('multicast-heard', `mDNS works on ${name}. Other hosts heard: ${others}.`);
  if (heard.size === 0) {
    const nextStep = `Let UDP port ${PORT} in through the firewall.`;
    return failed('multicast-blocked', `On ${name} not even this machine's own mDNS query comes back.`, nextStep);
  }
  return warning(
    'multicast-silent',
    `mDNS can be sent on ${name}, but no other host was heard.`,
    "If devices are on this network: in a container use host networking, and check the Wi-Fi's client isolation and the switch's IGMP snooping.",
  );
}

/** With `eebus.mdns` off it opens no socket, and with names it uses no other interface. */
export async function checkMulticast(
  { mdns }: Config['eebus'],
  network: HostNetwork,
  wait: () => Promise<void>,
): Promise<Finding[]> {
  if (mdns === false) return [ok('multicast-off', 'mDNS is switched off, so devices are dialled by their address.')];
  let present: NetworkInterface[];
  try {
    present = network.interfaces().filter(({ subnets }) => subnets.length > 0);
  } catch (error) {
    const text = `The network interfaces cannot be listed (${codeOf(error)}).`;
    return [failed('interfaces-unlisted', text, 'Allow the process netlink sockets (AF_NETLINK).')];
  }
  const names = mdns === true ? undefined : mdns;
  const chosen = present.filter(({ name, suitable }) => names?.includes(name) ?? suitable);
  if (!names && chosen.length === 0) {
    const nextStep = 'Connect the network, or set eebus.mdns to false and give each device its address.';
    return [failed('no-interface', 'No network interface is up and can multicast.', nextStep)];
  }
  const known = present.map(({ name }) => name);
  const absent = (names ?? [])
    .filter((name) => !known.includes(name))
    .map((name) =>
      failed(
        'interface-absent',
        `The interface ${name} is absent, down or has no address.`,
        `Connect it, or correct eebus.mdns. Up are: ${known.join(', ')}.`,
      ),
    );
  const probed = chosen.map((link) =>
    probe(network, link, wait).then(
      (heard) => judge(link, heard),
      (error: unknown) =>
        failed(
          'multicast-unusable',
          `mDNS cannot be used on ${link.name} (${codeOf(error)}).`,
          codeOf(error) === 'EADDRINUSE'
            ? `Another program keeps UDP port ${PORT} to itself. For Avahi, set disallow-other-stacks=no.`
            : `Let UDP port ${PORT} out through the firewall, or name other interfaces in eebus.mdns.`,
        ),
    ),
  );
  return [...absent, ...(await Promise.all(probed))];
}
