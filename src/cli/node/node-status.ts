import type { EebusStatus } from '../../eebus/adapter';
import type { PairedStatus } from '../../eebus/device-status';
import type { GuardStatus } from '../../eebus/grid-guard';
import type { ShownPeer, ShownPeerState } from '../../eebus/shown';
import type { Notice } from '../../site/codes';
import type { DeviceStatus, SiteStatus } from '../../site/status';

export interface NodeDevice extends Omit<PairedStatus, 'state' | 'ski'> {
  readonly ski?: string;
  /** `in-control`: more than connected. A charger or load keeps to our setpoint, the guard's limit counts, the meter is heard. */
  readonly state: ShownPeerState | 'in-control';
  /** For a charger, load or inverter. */
  readonly control?: DeviceStatus;
}

/** What `keel status --json` prints. */
export interface NodeStatus extends Omit<SiteStatus, 'devices'> {
  readonly ski: string;
  readonly shipId: string;
  readonly port: number;
  readonly timeZone: string;
  readonly guard: readonly GuardStatus[];
  readonly devices: readonly NodeDevice[];
  /** Devices that were found, or that ask to be paired. */
  readonly unpaired: readonly ShownPeer[];
  /** What each optional adapter reports, as data and in plain lines. */
  readonly adapters: Readonly<Record<string, { readonly status: unknown; readonly lines: readonly string[] }>>;
  /** What is wrong with the node itself. */
  readonly problems: readonly Notice[];
}

export function joinDevices(
  site: SiteStatus,
  { paired, guard }: EebusStatus,
  others: readonly NodeDevice[],
): NodeDevice[] {
  const controls = new Map(site.devices.map((device) => [device.name, device]));
  const isGuarded = guard.some(({ state }) => state === 'limited' || state === 'unlimited-controlled');
  return [...paired, ...others].map((device) => {
    const control = controls.get(device.name);
    const works =
      { guard: isGuarded, meter: site.meter.state === 'fresh' }[device.role as string] ?? control?.inControl;
    return { ...device, state: device.state === 'connected' && works ? 'in-control' : device.state, control };
  });
}
