import tls from 'node:tls';
import { createIdentity } from '../../../certs';
import type { Question } from '../../../src/lab/check/lab';
import { runLab } from '../../../src/lab/check/run';
import type { RunOptions } from '../../../src/lab/check/run';
import { SimulatedAppliance } from '../../../src/sim/appliance';
import { SimulatedControlBox } from '../../../src/sim/control-box';
import { createFaultyDevice } from '../../../src/sim/faults';
import type { FaultyDevice } from '../../../src/sim/faults';
import { Loopback } from '../../../src/sim/loopback';
import { SimulatedMeter } from '../../../src/sim/meter';
import { VirtualClock, nextTurn } from '../../../src/sim/virtual-clock';
import { SimulatedWallbox } from '../../../src/sim/wallbox';
import type { LocalDevice } from '../../../spine';
import * as useCases from '../../../usecases';
import { localDevice } from '../../support/peers';

export const LAB = createIdentity();
const DEVICE = createIdentity();
/** Turns of the event loop without a frame, after which pings and closes have arrived too. */
const QUIET_TURNS = 8;
const LONGEST_MS = 48 * 3_600_000;

/** A clock that moves on by itself whenever the sockets have nothing left to do. */
export class SelfDrivenClock extends VirtualClock {
  readonly loopback = new Loopback(this);
  private frames = 0;

  /** With a mute server, time moves on while a dial hangs. */
  constructor(private readonly options: { isServerMute?: boolean } = {}) {
    super();
  }

  readonly onFrame = (frame: any) => {
    this.frames++;
    this.loopback.onFrame(frame);
  };

  async drive<T>(work: Promise<T>): Promise<T> {
    let isDone = false;
    let dialling: tls.TLSSocket[] = [];
    const { connect } = tls;
    const spy = jest.spyOn(tls, 'connect').mockImplementation((options: any) => {
      dialling.push(connect(options));
      return dialling.at(-1)!;
    });
    const settle = async () => {
      for (let quiet = 0; quiet < QUIET_TURNS && !isDone;) {
        const { frames } = this;
        await (quiet === 0 ? this.loopback.settle() : nextTurn());
        dialling = dialling.filter(
          (socket) => !socket.destroyed && (this.options.isServerMute ? socket.connecting : socket.bytesRead === 0),
        );
        quiet = frames === this.frames && dialling.length === 0 ? quiet + 1 : 0;
      }
    };
    const done = work.finally(() => (isDone = true));
    done.catch(() => undefined);
    try {
      for (const end = this.elapsed() + LONGEST_MS; !isDone; await this.run(1000, settle))
        if (this.elapsed() > end) throw new Error('The work is not done after two days on the virtual clock.');
      return await done;
    } finally {
      spy.mockRestore();
    }
  }
}

function manager(device: LocalDevice) {
  const entity = device.addEntity('CEM');
  const { clock } = device;
  let [start, wh] = [clock.now(), 0];
  new useCases.EvseccCem(entity);
  new useCases.EvccCem(entity);
  new useCases.EvsocMonitor(entity);
  new useCases.EvcemCem(entity).partners$.subscribe((car) => {
    [start, wh] = [clock.now(), 0];
    car.measurements$.subscribe(({ consumedWh = wh }) => (wh = consumedWh));
  });
  for (const Actor of [useCases.OpevCem, useCases.OscevCem]) {
    new Actor(entity).partners$.subscribe((car) =>
      car.limits$.subscribe(({ isWritable }) => isWritable && car.write(10).catch(() => undefined)),
    );
  }
  const hours = Array.from({ length: 8 }, (_, hour) => ({
    durationMs: 3_600_000,
    watts: 5000 + hour,
    pricePerKwh: 0.3 + hour / 100,
  }));
  new useCases.CevcCem(entity).partners$.subscribe((car) =>
    car.offer({ limits: hours, prices: hours, currency: 'EUR' }),
  );
  const totalsFor = () => ({
    start,
    currency: 'EUR',
    gridWh: wh * 0.75,
    selfProducedWh: wh * 0.25,
    gridCost: wh * 0.0003,
    selfProducedCost: 0,
  });
  new useCases.EvcsBroker(entity, { totalsFor });
  return {};
}

