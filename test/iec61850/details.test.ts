import { inspect } from 'node:util';
import { Iec61850Adapter } from '../../src/iec61850/adapter';
import { maskFrame } from '../../src/ocpp/rpc/masking';
import type { OcppVersion } from '../../src/ocpp/rpc';
import { SECOND, useControllerRigs } from '../ocpp/support/rig';
import { VERSIONS } from '../ocpp/support/wires';
import { SILENT } from '../support/log';
import { Client } from './client';

const adapters: Iec61850Adapter[] = [];
afterEach(() => Promise.all(adapters.splice(0).map((each) => each.stop())));
const newRig = useControllerRigs();

const EMAID = 'DE8AA1A2B3C4D59';
const INVALID = 'invalid';
const NEEDS = {
  requestedEnergyTransfer: 'AC_three_phase',
  acChargingParameters: { energyAmount: 20_000, evMinCurrent: 5, evMaxCurrent: 32, evMaxVoltage: 253 },
};

/** An OCPP station of 16 A with no car, behind the Local Controller, as the model shows it. */
async function served(version: OcppVersion, { kind = 'ac', connectors = 1, servesEmaid = true } = {}) {
  const rig = newRig({ chargers: { a: { kind } } });
  const accepted = { NotifyEvent: {}, NotifyEVChargingNeeds: { status: 'Accepted' } } as Record<string, object>;
  rig.csms.answer = ({ action }) => accepted[action];
  const server = { host: '127.0.0.1', port: 0, allow: ['127.0.0.1'], readOnly: [] };
  const chargers = [{ name: 'a', assumesRange: true }];
  const settings = { iedName: 'KEEL', version: '1', servesEmaid, chargers, cables: [], server };
  const [quiet, loud] = [() => undefined, (_: object, message: string) => void rig.faults.push(message)];
  const log = { ...SILENT, warn: loud, error: loud };
  const { site, store, clock } = rig;
  const adapter = new Iec61850Adapter({ site, store, clock, log, settings, onProblem: quiet });
  adapters.push(adapter);
  const station = await rig.bring(rig.station(version, connectors));
  const node = (name: string): any => adapter.model(name).nodes[name].data;
  /** A good value alone, `invalid`, or the value with its quality. */
  const shown = (...names: string[]) =>
    names.map((name) => {
      const { mag, stVal = mag.f, q } = node('DESE1')[name];
      return q === 'good' ? stVal : q === INVALID ? q : [stVal, q];
    });
  const sample = (samples: object[], connector = 1) => {
    const sampledValue = samples.map((each: any) => (station.isOld ? { ...each, value: `${each.value}` } : each));
    const meterValue = [{ timestamp: station.timestamp, sampledValue }];
    return station.link.call('MeterValues', { [station.isOld ? 'connectorId' : 'evseId']: connector, meterValue });
  };
  const flags = () => shown('IsoTestFlt', 'ScTestFlt', 'DigCommLos', 'WldDet');
  const emaid = async () =>
    (await (await Client.dial(await adapter.listen())).associate()).read('DEEV1.SP.EMAId.setVal');
  return { rig, station, adapter, node, shown, sample, flags, emaid };
}

const volts = (value: number, rest = {}) => ({ measurand: 'Voltage', value, ...rest });
const amperes = (value: number, rest = {}) => ({ measurand: 'Current.Import', value, ...rest });

describe.each(VERSIONS)('table C.1, ChaV and ChaA, from %s', (version) => {
  test.each([
    ['ac', [volts(229, { phase: 'L1-N' }), volts(232, { phase: 'L2' }), volts(400, { phase: 'L1-L2' })], 232],
    ['ac', [volts(231)], 231],
    ['ac', [volts(400, { phase: 'L1-L2' }), volts(230, { location: 'Inlet' })], INVALID],
  ])('an %s charger with %j has ChaV %s', async (kind, samples, expected) => {
    const { station, sample, shown } = await served(version, { kind });
    await station.start();
    await sample(samples);
    expect(shown('ChaV')).toEqual([expected]);
  });

  test.each([
    [[volts(398), amperes(25), volts(400, { location: 'Inlet' }), amperes(14, { location: 'Inlet' })], 398, 25],
    [[volts(398, { location: 'Outlet' }), amperes(0, { location: 'Cable' })], 398, 0],
    [[volts(230, { phase: 'L1-N' }), amperes(14, { phase: 'L1' })], INVALID, INVALID],
    [[volts(396, { location: 'EV' }), amperes(24, { location: 'EV' })], INVALID, INVALID],
  ])('a DC charger with %j has %s V and %s A, and no current on the grid side', async (samples, ...expected) => {
    const { rig, station, sample, shown } = await served(version, { kind: 'dc' });
    await station.start();
    await sample(samples);
    expect(shown('ChaV', 'ChaA')).toEqual(expected);
    expect(rig.site.charger('a').amperes?.value.some((each) => each) ?? false).toBe(false);
  });

  test('rule 6: each is invalid once it is stale', async () => {
    const { rig, station, sample, shown } = await served(version, { kind: 'dc' });
    await station.start();
    await sample([volts(398), amperes(25)]);
    await rig.run(74 * SECOND);
    expect(shown('ChaV', 'ChaA')).toEqual([398, 25]);
    await sample([amperes(24)]);
    await rig.run(SECOND);
    expect(shown('ChaV', 'ChaA')).toEqual([INVALID, 24]);
  });

  test.each<[string, (station: any) => unknown]>([
    ['pauses', (station) => station.state('SuspendedEV')],
    ['leaves', (station) => station.stop()],
    ['has company', (station) => station.start(2)],
    ['is out of reach', (station) => station.link.close()],
  ])('they are invalid at once when the car %s', async (_, change) => {
    const { rig, station, sample, shown } = await served(version, { kind: 'dc', connectors: 2 });
    await station.start();
    await sample([volts(398), amperes(25)]);
    // Neither the main meter nor the free connector is this car's outlet.
    for (const connector of [0, 2]) await sample([volts(0), amperes(0)], connector);
    expect(shown('ChaV', 'ChaA')).toEqual([398, 25]);
    await change(station);
    await rig.settle();
    expect(shown('ChaV', 'ChaA')).toEqual([INVALID, INVALID]);
  });
});

