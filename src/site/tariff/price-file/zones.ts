import { asUtc, DAY_MS, instantsOf, type LocalTime, MINUTE_MS, offsetAt } from '../local-time';

/** The instants at which a zone's clocks show a time. */
export type Zone = (local: LocalTime) => number[];

/** The zone that each abbreviation belongs to, and the hours that it is ahead of UTC. */
const ABBREVIATIONS: ReadonlyMap<string, readonly [zone: string, hours: number]> = new Map([
  ['CET', ['Europe/Berlin', 1]],
  ['CEST', ['Europe/Berlin', 2]],
  ['MEZ', ['Europe/Berlin', 1]],
  ['MESZ', ['Europe/Berlin', 2]],
  ['EET', ['Europe/Helsinki', 2]],
  ['EEST', ['Europe/Helsinki', 3]],
  ['WET', ['Europe/Lisbon', 0]],
  ['WEST', ['Europe/Lisbon', 1]],
  ['BST', ['Europe/London', 1]],
]);

/** Asks Intl once a day instead of twice a row, except near a change of the clocks. */
export function namedZone(timeZone: string): Zone {
  const steadyOffsets = new Map<number, number>();
  return (local) => {
    const shown = asUtc(local);
    const day = Math.floor(shown / DAY_MS);
    let offset = steadyOffsets.get(day);
    if (offset === undefined) {
      offset = offsetAt((day - 1) * DAY_MS, timeZone);
      if (offset !== offsetAt((day + 2) * DAY_MS, timeZone)) return instantsOf(local, timeZone);
      steadyOffsets.set(day, offset);
    }
    return [shown - offset];
  };
}

function fixedZone(minutes: number): Zone {
  return (local) => [asUtc(local) - minutes * MINUTE_MS];
}

function offsetZone(label: string): Zone {
  const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d?):?(\d\d)?$/.exec(label) ?? [];
  const size = Number(hours) * 60 + Number(minutes);
  return size > 14 * 60 ? () => [] : fixedZone(sign === '-' ? -size : size);
}

/** The zone that a heading names. There "CET" stands for Central European clocks, summer time included. */
export function zoneInHeading(heading: string): Zone | undefined {
  const abbreviation = heading
    .match(/(?<![A-Z])[A-Z]{3,4}(?![A-Za-z])|(?<![a-z])(?:ces?t|mes?z|ees?t)(?![a-z])/g)
    ?.map((word) => ABBREVIATIONS.get(word.toUpperCase()))
    .find(Boolean);
  if (abbreviation) return namedZone(abbreviation[0]);
  const universal = /(?:UTC|GMT|(?<![a-z])(?:[Uu]tc|[Gg]mt))(?: ?[+-]\d\d?(?::?\d\d)?)?/.exec(heading)?.[0];
  return universal === undefined ? undefined : offsetZone(universal);
}

/**
 * The zone of a time that is followed by a label. "CET" after a summer date may be meant loosely or exactly, so it has
 * no instant unless a zone is `chosen`.
 */
export function zoneOfLabel(label: string, chosen: Zone | undefined): Zone {
  const [name = '', alternative] = label.split('/');
  const abbreviation = ABBREVIATIONS.get(name);
  if (!abbreviation) return offsetZone(label);
  const zone = namedZone(abbreviation[0]);
  if (alternative !== undefined) return zone;
  return (local) => {
    const exact = zone(local).filter((instant) => instant === asUtc(local) - abbreviation[1] * 60 * MINUTE_MS);
    return exact.length > 0 || !chosen ? exact : chosen(local);
  };
}

/** Turns "CEST" into a label like "CET/CEST", because a row that starts in summer time may end in winter time. */
export function withBothSeasons(label: string | undefined): string | undefined {
  return label && ABBREVIATIONS.has(label) ? `${label}/` : label;
}
