import { allocate, type Grant } from '../allocation/allocate';
import { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import { bidsOf, type Bid } from './claims';
import type { Situation } from './situation';

/** Among more devices than this, each car that comes would lower all the others by a hundredth of an ampere. */
const MOST_FINELY_SHARING = 100;
const COARSE_STEPS_PER_AMPERE = 10;

/** The level that a device should have once everything has settled. */
export interface Target {
  readonly device: Device;
  readonly level: number;
  readonly recommended: number | undefined;
  readonly bid: Bid;
  readonly grant: Grant;
}

export interface Allocation {
  /** In the order in which devices are served. */
  readonly targets: readonly Target[];
  /** What is left of each constraint after all that cannot be controlled. */
  readonly left: readonly number[];
}

/** The first stage of a decision. It depends on no setpoint being in flight, and sends nothing. */
export function decideTargets(situation: Situation): Allocation {
  const { network, devices, limits, meter, surplus } = situation;
  const bids = bidsOf(situation);
  const left = network.capacities(limits, meter.expected);
  for (const device of devices) {
    const takesNoSetpoint = device.link !== 'ready' && device.link !== 'starting';
    if (takesNoSetpoint && device.counted > 0) network.charge(left, device, device.counted);
  }
  const grants = allocate(left, surplus, bids);

  // A device that does not obey is still asked for its fair share, while the others make room for what it holds.
  const stuck = bids.filter(({ device }) => device.fixed);
  if (stuck.length === 0) return { targets: targetsOf(bids, grants), left };
  for (const { device } of stuck) network.charge(left, device, device.counted);
  const others = bids.filter(({ device }) => !device.fixed);
  const targets = [
    ...targetsOf(others, allocate(left, surplus, others)),
    ...targetsOf(bids, grants).filter(({ device }) => device.fixed),
  ];
  return { targets, left };
}

/** Notes who runs and who waits, for the next decision. */
export function noteTurns(targets: readonly Target[], { moment }: Situation): void {
  for (const { device, level, bid, grant } of targets) {
    const running = level > 0 && !grant.denied && bid.cause !== 'first-look';
    const waiting = !!grant.denied || bid.cause === 'restart-delay' || bid.cause === 'raise-refused';
    device.turn.become(running ? 'running' : waiting ? 'waiting' : 'out', moment);
  }
}

function targetsOf(bids: readonly Bid[], grants: readonly Grant[]): Target[] {
  const targets: Target[] = [];
  const isLarge = bids.length > MOST_FINELY_SHARING;
  bids.forEach((bid, index) => {
    const grant = grants[index];
    if (!grant) return;
    const { device } = bid;
    const level = levelOf(bid, grant.amperes, isLarge);
    const recommended = bid.recommends && level > 0 ? levelOf(bid, grant.share, isLarge) : undefined;
    targets.push({ device, level, recommended, bid, grant });
  });
  return targets;
}

/** In a large site a charger's share moves in coarse steps. Its minimum and maximum stay exact. */
function levelOf({ device, min, max }: Bid, amperes: number, isLarge: boolean): number {
  const exact = device.levelFor(amperes);
  if (!isLarge || !(device instanceof Charger) || exact >= device.levelFor(max)) return exact;
  const coarse = Math.floor(exact * COARSE_STEPS_PER_AMPERE + 1e-5) / COARSE_STEPS_PER_AMPERE;
  return Math.min(exact, Math.max(coarse, min));
}