test.each(VERSIONS.flatMap((version) => [[version, 'ac'] as const, [version, 'dc'] as const]))(
  'rule 6: a faulted %s %s connector is not shown as surely empty',
  async (version, kind) => {
    const { rig, station, node } = await served(version, { kind });
    const qualities = async () => {
      await rig.run(5 * SECOND);
      const { ConnSt, ConnStC, PlgStAC, PlgStDC } = node(kind === 'ac' ? 'DEAO1' : 'DEDO1');
      return [(ConnSt ?? ConnStC).q, (PlgStAC ?? PlgStDC).q];
    };
    await station.status('Preparing');
    await station.status('Faulted');
    expect(await qualities()).toEqual(['questionable', 'questionable']);
    await station.status('Available');
    expect(await qualities()).toEqual(['good', 'good']);
  },
);

describe('5.4.16 to 5.4.19, the fault flags', () => {
  const MAYBE = [true, 'questionable'];

  test.each([
    ['ac', 'NoError', 'Available', false, false],
    ['ac', 'NoError', 'Faulted', INVALID, INVALID],
    ['ac', 'PowerSwitchFailure', 'Faulted', INVALID, MAYBE],
    ['ac', 'EVCommunicationError', 'SuspendedEVSE', MAYBE, INVALID],
    ['dc', 'EVCommunicationError', 'SuspendedEVSE', true, INVALID],
    // The residual current device, and not the test before a charge.
    ['dc', 'GroundFailure', 'Faulted', INVALID, INVALID],
  ])('1.6, %s: %s while %s', async (kind, errorCode, status, DigCommLos, WldDet) => {
    const { station, flags } = await served('ocpp1.6', { kind, connectors: 2 });
    await station.link.call('StatusNotification', { connectorId: 2, status, errorCode });
    await station.status('Available', 1);
    expect(flags()).toEqual([INVALID, INVALID, DigCommLos, WldDet]);
    await station.status('Available', 2);
    expect(flags()).toEqual([INVALID, INVALID, false, false]);
  });

  function notify(station: any, source: string, actualValue: string, component = {}, rest = {}) {
    const [name, variable] = source.split('.');
    const { timestamp } = station;
    const event = { eventId: 1, timestamp, trigger: 'Delta', eventNotificationType: 'HardWiredNotification', ...rest };
    const eventData = [{ ...event, actualValue, component: { name, ...component }, variable: { name: variable } }];
    return station.link.call('NotifyEvent', { generatedAt: timestamp, seqNo: 0, eventData });
  }

  test.each([
    ['GroundIsolationProtection.Problem', 0, true],
    ['ISO15118Ctrlr.Tripped', 2, true],
    ['chademoctrlr.tripped', 2, true],
    ['PowerContactor.Tripped', 3, true],
    ['PowerContactor.Problem', 3, MAYBE],
  ])('2.0.1: %s comes and goes, and reaches the CSMS too', async (source, index, raised) => {
    const { rig, station, flags } = await served('ocpp2.0.1');
    const only = (value: unknown) => Array.from({ length: 4 }, (_, each) => (each === index ? value : INVALID));
    await notify(station, 'PowerContactor.Active', 'true');
    expect(flags()).toEqual(only(INVALID));
    for (const [value, rest, expected] of [
      ['true', {}, raised],
      ['False', {}, false],
      ['broken', {}, INVALID],
      ['true', { cleared: true }, false],
    ] as const) {
      await notify(station, source, value, { evse: { id: 1 } }, rest);
      expect(flags()).toEqual(only(expected));
    }
    expect(rig.csms.heard('a', 'NotifyEvent')).toHaveLength(5);
  });

  test("one part's fault is not cleared by another part, and one EVSE does not speak for two", async () => {
    const { station, shown } = await served('ocpp2.0.1', { connectors: 2 });
    const seen = [];
    for (const [id, instance, value] of [
      [1, 'plus', 'true'],
      [1, 'minus', 'false'],
      [1, 'plus', 'false'],
      [2, 'plus', 'false'],
    ] as const) {
      await notify(station, 'PowerContactor.Tripped', value, { instance, evse: { id } });
      seen.push(...shown('WldDet'));
    }
    expect(seen).toEqual([true, true, INVALID, false]);
  });

  test.each(['boot', 'new connection'])('a fault outlasts its car, and is unknown after a %s', async (change) => {
    const { rig, station, shown } = await served('ocpp2.0.1');
    await station.start();
    await notify(station, 'PowerContactor.Tripped', 'true');
    await station.stop();
    await rig.run(5 * SECOND);
    expect(shown('WldDet')).toEqual([true]);
    if (change === 'boot') await station.boot();
    else rig.connect(station);
    await rig.run(5 * SECOND);
    expect(shown('WldDet')).toEqual([INVALID]);
  });
});

