import type { PriceSlot, SiteCommand } from '../events';
import type { PlanSlot } from '../planning/planner';
import type { PowerSpan } from '../status';
import { differenceOf, toSlots } from './spans';

/** Curves closer than this are the same to a car, which renegotiates for each new one. */
const NOTABLE_WH = 200;

/** What a car that plans has been told. Times are elapsed times. */
export interface Offer {
  readonly start: number;
  readonly end: number;
  readonly curve: readonly PowerSpan[];
  readonly prices: readonly PlanSlot[];
}

export function isNews(offer: Offer, before: Offer | undefined): boolean {
  if (!before || offer.start > (before.start + before.end) / 2) return true;
  const [from, to] = [offer.start, Math.min(offer.end, before.end)];
  if (differenceOf(offer.curve, before.curve, from, to) > NOTABLE_WH) return true;
  // With prices in the place of watts. The two clocks drift, so a change of price may move by a few seconds.
  const priced = ({ prices }: Offer): PowerSpan[] =>
    prices.map(({ start, end, price }) => ({ start, end, watts: 1000 * price }));
  return differenceOf(priced(offer), priced(before), from, to) > 1;
}

export function offerCommand(device: string, { start, end, curve, prices }: Offer): SiteCommand {
  const slots: PriceSlot[] = [];
  for (const slot of prices) {
    const earlier = slots.at(-1)?.pricePerKwh === slot.price ? (slots.pop()?.durationMs ?? 0) : 0;
    const durationMs = earlier + Math.round(slot.end - start) - Math.round(slot.start - start);
    slots.push({ durationMs, pricePerKwh: slot.price });
  }
  return { type: 'planOffer', device, limits: toSlots(curve, start, end), prices: slots };
}
