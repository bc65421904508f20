import { SimulatedDcConnector } from '../../src/sim/pilot/dc-connector';
import { GOOD, INVALID } from './client';
import { HOUR, MINUTE, SECOND, T0, charger, enable, useStations } from './station';

const create = useStations();
const at = (ms: number) => new Date(T0 + ms).toISOString();
const good = (stVal: unknown) => ({ stVal, q: 'good' });
const UNKNOWN = { stVal: 98, q: 'invalid' };
const setting = (f: number | null) => ({ setMag: { f } });
const entries = (node: any) =>
  Array.from(
    { length: node.NumEntr.setVal },
    (_, index) => node[`ValASG${String(index + 1).padStart(3, '0')}`].setMag.f,
  );

test('annex C: each node has the data objects of its table, in their common data classes', () => {
  const station = create({
    site: { chargers: [charger('ac'), charger('dc', { kind: 'dc' })], circuits: [{ name: 'feeder', fuse: 32 }] },
    cables: [{ circuit: 'feeder', amperes: 20 }],
  });
  const tables = {
    DESE1:
      'EVSENam:DPL IsoTestFlt:SPS ScTestFlt:SPS DigCommLos:SPS WldDet:SPS ChaV:MV ChaA:MV EVSEId:VSG ChaPwrRtg:ASG ChaPwrTgt:ASG ChaPwrLim:ASG ConnTypDC:SPG ConnTypPhs1:SPG ConnTypPhs2:SPG ConnTypPhs3:SPG ConnACRef1:ORG ConnDCRef1:ORG',
    DEAO1: 'ConnSt:ENS PlgStAC:ENS CabRtgAC:ENS ChaARtg:ING DigComm:SPG ChaAMax:ING EVRef:ORG',
    DEDO2: 'ConnStA:ENS ConnStC:ENS CabRtgDC:ENS PlgStDC:ENS EVRef:ORG',
    DEEV1:
      'EVNam:DPL ConnTypSel:ENS Soc:MV EVId:VSG EMAId:VSG DptTm:TSG EnAmnt:ASG VMax:ASG AMax:ASG AMin:ASG SchdRef:ORG',
    ZCAB1: 'ARtg:ASG OvlMaxPct:ASG OvlMaxTm:ING',
    FSCH1:
      'SchdSt:ENS SchdEntr:INS ValMV:MV VldReq:SPC EnaReq:SPC EdtReq:SPC DsaReq:SPC SchdPrio:ING NumEntr:ING SchdIntv:ING ValASG288:ASG StrTm:TSG IntvPer:ING IntvTyp:ENG SchdReuse:SPG',
  };
  const { nodes, enumerations } = station.adapter.model();
  for (const [name, table] of Object.entries(tables)) {
    const served = Object.entries<any>(nodes[name].data).map(([object, { cdc }]) => `${object}:${cdc}`);
    expect(served).toEqual(expect.arrayContaining(['Beh:ENS', ...table.split(' ')]));
  }
  expect(enumerations).toMatchObject({
    EVACConnectionStateKind: { 'State A': 1, 'State F': 6, 'Not applicable / Unknown': 98 },
    EVACPlugStateKind: { Disconnected: 1, 'Connected and locked': 3, Connected: 4 },
    EVACCableCapabilityKind: { '13A': 1, '63/70A': 4 },
    EVDCConnectionStateAKind: { 'DC-C': 5, "DC-B'1": 7, "DC-B'4": 10, 'DC-F': 12 },
    EVDCCableCapabilityKind: { '70A': 5, '400A': 10, 'Not available / Unknown': 98 },
    EVConnectionChargingKind: { 'Three Phase': 2, 'System C': 5 },
    ScheduleIntervalKind: { Millisecond: 1, Day: 4, Year: 7 },
  });
  expect(JSON.parse(JSON.stringify(nodes))).toEqual(nodes);
});

