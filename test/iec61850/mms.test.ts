import { connect as connectTls } from 'node:tls';
import { createIdentity } from '../../certs';
import * as ber from '../../src/iec61850/mms/ber';
import { describeType, encodeValue } from '../../src/iec61850/mms/data';
import { Directory } from '../../src/iec61850/mms/directory';
import { Reports } from '../../src/iec61850/mms/reports';
import { modelAsScl } from '../../src/iec61850/model/scl';
import { VirtualClock } from '../../src/sim/virtual-clock';
import {
  Client,
  associateRequest,
  confirmed,
  connectionRequest,
  data,
  hex,
  packets,
  plain,
  request,
  tpkt,
  wrapped,
} from './client';
import { SECOND, charger, useStations } from './station';

const create = useStations();
const NUM_ENTR = 'FSCH1.SP.NumEntr.setVal';

describe('an association', () => {
  test('is accepted layer by layer, in the contexts that the client chose', async () => {
    const client = await create().dial();
    expect(await client.exchange(connectionRequest())).toEqual(hex('11 d0 0007 0001 00 c0010d c2020001 c1020001'));
    const accept = `0e 86 0506130100160102 14020002 34020001 c174
      3172 a003800101 a26b 830400000001 a512 3007 800100 81025101 3007 800100 81025101
      614f 304d 020105 a048 6146 a107 060528ca220203 a203020100 a305a103020100 be2f 282d 020107 a028
      a926 800300fde8 810105 820105 83010a a416 800101 810305e100 820c03 ee08000000000000000110`;
    expect(await client.exchange(packets(associateRequest({ contexts: [5, 7] })))).toEqual(hex(accept));
  });

  test('is concluded and released', async () => {
    const client = await create().connect();
    expect(await client.pdu(hex('8b00'))).toEqual(hex('8c00'));
    const release = await client.exchange(packets(hex('09 10 c10e 610c 300a 020101 a005 6203800100')));
    expect(release).toEqual(hex('0a 10 c10e 610c 300a 020101 a005 6303800100'));
    await client.closed;
  });

  test('takes requests byte by byte, in small packets, with indefinite lengths, and many at once', async () => {
    const client = await create().connect();
    for (const byte of packets(wrapped(hex('a080 020109 8000 0000')), 3))
      await new Promise((done) => client.socket.write(Uint8Array.of(byte), done));
    expect(await client.next()).toEqual(hex('a10b 020109 a006 800100 810100'));
    client.socket.write(
      Buffer.concat(
        [1, 2, 3].map((id) => packets(wrapped(confirmed(request.write([[NUM_ENTR, data.integer(id)]]), id)))),
      ),
    );
    for (const id of [1, 2, 3]) expect(await client.next()).toEqual(hex(`a107 02010${id} a502 8100`));
    expect(await client.read(NUM_ENTR)).toBe(3);
  });
});

