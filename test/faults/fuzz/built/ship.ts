import { once } from 'node:events';
import { createIdentity } from '../../../../certs';
import type { Identity } from '../../../../certs';
import { AS_CLIENT, pinInput } from '../../../ship/frames';
import { sized } from '../../support/form';
import { shipSocket } from '../../support/ship-socket';
import { PHASES, PIN, ShipFrames } from '../inputs/ship';
import type { FuzzedSite, Way } from './campaign';

const FRAMES_PER_CONNECTION = 50;

async function dial(site: FuzzedSite, identity: Identity, frames: string[]) {
  const socket = shipSocket(site.ports.eebus, identity);
  await site.within('the SHIP port', once(socket, 'open'));
  for (const frame of frames) socket.send(Buffer.from(frame));
  await site.digest();
  return socket;
}

/** Accepted is a frame after which the connection is still open. Every second node asks for a PIN. */
export const ship: Way = {
  inputsPerRound: sized(250, 2500),
  async play(round, site) {
    const { random } = round;
    const [paired, stranger, frames] = [createIdentity(), createIdentity(), new ShipFrames(random)];
    site.config.devices.push({ name: 'pump', role: 'load', ski: paired.ski });
    site.config.eebus = { listen: site.address('eebus'), mdns: false, pin: round.number % 2 ? PIN : undefined };
    site.residentDevice.trust({ ski: site.ski, dial: false, pin: PIN });
    await site.begin();

    while (round.left > 0) {
      const phase = random.pick(PHASES);
      const socket = await dial(site, random.chance(0.7) ? paired : stranger, AS_CLIENT.slice(0, phase.steps));
      for (
        let count = 0;
        count < FRAMES_PER_CONNECTION && round.left > 0 && socket.readyState === socket.OPEN;
        count++
      ) {
        const frame = frames.damagedIn(phase);
        round.feeding(frame);
        socket.send(frame);
        await site.digest();
        round.count(socket.readyState === socket.OPEN);
        if (random.chance(0.03)) await site.run(random.pick([400, 9000, 31_000]));
      }
      socket.terminate();
    }

    const stateOf = async () => (await site.device('pump')).state;
    // Past the penalty for wrong PINs.
    await site.run(100_000);
    expect(await stateOf()).not.toBe('connected');
    const socket = await dial(site, paired, [...AS_CLIENT, ...(site.config.eebus.pin ? [pinInput(PIN)] : [])]);
    expect(await stateOf()).toBe('connected');
    socket.terminate();
  },
};