function wallbox(device: LocalDevice) {
  const simulated = new SimulatedWallbox(device, { reportMs: 60_000 });
  const plugIn = () => {
    const car = simulated.plugIn({
      standard: 'iso15118-2ed1',
      demand: { wantedWh: 20_000, departureInMs: 8 * 3_600_000 },
    });
    car.plugged.evcc.describe({ identifications: [{ type: 'eui48', value: '02-00-00-00-00-02' }] });
    return true;
  };
  plugIn();
  const hasFallenBack = () => simulated.car!.plugged.opev.allowance.supervision !== 'supervised';
  return { simulated, plugIn, unplug: () => (simulated.unplug(), true), hasFallenBack };
}

function appliance(kind: 'heatPump' | 'inverter') {
  return (device: LocalDevice) => {
    const { system } = new SimulatedAppliance(device, { kind, nominalWatts: 9000, reportMs: 60_000 });
    return {
      system,
      isLimited: () => system.allowance.state === 'limited',
      isInFailsafe: () => ['init', 'failsafe'].includes(system.allowance.state),
    };
  };
}

/** Each builds a healthy simulator, and gives what a person could do or see at it. */
export const SIMULATORS = {
  heatPump: appliance('heatPump'),
  inverter: appliance('inverter'),
  meter: (device: LocalDevice) => (new SimulatedMeter(device, 60_000), {}),
  wallbox,
  energyManager: manager,
  controlBox(device: LocalDevice) {
    const box = new SimulatedControlBox(device);
    for (const guard of [box.consumption, box.production]) guard.hold({ watts: 4200 });
    return {};
  },
};

export type Kind = keyof typeof SIMULATORS;

/** One simulated device and the lab, on loopback under a virtual clock. */
export class LabRig {
  readonly clock = new SelfDrivenClock();
  device!: FaultyDevice;
  person: any;
  port = 0;

  constructor(
    private readonly kind: Kind,
    private readonly faults: string[] = [],
    private readonly settings: { trusts?: boolean; pin?: string } = {},
  ) {}

  async start() {
    const { kind, faults, clock } = this;
    const listen = { host: '127.0.0.1', port: this.port };
    this.device = createFaultyDevice({
      identity: DEVICE,
      kind,
      brand: 'Acme',
      model: kind,
      faults,
      listen,
      pin: this.settings.pin,
      mdns: false,
      clock,
      onFrame: clock.onFrame,
    });
    this.person = { ...SIMULATORS[kind](this.device.spine), restart: () => this.restart() };
    if (this.settings.trusts ?? true) this.device.trust({ ski: LAB.ski, dial: false });
    this.port = (await this.device.start()).port;
    return this;
  }

  /** Lets a control box have its say, and go away. */
  async guard(act: (guard: useCases.EnergyGuard) => void) {
    const { clock, device, port } = this;
    const box = localDevice('controlBox', { clock, onFrame: clock.onFrame });
    act(new SimulatedControlBox(box.spine).consumption);
    device.trust({ ski: box.ski, dial: false });
    box.trust({ ski: device.ski, address: `127.0.0.1:${port}` });
    await box.start();
    await clock.loopback.until('the limit is set', () => this.person.isLimited());
    await box.stop();
    await clock.loopback.until('the control box is gone', () => device.spine.peers.length === 0);
  }

  private async restart() {
    await this.device.stop();
    return Boolean(await this.start());
  }

  run(options: Partial<RunOptions> = {}) {
    const { clock, port, device } = this;
    const txt = new Map(Object.entries(device.record(port).txt));
    return clock.drive(
      nextTurn().then(() =>
        runLab({
          identity: LAB,
          target: { host: '127.0.0.1', port, path: '/ship/', ski: device.ski },
          record: { name: 'device', host: 'device.local', port, addresses: ['127.0.0.1'], txt },
          ask: async ({ id }: Question) => this.person[id](),
          clock,
          onFrame: clock.onFrame,
          ...options,
        }),
      ),
    );
  }

  stop() {
    return this.clock.drive(this.device.stop());
  }
}

export async function check(kind: Kind, faults: string[], options: Partial<RunOptions> = {}) {
  const rig = await new LabRig(kind, faults).start();
  try {
    return await rig.run(options);
  } finally {
    await rig.stop();
  }
}
