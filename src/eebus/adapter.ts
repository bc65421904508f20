import type { Logger } from '../../spine';
import type { EebusDevice } from '../../stack';
import type { SiteCommand, SiteEvent } from '../site/events';
import type { Context, EebusSettings } from './context';
import type { StateStore } from '../site/port';
import { isDiskFault } from '../site/stored-state';
import { statusOf } from './device-status';
import type { PairedStatus } from './device-status';
import { GridGuard } from './grid-guard';
import type { GuardStatus } from './grid-guard';
import { Manager } from './manager';
import { Memories } from './memories';
import { shownPeer } from './shown';
import type { ShownPeer } from './shown';

export interface EebusAdapterOptions {
  /** Not yet started, so that the failsafe limit and the pairings stand before the first peer comes. */
  readonly device: EebusDevice;
  readonly settings: EebusSettings;
  readonly store: StateStore;
  readonly emit: (event: SiteEvent) => void;
  readonly sessionAt: Context['sessionAt'];
  readonly log: Logger;
}

export interface EebusStatus {
  readonly guard: readonly GuardStatus[];
  readonly paired: readonly PairedStatus[];
  /** Devices that were found, or that ask to be paired. */
  readonly unpaired: readonly ShownPeer[];
}

/** Turns EEBus messages into site events, and the site's commands into messages. */
export class EebusAdapter {
  private readonly device: EebusDevice;
  private readonly manager: Manager;
  private readonly guard: GridGuard;
  private readonly context: Context;
  private settings: EebusSettings;

  constructor({ device, settings, store, emit, sessionAt, log }: EebusAdapterOptions) {
    this.device = device;
    this.settings = { ...settings, devices: [] };
    const memories = new Memories(store, log);
    this.context = { emit, log, sessionAt, memories, clock: device.spine.clock, settings: () => this.settings };
    this.manager = new Manager(device.spine, this.context);
    this.guard = new GridGuard(device.spine, store, this.context);
    this.configure(settings);
  }

  configure(settings: EebusSettings): void {
    const kept = new Set(settings.devices.map(({ ski }) => ski));
    const removed = this.settings.devices.filter(({ ski }) => !kept.has(ski));
    const names = new Map(this.settings.devices.map(({ ski, name }) => [ski, name]));
    const { memories, emit } = this.context;
    this.settings = settings;
    for (const { ski } of removed) this.distrust(ski);
    this.guard.configure(settings);
    this.manager.configure(settings.devices);
    for (const { ski } of removed) memories.forget(ski);
    for (const { name: device, ski, address, pin } of settings.devices) {
      const { failsafe } = memories.of(ski);
      if (failsafe && names.get(ski) !== device) emit({ type: 'deviceFailsafe', device, failsafe });
      this.device.trust({ ski, address, pin });
    }
  }

  /** At a stop, stores a limit of the guard that still waits for the disk. */
  flushLimits(): Promise<void> {
    return this.guard.stop();
  }

  /** After the device has stopped, and before the store is closed. */
  stop(): void {
    this.context.memories.flush();
  }

  execute(command: SiteCommand): void {
    this.manager.execute(command);
  }

  status(): EebusStatus {
    const peers = new Map(this.device.ship.peers().map((peer) => [peer.ski, peer]));
    const paired = this.settings.devices.map((device) =>
      statusOf(device, peers.get(device.ski), this.manager.connectionOf(device.name)),
    );
    for (const { ski } of paired) peers.delete(ski);
    return { guard: this.guard.status, paired, unpaired: [...peers.values()].map(shownPeer) };
  }

  /** A control unit that the Pairing Service cannot forget on a failing disk loses its role all the same. */
  private distrust(ski: string): void {
    try {
      this.device.ship.distrust(ski);
    } catch (error) {
      if (!isDiskFault((error as Error).cause)) throw error;
    }
  }
}
