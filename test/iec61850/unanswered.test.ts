import { unansweredIn } from '../../src/iec61850/mms/unanswered';

// The columns are those of the kernel's Documentation/networking/proc_net_tcp.rst, on a little-endian machine.
const row = (local: string, remote: string, repeats: string, probes = 0) =>
  `  12: ${local} ${remote} 01 000005DC:00000000 01:00000A00 ${repeats}  1000        ${probes} 4711 2 0000000000000000 2560 4 1 1 7\n`;
const ANY = '0'.repeat(32);

test('a client counts from its seventh unanswered packet or probe, on our port only', () => {
  const table = [
    '  sl  local_address rem_address   st tx_queue rx_queue tr tm->when retrnsmt   uid  timeout inode\n',
    row('010200C0:0066', '060200C0:C000', '00000006', 6),
    row('010200C0:0066', '070200C0:C000', '00000007'),
    row('010200C0:0066', '080200C0:C001', '00000000', 7),
    row('010200C0:1268', '090200C0:C000', '0000000A'),
    row(`${ANY}:0066`, '0000000000000000FFFF00000A0200C0:C000', '0000000A'),
    row(`${ANY}:0066`, 'B80D0120000000000000000007000000:C000', '0000000A'),
  ];
  expect(unansweredIn(table.join(''), 102, 7)).toEqual([
    { address: '192.0.2.7', port: 49_152 },
    { address: '192.0.2.8', port: 49_153 },
    { address: '192.0.2.10', port: 49_152 },
    { address: '2001:db8::7', port: 49_152 },
  ]);
});
