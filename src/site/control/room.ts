import type { Device } from '../devices/device';
import type { Situation } from './situation';

/** What is left of each constraint when every device draws what it counts at. */
export class Room {
  private readonly left: number[];
  /** As they were when the room was worked out: an answer may arrive while commands go out. */
  private readonly counts = new Map<Device, number>();

  /**
   * A first setpoint lowers a device from its maximum, so it need not fear a doubt at the meter. Nor need it fear
   * others that are getting theirs, or cars that come together would all pause each other.
   */
  constructor(
    private readonly situation: Situation,
    purpose: 'first' | 'raise',
  ) {
    const { network, devices, limits, meter } = situation;
    this.left = network.capacities(limits, purpose === 'first' ? meter.expected : meter.upper);
    for (const device of devices) {
      const arriving = purpose === 'first' && device.link === 'ready' && !device.account.confirmed && !device.fixed;
      const count = arriving ? device.account.permitted : device.counted;
      this.counts.set(device, count);
      network.charge(this.left, device, count);
    }
  }

  mostFor(device: Device, only?: 'main-fuse'): number {
    const { network } = this.situation;
    let spare = Infinity;
    for (const { constraint, weight } of network.usesOf(device)) {
      if (!only || network.isMainFuse(constraint)) spare = Math.min(spare, (this.left[constraint] ?? 0) / weight);
    }
    return device.levelFor((this.counts.get(device) ?? 0) * device.amperesPerUnit + spare);
  }

  take(device: Device, level: number): void {
    const more = level - (this.counts.get(device) ?? 0);
    if (more > 0) this.situation.network.charge(this.left, device, more);
  }
}
