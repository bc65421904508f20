import assert from 'node:assert/strict';
import { Subject } from 'rxjs';
import { ShipError, parseWire, stringifyWire } from '../../../../ship';
import { LocalDevice, SpineError } from '../../../../spine';
import { decodeDatagram } from '../../../../spine/message/datagram';
import { parseConfig, toSiteSettings, toTariffSettings } from '../../../../src/cli/config';
import { toEebusSettings } from '../../../../src/cli/node/eebus-settings';
import { EebusAdapter } from '../../../../src/eebus/adapter';
import { SimulatedAppliance } from '../../../../src/sim/appliance';
import { SimulatedControlBox } from '../../../../src/sim/control-box';
import { SimulatedMeter } from '../../../../src/sim/meter';
import { VirtualClock, nextTurn } from '../../../../src/sim/virtual-clock';
import { SimulatedWallbox } from '../../../../src/sim/wallbox';
import { SiteModel } from '../../../../src/site/site-model';
import { createTariff } from '../../../../src/site/tariff/create-tariff';
import { openStore } from '../../../../src/store/store';
import { commandOf, headerOf } from '../../../support/bench';
import { JsonMutator, mutateBytes, withRawJson } from '../mutations';
import type { Round, Target } from '../round';
import { checkLimit, checkResult, watchSite } from '../soundness';

const HOUR = 3_600_000;
const DEVICES = [
  { name: 'box', role: 'guard' },
  { name: 'garage', role: 'charger', mode: 'plan' },
  { name: 'meter', role: 'meter' },
  { name: 'pump', role: 'load', maxPower: 5000 },
  { name: 'roof', role: 'inverter', maxPower: 5000 },
].map((device, index) => ({ ...device, ski: `${index + 1}`.repeat(40) }));
const { config } = parseConfig(JSON.stringify({ devices: DEVICES }));
const CAR = { standard: 'iso15118-2ed1', demand: { wantedWh: 20_000, departureInMs: 8 * HOUR } } as any;
/** How often each is the one that is fuzzed. */
const TURNS = ['box', 'box', 'garage', 'garage', 'garage', 'meter', 'pump', 'roof'];
const INPUTS_PER_CONNECTION = 500;
const REFUSAL = /^(Refused a SPINE|Dropped a) message/;

/** One direction of a connection. It keeps the last message of each kind, for the fuzzer to start from. */
class Lane {
  inbox = new Subject<unknown>();
  readonly kinds = new Map<string, any>();
  isLearning = true;
  /** Gets each message in place of the receiver. */
  divert: ((payload: object) => void) | undefined;

