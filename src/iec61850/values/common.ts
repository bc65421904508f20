import { isDeepStrictEqual } from 'node:util';
import { BEHAVIOUR, HEALTH } from '../model/enumerations';
import type { Enumeration, Quality, Values } from '../model/schema';

export const INVALID: Values = { q: 'invalid' };
export const ON: Values = { stVal: BEHAVIOUR.literals.on, q: 'good' };
export const HEALTHY: Values = { stVal: HEALTH.literals.Ok, q: 'good' };

export function enumerated<Literal extends string>(
  kind: Enumeration<Literal>,
  literal: NoInfer<Literal> | undefined,
  q: Quality = 'good',
): Values {
  return literal === undefined ? INVALID : { stVal: kind.literals[literal], q };
}

export interface Measured {
  readonly value: number | null | undefined;
  readonly q: Quality;
  /** When it was measured. Absent: when it changed. */
  readonly t?: number;
}

export function measured({ value, q, t }: Measured): Values {
  return Number.isFinite(value) ? { mag: { f: Number(value) }, q, t } : INVALID;
}

/** `A` of an MMXU. */
export function phaseCurrents(amperes: readonly Measured['value'][] = [], rest: Omit<Measured, 'value'>): Values {
  const phase = (index: number): Values => {
    const { mag, ...stamp } = measured({ value: amperes[index], ...rest });
    return { cVal: { mag }, ...stamp };
  };
  return { phsA: phase(0), phsB: phase(1), phsC: phase(2) };
}

/** A setting has no quality. An unknown one is not a number. */
export const analogue = (f: number | undefined): Values => ({ setMag: { f } });

/** Gives each value that has a quality and no time the time of its last change. */
export function stamped(values: Values, before: Values | undefined, now: number): Values {
  // A schedule has hundreds of these, and none has a time.
  if (values.setMag) return values;
  if (values.q !== undefined) {
    const isSame = before && isDeepStrictEqual({ ...before, t: undefined }, { ...values, t: undefined });
    return { ...values, t: values.t ?? (isSame ? before.t : now) };
  }
  const members = Object.entries(values).map(([name, value]): [string, Values[string]] => {
    const earlier = before?.[name];
    return [
      name,
      typeof value === 'object' ? stamped(value, typeof earlier === 'object' ? earlier : undefined, now) : value,
    ];
  });
  return Object.fromEntries(members);
}