describe('the services', () => {
  test('names come in pages that fit the PDU and its packets, sorted, with every level', async () => {
    const chargers = Array.from({ length: 11 }, (_, index) => charger(`c${index}`));
    const client = await create({ site: { chargers } }).connect({ pduSize: 8000, packetSize: 10 });
    const names: string[] = [];
    for (let more = true; more;) {
      const page = await client.ask(request.names(0, names.at(-1)));
      names.push(...ber.elementsOf(ber.required(page, 0xa0)).map(({ content }) => content.toString()));
      more = ber.required(page, 0x81)[0] !== 0;
    }
    const known = new Set(names);
    expect(names.join()).toBe([...known].sort().join());
    expect(names.filter((name) => !known.has(name.replace(/\$\w+$/, '')))).toEqual([]);
    for (const name of ['DESE11', 'FSCH1$SP$ValASG288$setMag$f', 'LLN0$RP$Chargers2Rpt08$GI'])
      expect(known.has(name)).toBe(true);
    expect([Math.max(...client.pduSizes) <= 8000, Math.max(...client.packetSizes)]).toEqual([true, 1024]);
    const dataSets = ber.elementsOf(ber.required(await client.ask(request.names(2, 'LLN0$Chargers1')), 0xa0));
    expect(dataSets.map(({ content }) => content.toString())).toEqual([
      'LLN0$Chargers2',
      'LLN0$Reservation',
      'LLN0$Site',
    ]);
  });

  test('types and values have the form of IEC 61850-8-1', async () => {
    const station = create();
    const client = await station.connect();
    expect((await client.ask(request.type('DESE1.MX.ChaA.mag'))).toString('hex')).toBe(
      '800100a213a211a10f300d800166a108a706020120020108',
    );
    expect(await client.ask(request.type('DEAO1.ST.ConnSt'))).toEqual(
      hex('800100 a225 a223 a121 300c 8005737456616c a103850108 3008 800171 a1038401f3 3007 800174 a1029100'),
    );
    station.clock.advance(500);
    station.reads({ watts: 1.5 });
    // 1 June 2026 is second 0x6a1ccb80.
    expect(await client.ask(request.read('ChaMMXU1.MX.TotW'))).toEqual(
      hex('a11a a218 a207 8705083fc00000 8403030000 9108 6a1ccb80 800000 1f'),
    );
  });

  test('with 500 chargers and the longest name, the type and the blocks of LLN0 each fit into a PDU', async () => {
    const chargers = Array.from({ length: 500 }, (_, index) => charger(`c${index}`));
    const { adapter } = create({ site: { chargers }, iedName: 'K'.repeat(32) });
    const { model } = adapter.layout;
    const directory = new Directory(model);
    const reports = new Reports(directory, adapter.source, new VirtualClock(), () => undefined);
    const { variable } = directory.find('LLN0')!;
    for (const answer of [describeType(variable), encodeValue(variable, reports.values())])
      expect(answer.length).toBeLessThan(64_900);
    // 320 blocks, less 16 for the site, shared by 50 data sets.
    expect(['06', '07'].map((block) => !!directory.find(`LLN0$RP$Chargers50Rpt${block}`))).toEqual([true, false]);
    expect(modelAsScl(model, { ip: undefined, maxClients: 1 }).match(/RptEnabled max="6"/g)).toHaveLength(50);
  });

  test('a data set is read by name, and the answer repeats that name', async () => {
    const client = await create().connect();
    const members = ber.elementsOf(ber.required(await client.ask(request.members('LLN0.Chargers1')), 0xa1));
    const answer = await client.ask(request.readDataSet('LLN0.Chargers1'));
    expect(ber.required(answer, 0xa0).toString()).toContain('LLN0$Chargers1');
    const values = ber.elementsOf(ber.required(answer, 0xa1)).map(plain);
    expect(values).toHaveLength(members.length);
    expect(values[members.findIndex(({ content }) => content.includes('DESE1$SP$ChaPwrLim'))]).toEqual([[11_040]]);
  });

  test.each<[string, Buffer, number]>([
    ['DEEV1.SP.EnAmnt.setMag.f', data.float(1), 3],
    ['DESE1.SP.ChaPwrRtg.setMag.f', data.float(1), 3],
    ['FSCH2.SP.NumEntr.setVal', data.integer(1), 3],
    ['FSCH1.ST.SchdSt.stVal', data.integer(4), 3],
    ['FSCH1.CO.EnaReq.Oper.ctlVal', data.boolean(true), 3],
    ['FSCH1.CF.SchdIntv.units', data.structure(data.integer(4), data.integer(3)), 3],
    ['FSCH2.CO.EnaReq.Oper', data.oper(), 10],
    ['FSCH1.SP.ValASG289.setMag.f', data.float(1), 10],
    ['FSCH1.SP.constructor', data.float(1), 10],
    [NUM_ENTR, data.float(1), 7],
    ['FSCH1.SP.NumEntr', data.structure(data.integer(1), data.integer(1)), 7],
    [NUM_ENTR, data.integer(2 ** 31), 11],
    ['FSCH1.SP.IntvTyp.setVal', data.integer(8), 11],
  ])('a write of %s is refused, and changes nothing', async (item, value, error) => {
    const station = create();
    const before = station.adapter.model('FSCH1', 'DESE1');
    expect(await (await station.connect()).write(item, value)).toBe(error);
    expect(station.adapter.model('FSCH1', 'DESE1')).toEqual(before);
  });

  test('a refused control names itself, its origin and its cause', async () => {
    const client = await create().connect();
    expect(await client.write('FSCH1.CO.EnaReq.Oper', data.oper())).toBe(3);
    expect(client.reports).toEqual([[['KEELEVSE/FSCH1$CO$EnaReq$Oper', 1, [3, 'op'], 7, 26]]]);
  });

  test.each([
    ['a file directory', confirmed(hex('bf4d00'), 5), 'a406 800105 810101'],
    ['the definition of a data set', confirmed(hex('ab00'), 5), 'a406 800105 810101'],
    ['a modifier', confirmed(hex('3000 8200'), 5), 'a406 800105 810102'],
    ['a cancel', hex('850105'), 'a403 850100'],
    ['the type of nothing', confirmed(request.type('DESE9'), 5), 'a20a 800105 a205 a003 870102'],
    ['a data set that is not there', confirmed(request.readDataSet('LLN0.None'), 5), 'a20a 800105 a205 a003 870102'],
    ['more than a PDU holds', confirmed(request.read(...Array(1000).fill('FSCH1')), 5), 'a20a 800105 a205 a003 840103'],
  ])('%s is turned down, and the association goes on', async (_, pdu, answer) => {
    const client = await create().connect();
    expect(await client.pdu(pdu)).toEqual(hex(answer));
    expect(await client.read(NUM_ENTR)).toBe(0);
  });
});

