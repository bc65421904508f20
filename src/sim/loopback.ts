import { createIdentity } from '../../certs';
import type { Identity } from '../../certs';
import type { FrameRecord } from '../../ship';
import type { Clock, Logger } from '../../spine';
import { EebusDevice } from '../../stack';
import type { DeviceKind } from '../../stack';
import { nextTurn } from './virtual-clock';

/** Frames that are still missing after this many idle turns of the event loop went down with their connection. */
const TURNS_UNTIL_LOST = 200;
/** In real time. Only a fault takes this long. */
const PATIENCE_MS = 30_000;

/**
 * Devices on real loopback sockets. They can share a virtual clock: with `clock.run(ms, loopback.settle)`, time moves
 * on only when every frame that one of them has sent has reached the other. Each must report to `onFrame`.
 */
export class Loopback {
  private inFlight = 0;
  private seen = 0;
  private readonly devices = new Set<EebusDevice>();

  constructor(
    readonly clock: Clock,
    private readonly log?: Logger,
  ) {}

  readonly onFrame = ({ direction }: FrameRecord): void => {
    this.inFlight += direction === 'out' ? 1 : -1;
    this.seen++;
  };

  /** A device that is not started yet. */
  device(kind: DeviceKind, model: string, identity: Identity = createIdentity(), port = 0): EebusDevice {
    const { clock, log, onFrame } = this;
    const device = new EebusDevice({
      identity,
      kind,
      brand: 'Keel',
      model,
      listen: { host: '127.0.0.1', port },
      mdns: false,
      clock,
      log,
      onFrame,
    });
    this.devices.add(device);
    return device;
  }

  readonly settle = async (): Promise<void> => {
    for (let idle = 0; idle < (this.inFlight === 0 ? 1 : TURNS_UNTIL_LOST);) {
      const { seen } = this;
      await nextTurn();
      idle = seen === this.seen ? idle + 1 : 0;
    }
    this.inFlight = 0;
  };

  /** Waits, with the clock standing still, for what frames do not show: connecting, closing, files. */
  async until(what: string, condition: () => boolean): Promise<void> {
    const deadline = performance.now() + PATIENCE_MS;
    while (!condition()) {
      if (performance.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
      await nextTurn();
    }
    await this.settle();
  }

  async stop(): Promise<void> {
    await Promise.all([...this.devices].map((device) => device.stop()));
  }
}
