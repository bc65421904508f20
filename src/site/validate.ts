import type { Limit } from './limit';
import type { SiteSettings } from './settings';
import { SiteError } from './site-error';

export const MAX_LIMIT_STEPS = 2000;

/** Throws the `SiteError` that the site would, so that a limit can be checked before it is stored. */
export function validateLimit(limit: Limit): void {
  const refuse = (fault: string): never => {
    throw new SiteError('limit-invalid', `The limit ${JSON.stringify(limit.id)} ${fault}.`);
  };
  if (!limit.id || !limit.source) refuse('needs an id and a source');
  if (!['consume', 'produce'].includes(limit.direction)) refuse('needs the direction "consume" or "produce"');
  if (!['wall', 'elapsed'].includes(limit.timing)) refuse('needs the timing "wall" or "elapsed"');
  if (limit.circuit !== undefined && (limit.device !== undefined || limit.direction !== 'consume')) {
    refuse('names a circuit, so it must bound consumption and name no device');
  }
  if (limit.expectedEnd !== undefined && !Number.isFinite(limit.expectedEnd)) {
    refuse('has an expected end that is no time; give milliseconds since 1970 or leave it out');
  }
  if (limit.steps.length > MAX_LIMIT_STEPS) {
    refuse(`has ${limit.steps.length} steps; give at most ${MAX_LIMIT_STEPS}`);
  }
  let previous = -Infinity;
  limit.steps.forEach(({ start, watts, amperes }, index) => {
    if (!Number.isFinite(start)) refuse(`has no time for step ${index + 1}; give milliseconds since 1970`);
    if (start < previous) refuse(`has step ${index + 1} before step ${index}; put the steps in order of time`);
    previous = start;
    for (const figure of [watts, amperes]) {
      if (figure !== undefined && !(figure >= 0 && Number.isFinite(figure))) {
        refuse(`has ${figure} in step ${index + 1}; give a finite number of zero or more, or none for no limit`);
      }
    }
  });
}

/** The configuration explains faults to the user; this keeps a caller's slip from reaching the arithmetic. */
export function validateSettings(settings: SiteSettings): void {
  const { voltage, fuse, baseLoad, meterStaleMs, maxUnbalance = 0, circuits, chargers, loads, inverters } = settings;
  const amounts = (owner: string, ...figures: number[]): void =>
    ensure(figures.every(isAmount), `${owner} has a figure that is negative or not finite; correct it.`);

  amounts('The site', voltage, fuse, baseLoad, meterStaleMs, maxUnbalance);
  ensure(voltage > 0, 'The voltage is zero; give the nominal voltage from phase to neutral.');
  for (const each of circuits) amounts(`Circuit "${each.name}"`, each.fuse);
  for (const each of chargers) amounts(`"${each.name}"`, each.minCurrent, each.maxCurrent, each.fallbackCurrent);
  for (const each of loads) amounts(`"${each.name}"`, each.minPower, each.maxPower, each.failsafePower);
  for (const each of inverters) amounts(`"${each.name}"`, each.maxPower, each.failsafePower);

  for (const group of [circuits, [...chargers, ...loads, ...inverters]]) {
    const names = new Set<string>();
    for (const { name } of group) {
      ensure(!names.has(name), `The name "${name}" is used twice; give each its own.`);
      names.add(name);
    }
  }

  const parents = new Map(circuits.map(({ name, parent }) => [name, parent]));
  const reachesMainFuse = (start: string | undefined): boolean => {
    let circuit = start;
    for (let depth = 0; circuit !== undefined; depth++) {
      if (depth >= parents.size || !parents.has(circuit)) return false;
      circuit = parents.get(circuit);
    }
    return true;
  };
  for (const { name } of circuits) {
    ensure(reachesMainFuse(name), `Circuit "${name}" does not lead to the main fuse; check its parent.`);
  }
  for (const { name, circuit, phases, priority } of [...chargers, ...loads]) {
    ensure(reachesMainFuse(circuit), `"${name}" is on a circuit that does not exist; add it or leave it out.`);
    ensure(
      phases.length > 0 && new Set(phases).size === phases.length,
      `"${name}" needs one to three different phases.`,
    );
    ensure(Number.isFinite(priority), `"${name}" needs a finite priority.`);
  }
}

export function isAmount(figure: number | undefined): figure is number {
  return figure !== undefined && Number.isFinite(figure) && figure >= 0;
}

export function isFigure(figure: number | undefined): figure is number {
  return Number.isFinite(figure);
}

function ensure(holds: boolean, message: string): void {
  if (!holds) throw new SiteError('settings-invalid', message);
}
