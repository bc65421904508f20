import { SURPLUS } from '../allocation/allocate';
import { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import { TIMING } from '../timing';
import { Room } from './room';
import { isHidden, type Situation } from './situation';
import type { Target } from './targets';

/** Where setpoints go. */
export interface Outlet {
  send(target: Target, level: number, recommended: number | undefined): void;
  /** Something has happened meanwhile that calls for a new decision, so this one must stop. */
  overtaken(): boolean;
  readonly onlyReductions?: boolean;
}

/** A raise below both of these is small. */
const SMALL_AMPERES = 1;
const SMALL_SHARE = 0.1;

/**
 * The second stage of a decision: sends every reduction (rule 4), then first setpoints, then raises as far as the
 * counted total allows (rule 3). Returns whether anything is waiting for a confirmation.
 */
export function dispatch(targets: readonly Target[], situation: Situation, outlet: Outlet): boolean {
  const arrivals: Target[] = [];
  const raises: Target[] = [];
  for (const target of targets) {
    const { device } = target;
    if (outlet.overtaken()) return false;
    if (device.link !== 'ready') continue;
    if (device.asked === undefined) arrivals.push(target);
    else {
      reduce(target, device.asked, situation, outlet);
      if (wantsSending(target, situation)) raises.push(target);
    }
  }

  if (outlet.onlyReductions) return false;
  let waiting = false;
  for (const [group, step, purpose] of [
    [arrivals, greet, 'first'],
    [raises, raise, 'raise'],
  ] as const) {
    if (group.length === 0) continue;
    const room = new Room(situation, purpose);
    for (const target of group) {
      if (outlet.overtaken()) return false;
      waiting = !step(target, room, situation, outlet) || waiting;
    }
  }
  return waiting;
}

function reduce(target: Target, asked: number, situation: Situation, outlet: Outlet): void {
  const { device, grant } = target;
  const advised = Math.min(asked, device.account.last?.recommended ?? asked);
  if (target.level >= asked && (target.recommended ?? target.level) >= advised) return;
  const level = Math.min(asked, target.level);
  if (level === 0 && device instanceof Charger && grant.denied && followsMeter(target, situation)) {
    device.restUntil = situation.moment.now + TIMING.restart;
    situation.moment.wakeAt(device.restUntil);
  }
  if (level < asked) situation.moment.wakeAt(situation.moment.now + TIMING.lateReduction);
  send(target, level, Math.min(advised, target.recommended ?? Infinity), outlet);
}

function wantsSending({ device, level, recommended }: Target, { moment }: Situation): boolean {
  const { failure, retryAt, noRaiseUntil } = device.account;
  if (failure) return moment.reached(retryAt);
  return !holds(device, level, recommended) && moment.reached(noRaiseUntil);
}

function holds(device: Device, level: number, recommended: number | undefined): boolean {
  const { last } = device.account;
  return level === last?.level && recommended === last.recommended && wattsOf(device, level) === last.watts;
}

/** The first setpoint is written even if the device may hold it already (field report 26), and early (28). Returns as `raise`. */
function greet(target: Target, room: Room, { moment }: Situation, outlet: Outlet): boolean {
  const { device } = target;
  const fits = room.mostFor(device);
  const unsure = fits < target.level || target.bid.cause === 'planning';
  if (unsure && !moment.reached(device.linkSince + TIMING.firstSetpointWait)) return false;
  const level = usable(target, Math.min(fits, target.level));
  room.take(device, level);
  send(target, level, target.recommended, outlet);
  return level === target.level;
}

/** Returns false if there is not yet room for the whole raise. */
function raise(target: Target, room: Room, situation: Situation, outlet: Outlet): boolean {
  const { device } = target;
  const fits = room.mostFor(device);
  if (device.account.failure) {
    send(target, retryLevel(target, fits), target.recommended, outlet);
    return true;
  }
  const most = isHidden(device, situation) ? mostWhileHidden(target, room, situation) : target.level;
  const forNow = Math.min(fits, most);
  // A load that will soon have enough to run on has no use for less meanwhile.
  const isUseless = forNow < device.min && target.level >= device.min;
  const level = usable(target, Math.max(device.asked ?? 0, isUseless ? 0 : forNow));
  const recommended = target.recommended === undefined || level === 0 ? undefined : Math.min(level, target.recommended);
  if (!holds(device, level, recommended) && !damped(target, level, recommended, situation)) {
    room.take(device, level);
    send(target, level, recommended, outlet);
  }
  return fits >= target.level;
}

/** Never above what it counts at: a raise can follow once it answers again. */
function retryLevel({ device, level, bid, grant }: Target, fits: number): number {
  const { asked = 0, counted, account } = device;
  // One that refuses its share may accept what the others have left it (field report 34).
  const shared = grant.boundBy !== undefined && !bid.solar;
  const compromise = shared && account.failure?.cause === 'refused' && account.failures % 2 === 0 && fits < counted;
  return Math.max(asked, Math.min(fits, counted, compromise ? device.levelFor(bid.max) : level));
}

/** Noise at the meter takes back small raises as fast as they are made, so there is one in a while. */
function damped(target: Target, level: number, recommended: number | undefined, situation: Situation): boolean {
  const { device } = target;
  const { last } = device.account;
  if (!last || !followsMeter(target, situation) || level === 0) return false;
  if ((recommended === undefined) !== (last.recommended === undefined)) return false;
  const isSmall = (from: number, to: number): boolean =>
    (to - from) * device.amperesPerUnit < SMALL_AMPERES && to - from < SMALL_SHARE * to;
  if (!isSmall(last.level, level) || (recommended && !isSmall(last.recommended ?? 0, recommended))) return false;
  if (!situation.moment.reached(device.smallRaiseAt + TIMING.smallRaiseGap)) return true;
  device.smallRaiseAt = situation.moment.now;
  return false;
}

/** A raise of a device without readings comes back as other load, so it gets half of the main fuse's room. */
function mostWhileHidden(target: Target, room: Room, { moment }: Situation): number {
  const { device } = target;
  const asked = device.asked ?? 0;
  const since = moment.now - TIMING.unmeteredSettle;
  // A reduction that the meter has yet to show only hides room, but it does look like a solar surplus.
  const unsettled = (target.bid.solar ? device.flow.asked.most(since) : asked) - device.flow.asked.least(since);
  const half = (room.mostFor(device, 'main-fuse') - unsettled + asked) / 2;
  if (half >= target.level && !(target.bid.solar && unsettled > 0)) return target.level;
  if (unsettled === 0) return device.levelFor(half * device.amperesPerUnit);
  device.flow.asked.watch(moment, TIMING.unmeteredSettle);
  return asked;
}

function followsMeter({ grant: { boundBy } }: Target, { meter, network }: Situation): boolean {
  if (boundBy === undefined || !meter.fresh) return false;
  return boundBy === SURPLUS || network.followsMeter(boundBy, meter.expected);
}

/** Rule 5: a charger is paused rather than given less than its minimum. A load is told what there is. */
function usable({ device, bid }: Target, level: number): number {
  return level < device.min && !bid.takesAny ? 0 : level;
}

function send(target: Target, wanted: number, advice: number | undefined, outlet: Outlet): void {
  const level = usable(target, wanted);
  const advises = target.recommended !== undefined && advice !== undefined && level > 0;
  outlet.send(target, level, advises ? Math.min(level, Math.max(advice, target.device.min)) : undefined);
}

/** To a hundredth of a watt, which only removes the noise of binary fractions. */
export function wattsOf(device: Device, level: number): number {
  return Math.round(level * device.wattsPerUnit * 100) / 100;
}