  send(payload: any) {
    const { inbox, divert } = this;
    if (this.isLearning) {
      const { cmdClassifier, addressSource, addressDestination } = headerOf(payload);
      const route = JSON.stringify([addressSource, addressDestination]);
      this.kinds.set(`${cmdClassifier} ${Object.keys(commandOf(payload))} ${route}`, payload);
    }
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
  readonly box: SimulatedControlBox;
  readonly garage: SimulatedWallbox;

  constructor(private readonly round: Round) {
    const { clock, site, store } = this;
    const { log } = round;
    const device = (name: string) => new LocalDevice({ address: `d:_n:Test_${name}`, type: 'Generic', clock, log });
    watchSite(round, site);
    site.ledger.errors$.subscribe((err) => log.error({ err }, 'The ledger has failed'));
    this.node = device('node');
    this.adapter = new EebusAdapter({
      device: { spine: this.node, trust() {}, ship: { peers: () => [] } } as never,
      settings: toEebusSettings(config),
      emit: (event) => site.handle(event),
      sessionAt: (charger) => site.summary(charger),
      store,
      log,
    });
    site.commands$.subscribe((command) => this.adapter.execute(command));
    const [box, garage, meter, pump, roof] = DEVICES.map(({ name, ski }) => {
      this.links.set(name, { ski, device: device(name), toNode: new Lane(), fromNode: new Lane() });
      return this.links.get(name)!.device;
    });
    this.box = new SimulatedControlBox(box);
    this.garage = new SimulatedWallbox(garage);
    new SimulatedMeter(meter).wire(this.garage);
    for (const [on, kind] of [
      [pump, 'heatPump'],
      [roof, 'inverter'],
    ] as const) {
      const { system } = new SimulatedAppliance(on, { kind, nominalWatts: 5000 });
      system.allowance$.subscribe(round.watch((allowance) => checkLimit(allowance, kind)));
    }
    this.garage.wallbox.summary$.subscribe(round.watch((summary) => checkResult(summary, 'summary')));
  }

  /** Brings about every kind of message that these devices exchange. */
  async rehearse() {
    for (const name of this.links.keys()) this.connect(name);
    this.plugIn();
    await this.clock.run(6000);
    for (const guard of [this.box.consumption, this.box.production]) {
      await guard.partners[0].writeLimit({ watts: 4500, durationMs: HOUR });
      await guard.partners[0].writeFailsafe({ watts: 4300, durationMs: 3 * HOUR });
    }
    await this.box.consumption.partners[0].writeLimit({ watts: 15_000 });
    this.garage.unplug();
    await this.clock.run(1000);
    this.plugIn();
    await this.clock.run(6000);
    for (const { toNode, fromNode } of this.links.values()) toNode.isLearning = fromNode.isLearning = false;
  }

  plugIn() {
    const { plugged } = this.garage.plugIn(CAR);
    plugged.allowance$.subscribe(this.round.watch((allowance) => checkLimit(allowance, 'allowance')));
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

  /** Counts as accepted what is not refused at once. A write may still be turned down by its use case. */
  feed(lane: Lane, sample: any) {
    const text = this.damaged(sample);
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

  private damaged(sample: any): string {
    const { mutator } = this;
    const { random } = this.round;
    const roll = random.fraction();
    if (roll < 0.15) return mutateBytes(random, Buffer.from(stringifyWire(sample))).toString();
    if (roll < 0.35) return withRawJson(stringifyWire(mutator.mutate(sample) ?? {}));
    const cmd = [mutator.mutate(commandOf(sample), 'cmd[]')];
    return withRawJson(stringifyWire({ datagram: { header: headerOf(sample), payload: { cmd } } }));
  }
}

/** One connection in one direction: first its opening, then the use cases' data, and last what can undo the relations. */
async function fuzzConnection(round: Round, world: World, feeder: Feeder) {
  const { random } = round;
  const name = random.pick(TURNS);
  const { toNode, fromNode } = world.links.get(name)!;
  const lane = random.chance(0.75) ? toNode : fromNode;
  const kinds = [...lane.kinds];
  const samplesOf = (kind: RegExp) => kinds.filter(([key]) => kind.test(key)).map(([, sample]) => sample);
  const [all, changes, data] = [/./, /^(write|notify) (?!.*nodeM)/, /^(?!.*nodeM)/].map(samplesOf);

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
    const sample = random.pick(
      round.left - end < 60 ? all : random.pick(changes.length > 0 ? [changes, data] : [data]),
    );
    feeder.feed(lane, sample);
    // Otherwise the descriptions would soon be in ruins, and the values would mean nothing.
    if (/^reply/.test(headerOf(sample).cmdClassifier) && random.chance(0.5)) lane.inbox.next(sample);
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
    await world.rehearse();
    const lanes = [...world.links.values()].flatMap(({ toNode, fromNode }) => [toNode, fromNode]);
    const feeder = new Feeder(
      round,
      lanes.flatMap(({ kinds }) => [...kinds.values()]),
    );
    while (round.left > 0) await fuzzConnection(round, world, feeder);

    await world.clock.run(6000);
    await world.box.consumption.partners[0].writeLimit({ watts: 1000 });
    await world.clock.run(1000);
    const { limits } = world.site.status();
    assert.equal(limits.find(({ id }) => id === 'guard-consume')?.watts, 1000, 'A good limit is no longer taken.');
    assert.equal(world.garage.wallbox.car!.opev.allowance.evenAmperes, 0, 'A good limit no longer reaches the car.');
    world.site.storeSessions();
    world.store.close();
  },
};
