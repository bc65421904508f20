import { SURPLUS } from '../allocation/allocate';
import type { Device } from '../devices/device';
import { POWER } from '../devices/measurements';
import type { Bound, Reason } from '../events';
import { PHASES } from '../settings';
import { figureOf, ownLimitOf } from './network';
import type { Cause, Situation } from './situation';
import type { Target } from './targets';

const CAUSES: Record<Exclude<Cause, 'device-limit' | 'planned'>, string> = {
  maximum: 'nothing limits it',
  'no-range': 'paused: its minimum current is above its maximum',
  'raise-refused': 'held here: it refused a higher setpoint, which will be offered again',
  'restart-delay': 'paused a little longer, so that a changing load does not cycle the contactor',
  off: 'paused: the mode is off',
  'first-look': 'at its minimum for a moment, until the car is known',
  planning: 'waiting for its plan',
  'no-target': 'charging as fast as it can: the mode is plan, but there is no departure target',
  'behind-target': 'charging as fast as it can, to come as near to its target as possible',
  'target-reached': 'paused: its target is reached',
};

/** Rule 9: why a device is at `level` on its way to the target. */
export function reasonFor(target: Target, level: number, situation: Situation): Reason {
  if (level < target.level) {
    return { code: 'waiting-for-room', text: 'waiting until there is certain room for more' };
  }
  if (level > target.level) {
    return { code: 'second-best', text: 'offered what the others leave, since it refused its share' };
  }
  const { boundBy } = target.grant;
  if (boundBy === undefined) return causeOf(target, situation);
  if (boundBy === SURPLUS) return solarReason(target, situation);
  const { code, name, bound } = describeConstraint(boundBy, situation);
  return { ...reasonUnder(code, name, target, level), bound };
}

function reasonUnder(code: string, name: string, { device, bid, grant: { denied } }: Target, level: number): Reason {
  if (bid.spare) return { code: 'car-idle', text: `the car is not drawing, so others come first under ${name}` };
  if (denied) {
    const state = level === 0 ? 'paused' : 'below its minimum';
    if (denied === 'turn') return { code: 'waiting-for-turn', text: `${state}: waiting for its turn under ${name}` };
    if (denied === 'priority') return { code: 'lower-priority', text: `${state}: a higher priority is using ${name}` };
    return { code: 'no-room', text: `${state}: its minimum does not fit under ${name}` };
  }
  if (bid.want < bid.max && level >= device.levelFor(bid.want)) {
    const what = bid.takesAny ? 'what it needs to start' : 'what the car uses';
    return { code: 'unused', text: `lowered to ${what}, so that others have more of ${name}` };
  }
  return { code, text: `sharing ${name}` };
}

/** Why a device has no setpoint. */
export function reasonWithout({ link }: Device): Reason {
  if (link === 'lost') return { code: 'out-of-reach', text: 'out of reach, and counted at what it may be drawing' };
  if (link === 'empty') return { code: 'no-car', text: 'no car' };
  if (link === 'unlimitable') return { code: 'no-control', text: 'cannot be limited, and counted at its maximum' };
  return { code: 'starting', text: 'about to get its first setpoint' };
}

export function describeConstraint(
  index: number,
  { network, limits, meter }: Situation,
): { code: string; name: string; bound: Bound } {
  const constraint = network.constraints[index];
  switch (constraint?.kind) {
    case 'fuse': {
      const fuse = constraint.circuit === undefined ? 'main fuse' : `${constraint.circuit} fuse`;
      const { circuit, amperes: value } = constraint;
      const phase = PHASES[constraint.channel] ?? '';
      return {
        code: 'fuse',
        name: `the ${fuse} of ${value} A on ${phase}`,
        bound: { kind: 'fuse', value, unit: 'A', circuit, phase },
      };
    }
    case 'feed-in-fuse':
      return {
        code: 'fuse',
        name: `the main fuse of ${constraint.amperes} A`,
        bound: { kind: 'fuse', value: constraint.amperes, unit: 'A' },
      };
    case 'unbalance':
      return {
        code: 'unbalance',
        name: `the unbalance limit of ${constraint.amperes} A`,
        bound: { kind: 'unbalance', value: constraint.amperes, unit: 'A' },
      };
    case 'limit': {
      const { source = '', value = 0 } = figureOf(constraint, limits) ?? {};
      const kind = constraint.direction === 'produce' ? 'production limit' : 'limit';
      const where = constraint.circuit === undefined ? '' : ` on ${constraint.circuit}`;
      const extra = network.followsMeter(index, meter.expected) ? ' plus own generation' : '';
      const { circuit, direction } = constraint;
      const unit = constraint.channel === POWER ? 'W' : 'A';
      return {
        code: 'limit',
        name: `the ${source} ${kind} of ${value} ${unit}${where}${extra}`,
        bound: { kind: 'limit', value, unit, source, circuit, direction, plusGeneration: extra !== '' },
      };
    }
    case undefined:
      throw new RangeError(`There is no constraint ${index}.`);
  }
}

export function describeOwnLimit(device: Device, { limits }: Situation): string {
  const { source = '', value = 0, unit = '' } = ownLimitOf(device, limits) ?? {};
  return `its own ${source} limit of ${value} ${unit}`;
}

export function ownBound(device: Device, { limits }: Situation): Bound | undefined {
  const own = ownLimitOf(device, limits);
  return own && { kind: 'device-limit', value: own.value, unit: own.unit, source: own.source };
}

function causeOf({ device, level, bid: { cause } }: Target, situation: Situation): Reason {
  if (cause === 'device-limit') {
    const limit = describeOwnLimit(device, situation);
    return {
      code: cause,
      text: level > 0 ? `held to ${limit}` : `paused: its minimum does not fit under ${limit}`,
      bound: ownBound(device, situation),
    };
  }
  if (cause === 'planned') {
    return { code: cause, text: level > 0 ? 'charging as planned' : 'paused: its plan charges at another time' };
  }
  return { code: cause, text: CAUSES[cause] };
}

function solarReason({ bid, grant }: Target, { surplus, meter }: Situation): Reason {
  const watts = Math.floor(surplus.now);
  if (grant.denied) {
    const why = meter.fresh
      ? `waiting for a lasting solar surplus; there are ${watts} W`
      : 'no meter shows a solar surplus';
    return { code: 'no-surplus', text: `paused: ${why}` };
  }
  if (grant.share * (bid.solar?.wattsPerAmpere ?? 0) <= surplus.now + 1) {
    return { code: 'solar', text: `sharing the solar surplus of ${watts} W` };
  }
  return bid.solar?.needs
    ? { code: 'solar-bridging', text: `at its minimum while the solar surplus is down to ${watts} W` }
    : { code: 'solar-minimum', text: `at its minimum: the solar surplus is ${watts} W` };
}
