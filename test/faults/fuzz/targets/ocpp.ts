import assert from 'node:assert/strict';
import type { Dial, OcppVersion } from '../../../../src/ocpp/rpc';
import { nextTurn } from '../../../../src/sim/virtual-clock';
import type { VirtualClock } from '../../../../src/sim/virtual-clock';
import { DAILY, MAX, RELATIVE, WATTS, profile, tx } from '../../../ocpp/profiles/support';
import { StationRig, TOKEN } from '../../../ocpp/station/rig';
import { ControllerRig, MINUTE, SECOND } from '../../../ocpp/support/rig';
import { wirePair } from '../../../ocpp/support/wires';
import { DECLARED_ERRORS, FROM_CSMS, FROM_STATION, teachCsmsCalls, teachSiteCalls } from '../inputs/ocpp';
import { Tap } from '../inputs/ocpp-tap';
import type { Round, Target } from '../round';
import { checkResult, watchSite } from '../soundness';

const variable = (component: string, name: string) => ({ component: { name: component }, variable: { name } });
const GET_VARIABLE = { getVariableData: [variable('SmartChargingCtrlr', 'Enabled')] };
const SETTINGS = [variable('OCPPCommCtrlr', 'HeartbeatInterval'), variable('SampledDataCtrlr', 'TxUpdatedInterval')];

const through =
  (dial: Dial, tapOf: (identity: string) => Tap): Dial =>
  (request) =>
    dial({ ...request, onOpen: (wire) => request.onOpen(tapOf(request.identity).around(wire)) });

async function feed(round: Round, taps: Tap[], clock: VirtualClock, disturb: () => void) {
  const { random } = round;
  for (const tap of taps) tap.isFuzzing = true;
  while (round.left > 0) {
    await random.pick(taps).feedCall(nextTurn);
    if (random.chance(0.01)) await clock.run(random.pick([SECOND, SECOND, 31 * SECOND]));
    if (random.chance(0.003)) disturb();
    round.check();
  }
  for (const tap of taps) tap.isHostile = false;
  await clock.run(2 * MINUTE);
}

/** The Local Controller, from the station's side, from the CSMS's, and under its own identity there. */
async function controller(round: Round, version: OcppVersion, standAlone: boolean) {
  const { random } = round;
  const rig = new ControllerRig({ standAlone });
  const [below, above, own] = [0, 1, 2].map(() => new Tap(round, () => rig.clock.now()));
  rig.stopNode();
  Object.assign(rig.log, round.log);
  Object.assign(rig.csms, { dial: through(rig.csms.dial, (identity) => (identity === 'a' ? above : own)) });
  rig.startNode();
  watchSite(round, rig.site);

  const station = rig.station(version, random.pick([1, 2]));
  const [ours, theirs] = wirePair(version);
  station.attach(theirs, []);
  rig.controller.accept({ identity: 'a', wire: below.around(ours), address: '192.0.2.9', password: Buffer.from('x') });
  await station.boot();
  await rig.run(SECOND);
  await station.start();
  await station.stop(1, 500);
  await station.start(1, 'CARD', 500);
  await station.draw(10);
  await station.meter([
    ['Energy.Active.Import.Register', 1.2, undefined, 'kWh'],
    ['Power.Active.Import', 6900],
    ['SoC', 40],
  ]);
  await station.state('SuspendedEV');
  await rig.run(3 * SECOND);

  below.drawCalls(FROM_STATION[version]);
  if (!standAlone) {
    teachCsmsCalls(above, version, station.transactions.get(1)!.id);
    teachSiteCalls(own);
  }
  const taps = standAlone ? [below] : [below, below, below, above, above, own];
  await feed(round, taps, rig.clock, () => (random.chance(0.7) ? rig.limit(random.int(0, 22_000)) : rig.release()));

  checkResult([rig.site.status(), rig.controller.status()], 'status');
  assert.equal(await below.goodCall('Heartbeat', {}, () => rig.run(MINUTE)), 3, 'A good call gets no result.');
  // What was stored must be readable, and a sound station is limited again.
  for (const tap of taps) tap.isFuzzing = false;
  await rig.restartNode();
  rig.limit(1000);
  const next = await rig.charging(version);
  assert.equal(next.limit(), 0, 'A limit no longer reaches a sound station.');
  rig.stopNode();
  await rig.settle();
  rig.store.close();
}

/** The station as which an EEBus wallbox appears at the CSMS. */
async function station(round: Round) {
  const { random } = round;
  const rig = new StationRig({ station: { start: random.pick(['plug-in', 'remote']) } as object });
  const tap = new Tap(round, () => rig.clock.now());
  Object.assign(rig.log, round.log);
  Object.assign(rig.csms, { dial: through(rig.csms.dial, () => tap) });
  await rig.start();
  watchSite(round, rig.site);
  await rig.plugIn();
  await rig.remoteStart();
  const changes = [{}, MAX, DAILY, RELATIVE, WATTS, tx(rig.transactionId)];
  changes.forEach((change, id) =>
    tap.learnCall(
      'SetChargingProfile',
      profile(
        id,
        [
          [0, 16],
          [600, 8, 1],
        ],
        change,
      ),
    ),
  );
  tap.learnCall('RequestStartTransaction', {
    idToken: TOKEN,
    remoteStartId: 7,
    chargingProfile: profile(9, 10, tx()).chargingProfile,
  });
  tap.learnCall('GetVariables', GET_VARIABLE);
  for (const each of SETTINGS) tap.learnCall('SetVariables', { setVariableData: [{ ...each, attributeValue: '60' }] });
  tap.drawCalls(FROM_CSMS['ocpp2.0.1']);

  const happenings = [
    () => rig.unplug(),
    () =>
      rig.site.handle({ type: 'carDemand', device: 'garage', demand: { energyWh: 9000, departureInMs: 300 * MINUTE } }),
    () => rig.limit('guard', { watts: random.int(0, 11_000) }),
    ...[{}, { standard: 'iso15118', plans: true } as const].map((car) => () => rig.insert(car)),
  ];
  await feed(round, [tap], rig.clock, () => void random.pick(happenings)());

  checkResult([rig.site.status(), rig.stations.status()], 'status');
  assert.ok(await tap.goodCall('GetVariables', GET_VARIABLE, nextTurn), 'A good call gets no answer.');
  tap.isFuzzing = false;
  await rig.restart();
  await rig.unplug();
  await rig.plugIn();
  await rig.csms.call('ClearChargingProfile', {});
  assert.equal(
    await rig.set(profile(1, 0, { ...MAX, schedule: { startSchedule: '2026-01-01T00:00:00Z' } })),
    'Accepted',
  );
  await rig.run(10);
  assert.equal(rig.amperes, 0, 'A good profile no longer limits the car.');
  rig.stop();
  rig.store.close();
}

const WORLDS = [
  (round: Round) => controller(round, 'ocpp1.6', false),
  (round: Round) => controller(round, 'ocpp2.0.1', false),
  station,
  (round: Round) => controller(round, 'ocpp1.6', true),
  (round: Round) => controller(round, 'ocpp2.0.1', true),
];

export const ocpp: Target = {
  inputsPerRound: 2000,
  play(round) {
    round.declaredErrors = DECLARED_ERRORS;
    return WORLDS[round.number % WORLDS.length](round);
  },
};
