import { CHARGING_FAULTS } from './catalog/charging';
import { LIMIT_FAULTS } from './catalog/limits';
import { SPINE_FAULTS } from './catalog/spine';
import { TRANSPORT_FAULTS } from './catalog/transport';
import { FaultError } from './fault';
import type { Fault, FaultInfo } from './fault';

export { FaultError };

const ALL: readonly Fault[] = [...TRANSPORT_FAULTS, ...SPINE_FAULTS, ...LIMIT_FAULTS, ...CHARGING_FAULTS];

/** Every fault that can be switched on. One in a use case shows only on a device that has the use case. */
export const FAULTS: readonly FaultInfo[] = ALL.map(({ name, description, seenOn }) => ({ name, description, seenOn }));

export function faultNamed(text: string): Fault {
  const name = text.trim().toLowerCase();
  const found = ALL.find((each) => each.name === name);
  if (found) return found;
  const words = name.split(/[^a-z\d]+/).filter((word) => word.length > 2);
  const alike = ALL.filter((each) => words.some((word) => each.name.includes(word))).slice(0, 6);
  const hint = alike.length > 0 ? ` Similar: ${alike.map((each) => each.name).join(', ')}.` : '';
  throw new FaultError(`There is no fault ${JSON.stringify(text)}.${hint} docs/lab-cases.md lists them all.`);
}