test("C.3: the TR's AC station with two outlets", () => {
  const station = create({
    site: { chargers: [charger('left', { maxCurrent: 32 }), charger('right', { phases: ['L2'] })] },
    chargers: [
      { name: 'left', evseId: 'DE*ABC*E1', cableAmperes: 32 },
      { name: 'right', cableAmperes: 20 },
    ],
    operator: 'DE*ABC',
  });
  station.site.handle({ type: 'chargerInfo', device: 'left', info: { vendor: 'Acme', model: 'One' } });
  station.unplug('right');
  station.clock.advance(SECOND);
  station.plugIn('left', {
    standard: 'iso15118',
    phaseCount: 3,
    minCurrent: 6,
    maxCurrent: 20,
    id: 'AA-BB',
    stateOfCharge: 41,
  });
  station.site.handle({ type: 'carDemand', device: 'left', demand: { energyWh: 20_000, departureInMs: 8 * HOUR } });
  station.clock.advance(SECOND);
  station.reads({ watts: 10_350, amperes: [15, 16, 14] }, 'left');
  station.clock.advance(SECOND);

  const { nodes } = station.adapter.model();
  expect(Object.keys(nodes)).toEqual(
    expect.arrayContaining('DESE1 DEAO1 DEEV1 DESE2 DEAO2 DEEV2 FSCH1 FSCH2'.split(' ')),
  );
  expect(nodes.DESE1.data).toMatchObject({
    EVSENam: { vendor: 'Acme', model: 'One', serNum: 'DE*ABC*E1', primeOper: 'DE*ABC' },
    ChaPwrRtg: { ...setting(22_080), units: { SIUnit: 38, multiplier: 0 } },
    ChaPwrTgt: setting(13_800),
    ChaA: { mag: { f: 16 }, q: 'good', t: at(2000) },
    ConnTypPhs1: { setVal: true },
    ConnTypPhs3: { setVal: true },
    ConnTypDC: { setVal: false },
    ConnACRef1: { setSrcRef: 'KEELEVSE/DEAO1' },
  });
  expect(nodes.DEAO1.data).toMatchObject({
    PlgStAC: { ...good(4), t: at(1000) },
    ConnSt: { ...good(3), t: at(2000) },
    CabRtgAC: good(3),
    ChaARtg: { setVal: 32 },
    DigComm: { setVal: true },
    EVRef: { setSrcRef: 'KEELEVSE/DEEV1' },
  });
  expect(nodes.DEEV1.data).toMatchObject({
    EVNam: { vendor: 'unknown', serNum: 'unknown', model: 'unknown', primeOper: 'unknown' },
    ConnTypSel: good(2),
    DptTm: { setTm: at(8 * HOUR + 1000) },
    EnAmnt: setting(20_000),
    AMax: setting(20),
    AMin: setting(6),
    VMax: setting(null),
    Soc: { mag: { f: 41 }, q: 'good' },
    EVId: { setVal: 'AA-BB' },
  });
  expect(nodes.DESE2.data).toMatchObject({ ChaPwrRtg: setting(3680), ConnTypPhs2: { setVal: false } });
  expect(nodes.DEAO2.data).toMatchObject({ ConnSt: good(1), PlgStAC: good(1), CabRtgAC: UNKNOWN });
  expect(nodes.FSCH1.data).toMatchObject({
    NumEntr: { units: { SIUnit: 1, multiplier: 0 } },
    SchdIntv: { setVal: 5, units: { SIUnit: 85, multiplier: 0 } },
    ValASG001: { units: { SIUnit: 38, multiplier: 3 } },
    IntvPer: { setVal: 0 },
    SchdReuse: { setVal: false },
  });
});

test("C.4: the TR's DC station of system A, with a simulated outlet", () => {
  const names = ['left', 'right'];
  const station = create({
    site: { fuse: 160, chargers: names.map((name) => charger(name, { kind: 'dc', maxCurrent: 80 })) },
    chargers: names.map((name) => ({ name, dcSystem: 'A', cableAmperes: 125 })),
  });
  const outlet = new SimulatedDcConnector(station.clock, { system: 'A', maxWatts: 55_200, cableAmperes: 125 });
  const state = () => station.node('DEDO1').ConnStA;
  outlet.offer(55_200);
  outlet.changes$.subscribe(() => station.reads({ watts: outlet.watts, amperes: [outlet.watts / 690, 0, 0] }, 'left'));
  station.unplug('left');
  expect(state()).toMatchObject(good(1));
  station.plugIn('left', { maxCurrent: 50, stateOfCharge: 30 });
  outlet.plugIn({ volts: 345, amperes: 100 });
  expect([outlet.state, state()]).toMatchObject(['DC-B1', { stVal: 2, q: 'questionable' }]);
  station.clock.advance(5 * SECOND);
  expect([outlet.state, state()]).toMatchObject(['DC-C', good(5)]);

  const { nodes } = station.adapter.model();
  expect(Object.keys(nodes).filter((name) => name.startsWith('DE'))).toEqual(
    'DESE1 DEDO1 DEEV1 DESE2 DEDO2 DEEV2'.split(' '),
  );
  expect(nodes.DESE1.data).toMatchObject({
    ChaPwrRtg: setting(55_200),
    ChaPwrTgt: setting(34_500),
    ChaPwrLim: setting(55_200),
    ChaV: { q: 'invalid', units: { SIUnit: 29 } },
    ChaA: { q: 'invalid', units: { SIUnit: 5 } },
    IsoTestFlt: { q: 'invalid' },
    ConnTypDC: { setVal: true },
    ConnTypPhs3: { setVal: false },
    ConnDCRef1: { setSrcRef: 'KEELEVSE/DEDO1' },
  });
  expect(nodes.DEDO1.data).toMatchObject({
    ConnStC: UNKNOWN,
    CabRtgDC: good(7),
    PlgStDC: good(4),
    EVRef: { setSrcRef: 'KEELEVSE/DEEV1' },
  });
  expect(nodes.DEEV1.data).toMatchObject({ ConnTypSel: good(3), AMax: setting(null) });
  expect(nodes.ChaMMXU1.data).toMatchObject({ TotW: { mag: { f: 34_500 }, q: 'good' } });
  station.site.handle({ type: 'chargerInfo', device: 'left', info: { failure: '' } });
  expect([state(), station.node('DESE1').Health]).toMatchObject([good(11), good(3)]);
});

