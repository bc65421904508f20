import assert from 'node:assert/strict';
import { Subject } from 'rxjs';
import { ShipError, parseWire, stringifyWire } from '../../../../ship';
import { LocalDevice, SpineError } from '../../../../spine';
import { decodeDatagram } from '../../../../spine/message/datagram';
import { parseConfig, toSiteSettings, toTariffSettings } from '../../../../src/cli/config';
import { toEebusSettings } from '../../../../src/cli/node/eebus-settings';
import { EebusAdapter } from '../../../../src/eebus/adapter';
import { VirtualClock, nextTurn } from '../../../../src/sim/virtual-clock';
import { SiteModel } from '../../../../src/site/site-model';
import { createTariff } from '../../../../src/site/tariff/create-tariff';
import { openStore } from '../../../../src/store/store';
import { headerOf } from '../../../support/bench';
import { REFUSAL, Samples, damagedDatagram, isToBeRepaired } from '../inputs/spine';
import { DEVICES, Devices, TURNS } from '../inputs/spine-devices';
import { JsonMutator } from '../mutations';
import type { Round, Target } from '../round';
import { checkResult, watchSite } from '../soundness';

const PAIRED = DEVICES.map((device, index) => ({ ...device, ski: `${index + 1}`.repeat(40) }));
const { config } = parseConfig(JSON.stringify({ devices: PAIRED }));
const INPUTS_PER_CONNECTION = 500;

/** One direction of a connection. */
class Lane {
  inbox = new Subject<unknown>();
  readonly samples = new Samples();
  /** Gets each message in place of the receiver. */
  divert: ((payload: object) => void) | undefined;

  send(payload: any) {
    const { inbox, divert } = this;
    this.samples.learn(payload);
    const text = stringifyWire(payload);
    queueMicrotask(() => (divert ? divert(payload) : inbox.next(parseWire(text))));
  }
}

/** The node's adapter on a real site, and a simulated device of each role, joined in memory. */
class World {
  readonly clock = new VirtualClock(Date.UTC(2026, 5, 1, 10));
  readonly store = openStore(':memory:');
  readonly site = new SiteModel(toSiteSettings(config), createTariff(toTariffSettings(config)), this.clock, this.store);
  readonly links = new Map<string, { ski: string; device: LocalDevice; toNode: Lane; fromNode: Lane }>();
  readonly node: LocalDevice;
  readonly adapter: EebusAdapter;
  readonly devices: Devices;

  constructor(round: Round) {
    const { clock, site, store } = this;
    const { log } = round;
    watchSite(round, site);
    site.ledger.errors$.subscribe((err) => log.error({ err }, 'The ledger has failed'));
    this.node = new LocalDevice({ address: 'd:_n:Test_node', type: 'Generic', clock, log });
    this.adapter = new EebusAdapter({
      device: { spine: this.node, trust() {}, ship: { peers: () => [] } } as never,
      settings: toEebusSettings(config),
      emit: (event) => site.handle(event),
      sessionAt: (charger) => site.summary(charger),
      store,
      log,
    });
    site.commands$.subscribe((command) => this.adapter.execute(command));
    this.devices = new Devices(round, clock);
    for (const { name, ski } of PAIRED)
      this.links.set(name, { ski, device: this.devices.byName.get(name)!, toNode: new Lane(), fromNode: new Lane() });
  }

  /** Ends the connection that there was. */
  connect(name: string) {
    const { ski, device, toNode, fromNode } = this.links.get(name)!;
    for (const lane of [toNode, fromNode]) lane.inbox.complete();
    const inboxes = [toNode, fromNode].map((lane) => (lane.inbox = new Subject()));
    const close = () => queueMicrotask(() => inboxes.forEach((inbox) => inbox.complete()));
    this.node.connect(ski, { received$: toNode.inbox, send: (payload) => fromNode.send(payload), close });
    device.connect('node', { received$: fromNode.inbox, send: (payload) => toNode.send(payload), close });
  }
}

class Feeder {
  private readonly mutator: JsonMutator;
  private isRefused = false;

  constructor(
    private readonly round: Round,
    samples: unknown[],
  ) {
    this.mutator = new JsonMutator(round.random);
    for (const sample of samples) this.mutator.learn(sample);
    round.onLog = (message) => (this.isRefused ||= REFUSAL.test(message));
  }

  feed(lane: Lane, sample: any) {
    const text = damagedDatagram(this.round.random, this.mutator, sample);
    this.round.feeding(text);
    this.isRefused = false;
    try {
      const payload = parseWire(text);
      lane.inbox.next(payload);
      // What is wrong with an answer is told to the caller, not to the log.
      const isAnswer = /^(reply|result)$/.test(headerOf(sample).cmdClassifier);
      if (isAnswer && !this.isRefused) this.isRefused = decodeDatagram(payload).command instanceof SpineError;
    } catch (error) {
      if (!(error instanceof ShipError)) throw error;
      this.isRefused = true;
    }
    this.round.count(!this.isRefused);
  }
}

/** One connection in one direction: first its opening, then the use cases' data, and last what can undo the relations. */
async function fuzzConnection(round: Round, world: World, feeder: Feeder) {
  const { random } = round;
  const name = random.pick(TURNS);
  const { toNode, fromNode } = world.links.get(name)!;
  const lane = random.chance(0.75) ? toNode : fromNode;
  const pick = lane.samples.picker(random);

  const end = Math.max(0, round.left - INPUTS_PER_CONNECTION);
  if (random.chance(0.3)) {
    lane.divert = (payload) =>
      round.left > end && random.chance(0.1)
        ? feeder.feed(lane, payload)
        : lane.inbox.next(parseWire(stringifyWire(payload)));
    world.connect(name);
    await world.clock.run(1000);
    lane.divert = undefined;
  }
  while (round.left > end) {
    const sample = pick(round.left - end);
    feeder.feed(lane, sample);
    if (isToBeRepaired(random, sample)) lane.inbox.next(sample);
    await (random.chance(0.004) ? world.clock.run(2000) : nextTurn());
    round.check();
  }
  checkResult([world.site.status(), world.adapter.status()], 'status');
  world.connect(name);
  await nextTurn();
}

export const spine: Target = {
  inputsPerRound: 5000,
  async play(round) {
    const world = new World(round);
    const { box, garage } = world.devices;
    for (const name of world.links.keys()) world.connect(name);
    await world.devices.rehearse(world.clock);
    const lanes = [...world.links.values()].flatMap(({ toNode, fromNode }) => [toNode, fromNode]);
    for (const { samples } of lanes) samples.isLearning = false;
    const feeder = new Feeder(
      round,
      lanes.flatMap(({ samples }) => samples.all),
    );
    while (round.left > 0) await fuzzConnection(round, world, feeder);

    await world.clock.run(6000);
    await box.consumption.partners[0].writeLimit({ watts: 1000 });
    await world.clock.run(1000);
    const { limits } = world.site.status();
    assert.equal(limits.find(({ id }) => id === 'guard-consume')?.watts, 1000, 'A good limit is no longer taken.');
    assert.equal(garage.wallbox.car!.opev.allowance.evenAmperes, 0, 'A good limit no longer reaches the car.');
    world.site.storeSessions();
    world.store.close();
  },
};
