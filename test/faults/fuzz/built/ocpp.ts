import { ask } from '../../../../src/cli/control/client';
import { stationEntry } from '../../../support/peers';
import { MINUTE } from '../../../support/site-rig';
import { sized } from '../../support/form';
import { DECLARED_ERRORS, FROM_CSMS, FROM_STATION, teachCsmsCalls, teachSiteCalls } from '../inputs/ocpp';
import { Tap } from '../inputs/ocpp-tap';
import type { FuzzedSite, Way } from './campaign';
import { Relay } from './ocpp-relay';

const STATIONS = [
  ['old', 'ocpp1.6'],
  ['new', 'ocpp2.0.1'],
] as const;
/** The node's own, and the resident's. */
const AT_CSMS = ['site', 'RESIDENT'];

/** A current that might be true is believed, and rightly pauses the others until the owner takes that station out. */
async function removeOverdrawn(site: FuzzedSite) {
  const { config } = site;
  for (const { name, control } of (await site.status()).devices) {
    expect(control.counted.amperes).toBeLessThanOrEqual(10 * config.site.fuse);
    if (control.counted.amperes < config.site.fuse / 3) continue;
    config.devices = config.devices.filter((device) => device.name !== name);
    await site.reload(config);
  }
}

/** A station of each version from below, and in every second round all that the node shows to a CSMS from above. */
export const ocpp: Way = {
  inputsPerRound: sized(1000, 2500),
  async play(round, site) {
    const { random } = round;
    round.declaredErrors = DECLARED_ERRORS;
    const hasCsms = round.number % 2 === 0;
    const tapsOf = (names: string[]) =>
      Object.fromEntries(names.map((name) => [name, new Tap(round, () => site.clock.now())]));
    const names = STATIONS.map(([name]) => name);
    const [below, above] = [
      new Relay(site, 'ocpp', tapsOf(names)),
      new Relay(site, 'csms', tapsOf([...names, ...AT_CSMS])),
    ];
    await Promise.all([below.listen(), above.listen(), site.startCsms()]);
    site.config.ocpp = {
      listen: site.address('ocpp'),
      ...(hasCsms && { csms: `ws://${above.address}/ocpp`, id: 'site' }),
    };
    if (hasCsms) site.config.devices[0].csmsId = 'RESIDENT';
    site.config.devices.push(...names.map(stationEntry));
    await site.begin();

    for (const [name, version] of STATIONS) {
      const station = site.startStation(name, version, below.address);
      await site.reach(`${name} is online`, () => station.uplink.isOnline);
      station.plugIn(station.outlets[0], {}, 'CARD');
      await site.run(MINUTE);
      below.taps[name].drawCalls(FROM_STATION[version]);
      if (hasCsms) teachCsmsCalls(above.taps[name], version, String(station.outlets[0].transaction!.id));
    }
    if (hasCsms) {
      for (const name of AT_CSMS) teachSiteCalls(above.taps[name]);
      above.taps.RESIDENT.drawCalls(FROM_CSMS['ocpp2.0.1']);
    }

    const ends = (hasCsms ? [below, below, above] : [below]).flatMap((relay) =>
      Object.values(relay.taps).map((tap) => ({ tap, relay })),
    );
    for (const { tap } of ends) tap.isFuzzing = true;
    while (round.left > 0) {
      const { tap, relay } = random.pick(ends);
      if (!relay.isOpen(tap)) await site.reach('the connection is back', () => relay.isOpen(tap));
      await tap.feedCall(site.digest);
      if (random.chance(0.01)) await site.run(random.pick([1000, 1000, 31_000]));
      if (random.chance(0.003))
        await site.meanwhile(ask(site.dataDir, 'setLimit', { direction: 'consume', watts: random.int(0, 33_000) }));
    }
    for (const { tap } of ends) tap.isHostile = false;
    await site.run(2 * MINUTE);

    const wait = () => site.run(MINUTE);
    for (const tap of Object.values(below.taps)) expect(await tap.goodCall('Heartbeat', {}, wait)).toBe(3);
    // Lifts what the inputs may have set.
    for (const name of hasCsms ? AT_CSMS : [])
      expect(await above.taps[name].goodCall('ClearChargingProfile', {}, wait)).toBe(3);
    await site.meanwhile(ask(site.dataDir, 'clearLimits', null));
    for (const { tap } of ends) tap.isFuzzing = false;
    await removeOverdrawn(site);
  },
};