describe('table C.11, from 2.0.1', () => {
  const token = (idToken: string, type = 'eMAID') => ({ idToken: { idToken, type } });

  async function begin(station: any, rest: object, id = 'plug-and-charge') {
    await station.status('Preparing');
    station.transactions.set(1, { id, startedAt: Date.parse(station.timestamp) });
    await station.event(1, 'Started', 'Charging', { evse: { id: 1 }, ...rest });
  }

  test('VMax, AMax and AMin are "as received from the EV", and unknown before', async () => {
    const { rig, station, node } = await served('ocpp2.0.1');
    const range = () => ['VMax', 'AMax', 'AMin'].map((name) => node('DEEV1')[name].setMag.f);
    await station.start();
    expect(range()).toEqual([null, null, null]);
    await station.link.call('NotifyEVChargingNeeds', { evseId: 1, chargingNeeds: NEEDS });
    expect([range(), node('DESE1').ChaPwrTgt.setMag.f]).toEqual([[253, 32, 5], 16 * 3 * 230]);
    rig.connect(station);
    await rig.run(5 * SECOND);
    expect(range()).toEqual([253, 32, 5]);
    await station.stop();
    await station.start();
    expect(range()).toEqual([null, null, null]);
  });

  test("EMAId is the transaction's first token, for as long as that runs", async () => {
    const { rig, station, emaid } = await served('ocpp2.0.1');
    await begin(station, {});
    expect(await emaid()).toBe('');
    await station.event(1, 'Updated', undefined, token(EMAID));
    expect(await emaid()).toBe(EMAID);
    await station.event(1, 'Updated', undefined, token('DE8AA0000000000'));
    rig.connect(station);
    await rig.run(5 * SECOND);
    expect(await emaid()).toBe(EMAID);
    await station.event(1, 'Ended', 'EVConnected');
    expect(await emaid()).toBe('');
    await begin(station, {}, 'next');
    expect(await emaid()).toBe('');
  });

  test.each([
    ['a card', token(EMAID, 'ISO14443'), {}],
    ['the token that stops a charge', { ...token(EMAID), triggerReason: 'StopAuthorized' }, {}],
    ['a text that MMS cannot carry', token('DE8ÄA1A2B3C4D59'), {}],
    ['an eMAID that the owner has not chosen to serve', token(EMAID), { servesEmaid: false }],
  ])('%s is no EMAId', async (_, rest, options) => {
    const { station, emaid } = await served('ocpp2.0.1', options);
    await begin(station, rest);
    expect(await emaid()).toBe('');
  });

  test('the eMAID is in no status, event, view or JSON', async () => {
    const { rig, station, adapter, node, emaid } = await served('ocpp2.0.1');
    await begin(station, token(EMAID));
    expect([await emaid(), node('DEEV1').EMAId.setVal]).toEqual([EMAID, '********']);
    const all = [rig.site.status(), rig.status(), rig.events, rig.site.charger('a'), adapter.model('DEEV1')];
    expect(JSON.stringify(all) + inspect(all, { depth: null, showHidden: true })).not.toContain(EMAID);
  });

  test.each([
    ['TransactionEvent', { idToken: { idToken: 'A', additionalInfo: [{ additionalIdToken: EMAID }] } }],
    ['Authorize', { certificate: EMAID, ...token(EMAID) }],
    ['Get15118EVCertificate', { exiRequest: EMAID }],
    ['CustomerInformation', { customerIdentifier: EMAID }],
    ['NotifyEvent', { eventData: [{ actualValue: EMAID, variable: { name: 'Token' } }] }],
  ])('a trace of %s has no eMAID, also if the frame is cut', (action, payload) => {
    const frame = JSON.stringify([2, '1', action, payload]);
    expect(maskFrame(frame) + maskFrame(frame.slice(0, -1))).not.toContain(EMAID);
  });
});