describe('rule 6: unknown is not zero', () => {
  test('C.2.4.1: DEEV is invalid with no car, and when the charger is out of reach', async () => {
    const station = create();
    const client = await station.connect();
    for (const leave of [() => station.unplug(), () => station.site.handle({ type: 'deviceLost', device: 'garage' })]) {
      station.plugIn('garage', { phaseCount: 1, stateOfCharge: 50, id: 'x', maxCurrent: 16 });
      station.site.handle({ type: 'carDemand', device: 'garage', demand: { energyWh: 1 } });
      expect([await client.read('DEEV1.ST.ConnTypSel'), await client.read('DEEV1.SP.DptTm')]).toEqual([
        [1, GOOD, T0],
        [0],
      ]);
      leave();
      expect(await client.read('DEEV1.ST')).toEqual([
        [1, INVALID, T0],
        [1, INVALID, T0],
        [98, INVALID, T0],
      ]);
      expect(await client.read('DEEV1.MX.Soc')).toEqual([[NaN], INVALID, T0]);
      expect(await client.read('DEEV1.SP')).toEqual([
        [''],
        [''],
        ['no time'],
        [[NaN]],
        [[NaN]],
        [[NaN]],
        [[NaN]],
        ['KEELEVSE/EVFSCH1'],
      ]);
    }
    expect(station.node('DEAO1')).toMatchObject({ ConnSt: UNKNOWN, PlgStAC: UNKNOWN });
  });

  test('only a fresh measurement makes the state of a car certain', async () => {
    const station = create({ site: { chargers: [charger('garage', { phases: ['L3', 'L1', 'L2'] })] } });
    const seen = () => [
      station.node('DEAO1').ConnSt.stVal,
      station.node('DEAO1').ConnSt.q,
      station.node('DESE1').ChaA.q,
    ];
    station.plugIn();
    expect(seen()).toEqual([2, 'questionable', 'invalid']);
    station.reads({ amperes: [undefined, undefined, undefined] });
    expect(seen()).toEqual([2, 'questionable', 'invalid']);
    station.reads({ amperes: [10, 0, 0], assumed: true });
    expect(seen()).toEqual([3, 'questionable', 'questionable']);
    station.reads({ amperes: [0, 0, 0] });
    expect(seen()).toEqual([2, 'good', 'good']);
    station.reads({ amperes: [9, 0, 0] });
    expect(station.node('ChaMMXU1')).toMatchObject({
      A: { phsC: { cVal: { mag: { f: 9 } } } },
      TotW: { q: 'invalid' },
    });
    station.clock.advance(75 * SECOND);
    expect(seen()).toEqual([3, 'questionable', 'old']);
    expect(await (await station.connect()).read('DESE1.MX.ChaA')).toEqual([[9], '1100000100000', T0]);
  });

  test("what an adapter has assumed about a car is not shown as the car's", () => {
    const station = create({
      site: { chargers: [charger('garage'), charger('fast', { kind: 'dc' })] },
      chargers: [{ name: 'garage', assumesRange: true }],
    });
    station.plugIn('garage', { minCurrent: 6, maxCurrent: 6, phaseCount: 3 });
    station.plugIn('fast', { standard: 'iso15118' });
    expect(station.node('DEEV1')).toMatchObject({ AMin: setting(null), AMax: setting(null) });
    expect([station.node('DESE1').ChaPwrTgt, station.node('DEEV2').ConnTypSel]).toMatchObject([setting(null), UNKNOWN]);
  });

  test('MMXU1 follows the meter for as long as it is fresh', () => {
    const station = create({ site: { hasMeter: true } });
    station.site.handle({ type: 'meterReading', reading: { watts: -1200, amperes: [2, undefined, 4] } });
    station.clock.advance(5 * SECOND);
    expect(station.node('MMXU1')).toMatchObject({
      TotW: { mag: { f: -1200 }, q: 'good', t: at(0) },
      A: { phsA: { cVal: { mag: { f: 2 } }, q: 'good' }, phsB: { cVal: { mag: { f: null } }, q: 'invalid' } },
    });
    station.clock.advance(MINUTE);
    expect(station.node('MMXU1').TotW).toMatchObject({ mag: { f: null }, q: 'invalid' });
  });
});