describe('admission', () => {
  test('a stranger is refused, and a reader can read and have reports but change nothing', async () => {
    const station = create({ server: { allow: ['127.0.0.0/30'], readOnly: ['127.0.0.2', '127.0.0.9'] } });
    await expect(station.connect({}, '127.0.0.4')).rejects.toThrow(/closed/);
    expect(station.logged).toEqual([expect.stringMatching(/127.0.0.4 was refused: it is not in iec61850.allow/)]);
    for (const [address, block] of [
      ['127.0.0.2', '01'],
      ['127.0.0.9', '02'],
    ]) {
      const reader = await station.connect({}, address);
      expect(
        await reader.writeAll([
          [NUM_ENTR, data.integer(1)],
          ['DESE1.SP.ChaPwrLim.setMag.f', data.float(0)],
        ]),
      ).toEqual([3, 3]);
      expect(await reader.operate('FSCH1.DsaReq')).toBe(20);
      expect(await reader.write(`LLN0.RP.SiteRpt${block}.RptEna`, data.boolean(true))).toBe('ok');
    }
    expect(await (await station.connect({}, '127.0.0.3')).write(NUM_ENTR, data.integer(1))).toBe('ok');
  });

  test('connections are bounded, and one that does not associate gives up its place', async () => {
    const station = create({ server: { allow: ['127.0.0.0/24'] } });
    const kept = await station.connect();
    const silent: Client[] = [];
    const open = async (count: number, from: string) => {
      for (let index = 0; index < count; index++)
        await silent[silent.push(await station.dial(from)) - 1].exchange(connectionRequest());
    };
    await open(7, '127.0.0.1');
    await expect(station.connect()).rejects.toThrow(/closed/);
    await open(8, '127.0.0.2');
    expect(await (await station.connect({}, '127.0.0.3')).read(NUM_ENTR)).toBe(0);
    // The oldest of the host with the most.
    await silent[7].closed;
    station.clock.advance(10 * SECOND);
    await Promise.all(silent.map(({ closed }) => closed));
    expect([await kept.read(NUM_ENTR), await (await station.connect()).read(NUM_ENTR)]).toEqual([0, 0]);
  });

  test('readers cannot take the last places from a client that sets limits', async () => {
    const station = create({ server: { readOnly: ['127.0.0.2', '127.0.0.3'] } });
    for (let count = 0; count < 12; count++) await station.connect({}, `127.0.0.${2 + (count % 2)}`);
    await expect(station.connect({}, '127.0.0.2')).rejects.toThrow(/closed/);
    expect(await (await station.connect()).write(NUM_ENTR, data.integer(1))).toBe('ok');
  });

  test('a new setting ends the associations only if it changes the nodes or the admissions', async () => {
    const station = create();
    const client = await station.connect();
    station.configure({ site: { chargers: [charger('garage', { maxCurrent: 20 })] } });
    await station.adapter.listen();
    expect(await client.read('DEAO1.SP.ChaARtg.setVal')).toBe(20);
    station.configure({ server: { readOnly: ['127.0.0.1'] } });
    await station.adapter.listen();
    await client.closed;
  });

  test('TLS admits only a client with a listed certificate', async () => {
    const [server, known, stranger] = [createIdentity(), createIdentity(), createIdentity()];
    const tls = { certificate: server.certificatePem, key: server.privateKeyPem, clients: known.certificatePem };
    const station = create({ server: { tls } });
    const port = await station.adapter.listen();
    const dial = (identity?: typeof known) => {
      const own = { cert: identity?.certificatePem, key: identity?.privateKeyPem };
      return new Client(
        connectTls({
          host: '127.0.0.1',
          port,
          ca: server.certificatePem,
          checkServerIdentity: () => undefined,
          ...own,
        }),
      ).associate();
    };
    expect(await (await dial(known)).write(NUM_ENTR, data.integer(1))).toBe('ok');
    for (const attempt of [() => dial(stranger), () => dial(), () => station.connect()])
      await expect(attempt()).rejects.toThrow(/closed/);
    expect(station.adapter.status().clients).toEqual([{ address: '127.0.0.1', mayControl: true }]);
    // More often than there are places for one address.
    for (let count = 0; count < 10; count++) {
      const client = await dial(known);
      client.socket.end();
      await client.closed;
    }
  });
});

