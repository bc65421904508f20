import { once } from 'node:events';
import { Subject } from 'rxjs';
import type { WebSocket } from 'ws';
import { createIdentity } from '../../../../certs';
import { stringifyWire } from '../../../../ship';
import { decodeFrame } from '../../../../ship/frames';
import type { LocalDevice } from '../../../../spine';
import { AS_CLIENT } from '../../../ship/frames';
import { sized } from '../../support/form';
import { shipSocket } from '../../support/ship-socket';
import { REFUSAL, Samples, damagedDatagram, isToBeRepaired } from '../inputs/spine';
import { DEVICES, Devices, TURNS } from '../inputs/spine-devices';
import { JsonMutator } from '../mutations';
import type { FuzzedSite, Way } from './campaign';

const INPUTS_PER_TURN = 250;

const frameOf = (text: string) => Buffer.from(`\x02{"data":[{"header":[{"protocolId":"ee1.0"}]},{"payload":${text}}]}`);

/** A simulated device's connection to the node, into which any text can be put. */
class Link {
  readonly identity = createIdentity();
  readonly samples = new Samples();
  private socket: WebSocket | undefined;

  constructor(
    private readonly site: FuzzedSite,
    private readonly device: LocalDevice,
  ) {
    site.atClose(() => this.socket?.terminate());
  }

  get isOpen() {
    return this.socket!.readyState === this.socket!.OPEN;
  }

  send(text: string) {
    this.socket!.send(frameOf(text));
  }

  /** Ends the connection that there was. */
  async connect() {
    const { site } = this;
    this.socket?.terminate();
    await site.settle();
    const [socket, received$] = [shipSocket(site.ports.eebus, this.identity), new Subject<unknown>()];
    this.socket = socket.on('close', () => received$.complete());
    socket.on('message', (frame: Buffer) => {
      const message = decodeFrame(frame);
      if (message.type === 'data') received$.next(message.payload);
    });
    await site.within('the SHIP port', once(socket, 'open'));
    for (const frame of AS_CLIENT) socket.send(Buffer.from(frame));
    const send = (payload: object) => {
      this.samples.learn(payload);
      socket.send(frameOf(stringifyWire(payload)));
    };
    this.device.connect('node', { received$, send, close: () => socket.terminate() });
    await site.digest();
  }
}

/** Accepted is a message that the node does not refuse in its log, and that leaves the connection open. */
export const spine: Way = {
  inputsPerRound: sized(2000, 5000),
  async play(round, site) {
    const { random } = round;
    const devices = new Devices(round, site.clock);
    const links = new Map([...devices.byName].map(([name, device]) => [name, new Link(site, device)]));
    site.config.devices.push(...DEVICES.map((entry) => ({ ...entry, ski: links.get(entry.name)!.identity.ski })));
    site.config.site.failsafe = { power: 1e6 };
    await site.begin();
    for (const link of links.values()) await link.connect();
    await devices.rehearse(site);

    const mutator = new JsonMutator(random);
    for (const { samples } of links.values()) {
      samples.isLearning = false;
      for (const sample of samples.all) mutator.learn(sample);
    }
    let isRefused = false;
    round.onLog = (message) => (isRefused ||= REFUSAL.test(message));
    while (round.left > 0) {
      const link = links.get(random.pick(TURNS))!;
      const [pick, end] = [link.samples.picker(random), Math.max(0, round.left - INPUTS_PER_TURN)];
      while (round.left > end) {
        const sample = pick(round.left - end);
        const text = damagedDatagram(random, mutator, sample);
        // Text that is no JSON ends the connection, and damage could then never pile up.
        if (decodeFrame(frameOf(text)).type !== 'data' && random.chance(0.9)) continue;
        await site.digest();
        if (!link.isOpen) await link.connect();
        round.feeding(text);
        isRefused = false;
        link.send(text);
        await site.digest();
        round.count(!isRefused && link.isOpen);
        if (isToBeRepaired(random, sample)) link.send(stringifyWire(sample));
        if (random.chance(0.004)) await site.run(2000);
      }
      await link.connect();
    }

    await site.run(6000);
    const [guard] = devices.box.consumption.partners;
    await guard.writeLimit({ watts: 1000 });
    await site.run(1000);
    expect(devices.garage.wallbox.car!.opev.allowance.evenAmperes).toBe(0);
    expect(site.resident.amperes[0]).toBe(0);
    await guard.writeFailsafe({ watts: 1e6 });
    await guard.writeLimit({ watts: 1e6 });
  },
};