test("a device's text is made fit for its type", async () => {
  const station = create({ site: { chargers: [charger('Süd')] } });
  station.site.handle({ type: 'chargerInfo', device: 'Süd', info: { vendor: 'Mü\n🙂', model: 'x'.repeat(300) } });
  const client = await station.connect();
  expect((await client.read('DESE1.DC.EVSENam')).slice(0, 5)).toEqual(['M???', '', '', '', 'x'.repeat(255)]);
  expect(await client.read('DESE1.DC.NamPlt')).toEqual(['Keel', '1.2.3', 'S?d', 'Süd']);
});

test('instance numbers stay when chargers come, go and change places, and across a restart', async () => {
  const sited = (...names: string[]) => ({ site: { chargers: names.map((name) => charger(name)) } });
  const station = create(sited('a', 'b'));
  const numbers = () =>
    Object.entries(station.adapter.model().nodes).flatMap(([name, node]) =>
      node.class === 'DESE' ? `${name} ${node.description}` : [],
    );
  station.configure(sited('c', 'b'));
  expect(numbers()).toEqual(['DESE2 b', 'DESE3 c']);
  station.options = sited('d', 'c', 'a');
  await station.crash();
  expect(numbers()).toEqual(['DESE1 a', 'DESE3 c', 'DESE4 d']);
});

test('a number follows a renamed charger, and stays with a name whose charger is replaced', async () => {
  const sited = (identities: Record<string, string>) => ({
    site: { chargers: Object.keys(identities).map((name) => charger(name)) },
    chargers: Object.entries(identities).map(([name, identity]) => ({ name, identity })),
  });
  const station = create(sited({ a: 'x', b: 'y' }));
  const after = (identities: Record<string, string>) => {
    station.configure(sited(identities));
    return station.adapter.layout.chargers.map(({ number, charger }) => `${number} ${charger.name}`);
  };
  expect(after({ a: 'y', b: 'x' })).toEqual(['1 b', '2 a']);
  expect(after({ a: 'x' })).toEqual(['1 a']);
  expect(after({ a: 'z', c: 'y' })).toEqual(['1 a', '2 c']);
  expect(after({ a: 'z', d: 'x' })).toEqual(['1 a', '3 d']);
});

test('5.4.22.3: the reservation is the sum of the plans, within the limit profile', async () => {
  const station = create({ site: { chargers: [charger('garage'), charger('yard')] } });
  expect(station.node('FSCH2')).toMatchObject({ SchdSt: good(1), NumEntr: { setVal: 0 }, ValMV: { q: 'invalid' } });
  await enable(await station.connect(), { kilowatts: [20, 20, 5, 20], start: T0 + MINUTE });
  const plans = {
    garage: [[20, 4000]],
    yard: [
      [5, 0],
      [7, 3000],
      [18, 2000],
    ],
  };
  for (const [device, slots] of Object.entries(plans)) {
    station.plugIn(device, { standard: 'iso15118', plans: true });
    station.site.handle({
      type: 'carPlan',
      device,
      slots: slots.map(([minutes, watts]) => ({ durationMs: minutes * MINUTE, watts })),
    });
  }
  expect(entries(station.node('EVFSCH2'))).toEqual([0, 3, 3, 2, 2, 2]);
  expect(entries(station.node('FSCH2'))).toEqual([4, 7, 5, 5, 2, 2]);
  expect(station.node('FSCH2')).toMatchObject({
    SchdSt: good(4),
    StrTm: { setTm: at(0) },
    SchdIntv: { setVal: 5 },
    ValMV: { mag: { f: 4 } },
  });
  expect(station.node('DEEV2').SchdRef.setSrcRef).toBe('KEELEVSE/EVFSCH2');

  station.site.handle({ type: 'carPlan', device: 'garage', slots: [{ durationMs: 30 * HOUR, watts: 1500 }] });
  expect(station.node('FSCH2')).toMatchObject({ SchdIntv: { setVal: 15 }, NumEntr: { setVal: 120 } });
});
