import type { Surplus } from '../allocation/allocate';
import type { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import type { InForce } from '../limit-book';
import type { MeterView } from '../meter/meter';
import type { Moment } from '../moment';
import type { Network } from './network';

/** Why a device is given no more, when no shared constraint is the reason. */
export type Cause =
  | 'maximum'
  | 'device-limit'
  | 'no-range'
  | 'raise-refused'
  | 'restart-delay'
  | 'off'
  | 'first-look'
  | 'planned'
  | 'planning'
  | 'no-target'
  | 'behind-target'
  | 'target-reached';

/** The most that a charger's mode asks for. */
export interface Wish {
  readonly amperes: number;
  readonly cause: Cause;
}

/** All that one decision is taken from. */
export interface Situation {
  readonly moment: Moment;
  readonly network: Network;
  readonly devices: readonly Device[];
  readonly limits: InForce;
  readonly meter: MeterView;
  readonly surplus: Surplus;
  readonly plannedFor: (charger: Charger) => Wish;
}

/** Whether raising the device will show at the meter as more other load. */
export function isHidden(device: Device, { meter }: Situation): boolean {
  return meter.fresh && device.hiddenFromMeter && device.asked !== undefined;
}
