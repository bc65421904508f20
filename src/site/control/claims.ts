import type { Claim, SolarClaim, Use } from '../allocation/allocate';
import { LAST_GROUP } from '../allocation/turn';
import { Charger } from '../devices/charger';
import type { Device } from '../devices/device';
import { PowerDevice } from '../devices/power-device';
import { ownLimitOf } from './network';
import { isHidden, type Cause, type Situation, type Wish } from './situation';

/** A device's claim, with what is needed to order it and to explain the outcome. */
export interface Bid extends Claim {
  readonly device: Device;
  /** Why `max` is what it is. */
  readonly cause: Cause;
  /** Its share goes out as a recommendation. */
  readonly recommends: boolean;
  readonly group: number;
  readonly order: number;
}

const FULL: Wish = { amperes: Infinity, cause: 'maximum' };
const OFF: Wish = { amperes: 0, cause: 'off' };

/** In the order in which they are served. */
export function bidsOf(situation: Situation): Bid[] {
  const { devices } = situation;
  const lowestPriority = devices.reduce((lowest, { priority }) => Math.min(lowest, priority), Infinity);
  const bids: Bid[] = [];
  for (const device of devices) {
    if (device.link === 'ready' || device.link === 'starting') bids.push(bidOf(device, situation, lowestPriority));
  }
  return bids.sort((a, b) => b.priority - a.priority || a.group - b.group || a.order - b.order);
}

function bidOf(device: Device, situation: Situation, lowestPriority: number): Bid {
  const { moment, limits } = situation;
  const { amperesPerUnit, account, asked } = device;
  const charger = device instanceof Charger ? device : undefined;
  const min = device.min * amperesPerUnit;
  let wish = charger ? wishOf(charger, situation) : FULL;
  const firstLook = !!charger && needsFirstLook(charger, wish, situation);
  if (firstLook) wish = { amperes: min, cause: 'first-look' };

  let max = device.max * amperesPerUnit;
  let cause: Cause = max < min ? 'no-range' : wish.cause;
  max = Math.min(max, wish.amperes);
  const ownLimit = ownLimitOf(device, limits)?.amperes ?? Infinity;
  if (ownLimit < max) [max, cause] = [ownLimit, 'device-limit'];
  if (asked !== undefined && asked * amperesPerUnit < max) {
    if (!moment.reached(account.noRaiseUntil)) [max, cause] = [asked * amperesPerUnit, 'raise-refused'];
    else if (asked === 0 && !moment.reached(device.restUntil)) [max, cause] = [0, 'restart-delay'];
  }

  const recommends = !firstLook && !!charger?.solar && charger.car?.takesRecommendation === true;
  const isIdleLoad = device instanceof PowerDevice && device.idle;
  const { group, order } = device.turn.place(moment);
  return {
    device,
    cause,
    recommends,
    // A look at a car that is not to charge must not pause one that is.
    priority: firstLook ? lowestPriority : device.priority,
    group: firstLook || (isIdleLoad && device.yieldsTurn(moment)) ? LAST_GROUP : group,
    order,
    min: charger ? min : Math.min(min, max),
    want: charger ? Math.max(min, charger.appetite.want) : isIdleLoad ? Math.min(min, max) : max,
    max,
    uses: usesOf(device, situation),
    spare: charger?.appetite.asleep(moment),
    takesAny: !charger,
    solar: charger?.solar && !firstLook ? solarClaimOf(charger, recommends, situation) : undefined,
  };
}

function wishOf(charger: Charger, situation: Situation): Wish {
  const { mode } = charger.settings;
  if (mode === 'plan') return situation.plannedFor(charger);
  return mode === 'off' ? OFF : FULL;
}

/** Whether a car that its mode would pause is better given its minimum for a moment. */
function needsFirstLook(charger: Charger, wish: Wish, { moment, surplus }: Situation): boolean {
  const { settings, car, min } = charger;
  if (settings.kind !== 'ac' || moment.now >= charger.firstLookUntil) return false;
  const noSun = settings.mode === 'solar' && surplus.toStart < min * charger.wattsPerUnit;
  if (wish.amperes > 0 && !noSun) return false;
  // A pause before the standard is settled pushes an ISO 15118 car back to IEC 61851.
  const unsettled = car?.standard === undefined;
  // A plan for three phases would strand a car that turns out to use one.
  const measurable = charger.measurements.fresh(1, moment.now) !== undefined && charger.wiring.length > 1;
  const toPlan = (wish.cause === 'planned' || wish.cause === 'planning') && measurable && !charger.phases.known;
  return (unsettled || toPlan) && !moment.reached(charger.firstLookUntil);
}

function solarClaimOf(charger: Charger, recommends: boolean, { moment }: Situation): SolarClaim {
  const watched = charger.watts(moment.now) !== undefined;
  const needs = charger.turn.running ? 'toHold' : 'toStart';
  return {
    wattsPerAmpere: charger.wattsPerUnit,
    needs: charger.settings.mode === 'solar' ? needs : undefined,
    // Only readings show whether the car keeps to a recommendation.
    headroom: recommends && watched && !charger.disregardsRecommendation,
  };
}

function usesOf(device: Device, situation: Situation): readonly Use[] {
  const { network } = situation;
  const hidden = isHidden(device, situation);
  const uses = network.usesOf(device, hidden);
  if (!hidden || device.asked !== 0) return uses;
  // Once it runs, the main fuse will count it twice. Starting on less room would end in the next pause.
  return uses.map((use) => (network.isMainFuse(use.constraint) ? { ...use, weight: 2 * use.weight } : use));
}
