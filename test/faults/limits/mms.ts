import * as ber from '../../../src/iec61850/mms/ber';
import { Client, confirmed, connectionRequest, hex, packets, request, tpkt, wrapped } from '../../iec61850/client';
import type { CappedNode } from './capped-node';
import { inTurn, repeated, times, until } from './case';
import type { LimitCase } from './case';

const ITEM = 'LLN0.ST.Mod.stVal';
const [RESPONSE, REJECT] = [0xa1, 0xa4];
const PDU_SIZE_ERROR = hex('a20a 800105 a205 a003 840103');
const IDENTIFY = hex('8200');

export const dial = async (node: CappedNode, from?: string) => node.keep(await Client.dial(node.ports.mms, from));
/** The node may not have seen yet that the connections of the last case are gone. */
export const associated = (node: CappedNode, from?: string) => until(async () => (await dial(node, from)).associate());
const isRefused = async (node: CappedNode, from: string) =>
  expect((await dial(node, from)).associate()).rejects.toThrow('closed');
const tagOf = async (client: Client, service: Buffer) => (await client.pdu(confirmed(service)))[0];

/** An Identify that is followed by something which the node skips. */
const identifyWith = (more: Buffer) => Buffer.concat([IDENTIFY, more]);

export const MMS: LimitCase[] = [
  {
    name: 'a PDU of 65,000 bytes; a larger one is refused before its end',
    async run(node, refused) {
      const client = await associated(node);
      const largest = confirmed(identifyWith(ber.encode(4, Buffer.alloc(64_987))));
      expect([largest.length, (await client.pdu(largest))[0]]).toEqual([65_000, RESPONSE]);
      client.socket.write(repeated(66, tpkt(Buffer.concat([hex('02f000'), Buffer.alloc(1000)]))));
      await refused(() => client.closed);
    },
  },
  {
    name: 'a client must take PDUs of 1024 bytes, and a larger answer becomes an error',
    async run(node, refused) {
      const client = await (await dial(node)).associate({ pduSize: 1024 });
      expect(await client.pdu(confirmed(request.read(...times(5, () => 'FSCH1')), 5))).toEqual(PDU_SIZE_ERROR);
      await refused(async () => expect((await dial(node)).associate({ pduSize: 1023 })).rejects.toThrow('closed'));
    },
  },
  {
    name: 'a packet of 8 KiB; a larger one is refused on its header',
    async run(node, refused) {
      const client = await associated(node);
      const message = wrapped(confirmed(identifyWith(ber.encode(4, Buffer.alloc(9000)))));
      expect((await client.exchange(packets(message, 8192)))[0]).toBe(RESPONSE);
      client.socket.write(packets(message, 8193).subarray(0, 4));
      await refused(() => client.closed);
    },
  },
  {
    name: '1024 variables in a request',
    async run(node, refused) {
      const client = await associated(node);
      expect(await tagOf(client, request.read(...times(1024, () => ITEM)))).toBe(RESPONSE);
      expect(await refused(() => tagOf(client, request.read(...times(1025, () => ITEM))))).toBe(REJECT);
      await client.closed;
    },
  },
  {
    name: '32 levels of indefinite length',
    async run(node, refused) {
      const client = await associated(node);
      const ofLevels = (levels: number) => identifyWith(hex('3080'.repeat(levels) + '0000'.repeat(levels)));
      expect(await tagOf(client, ofLevels(32))).toBe(RESPONSE);
      expect(await refused(() => tagOf(client, ofLevels(33)))).toBe(REJECT);
      await client.closed;
    },
  },
  {
    name: 'a burst of requests waits in TCP, and all are answered',
    async run(node) {
      const client = await associated(node);
      client.socket.write(repeated(2000, packets(wrapped(confirmed(request.read(ITEM))))));
      expect(await inTurn(2000, async () => (await client.next())[0])).toEqual(times(2000, () => RESPONSE));
    },
  },
  {
    name: '16 connections, 8 of them from one address and 12 read-only',
    async run(node, refused) {
      const readers = await inTurn(8, () => associated(node, '127.0.1.1'));
      await refused(() => isRefused(node, '127.0.1.1'));
      await inTurn(4, () => associated(node, '127.0.1.2'));
      await refused(() => isRefused(node, '127.0.1.2'));
      await inTurn(4, () => associated(node));
      await refused(() => isRefused(node, '127.0.0.1'));
      expect(await tagOf(readers[0], IDENTIFY)).toBe(RESPONSE);
    },
  },
  {
    name: 'hosts that never associate, or are not allowed, keep out no operator and get one line in 10 s',
    voidAfterMs: 10_000,
    async run(node, refused) {
      const [began, before] = [performance.now(), node.output.length];
      const silent = await inTurn(16, (index) =>
        until(async () => {
          const client = await dial(node, `127.0.0.${2 + (index % 2)}`);
          return client.exchange(connectionRequest()).then(() => client);
        }),
      );
      await inTurn(100, () => refused(() => isRefused(node, '127.0.2.1')));
      expect(await tagOf(await (await dial(node)).associate(), IDENTIFY)).toBe(RESPONSE);
      await silent[0].closed;
      const lines = node.timesLogged('IEC 61850 client at', before);
      expect(lines).toBeLessThanOrEqual(2 + (performance.now() - began) / 10_000);
    },
  },
];