describe('malformed input', () => {
  const nested = Buffer.concat([hex('a080'.repeat(5000)), Buffer.alloc(10_000)]);

  test.each([
    ['another protocol', Buffer.from('GET / HTTP/1.1\r\n'), /not TPKT/],
    ['a packet of no length', hex('03000000'), /too short/],
    ['a packet that is too long', hex('0300ffff'), /too long/],
    [
      'a message with no end',
      Buffer.concat(Array(9).fill(tpkt(Buffer.concat([hex('02f000'), Buffer.alloc(8000)])))),
      /longer than/,
    ],
    ['a second association', packets(associateRequest()), /out of place/],
    ['a length beyond the end', packets(wrapped(hex('a0847fffffff00'))), /cut short/],
    ['nesting 5000 deep', packets(wrapped(nested)), /nested/],
    ['1025 variables', packets(wrapped(confirmed(request.read(...Array(1025).fill('LPHD1'))))), /more than 1024/],
  ])('%s ends its own association and no other', async (_, bytes, cause) => {
    const station = create();
    const [bad, good] = [await station.connect(), await station.connect()];
    bad.socket.write(bytes);
    await bad.closed;
    expect(station.logged).toContainEqual(expect.stringMatching(cause));
    expect(await good.read(NUM_ENTR)).toBe(0);
  });

  test('a malformed request is rejected before the abort, and none of its writes is carried out', async () => {
    const station = create();
    const client = await station.connect();
    const write = request.write([
      [NUM_ENTR, data.integer(7)],
      ['FSCH1.SP.IntvPer', hex('a202 8505')],
    ]);
    expect([await client.pdu(confirmed(write, 5)), await client.next()]).toEqual([
      hex('a406 800105 810104'),
      hex('1903110105'),
    ]);
    expect(station.node('FSCH1').NumEntr.setVal).toBe(0);
  });
});
