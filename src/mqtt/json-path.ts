const STEP = /\.([^.[\]]+)|\.?\[(?:(\d+)|"([^"]*)"|'([^']*)')\]/gy;

/** The keys in `ENERGY.Power`, `$.phases[0].current` or `["1.7.0"]`. Undefined if the text is no path. */
export function readJsonPath(text: string): string[] | undefined {
  const rest = text.replace(/^(?:\$|value_json)(?=[.[])/, '');
  const path = /^[.[]/.test(rest) ? rest : `.${rest}`;
  const steps = [...path.matchAll(STEP)];
  if (steps.map(([whole]) => whole).join('') !== path) return undefined;
  return steps.map(([, key, index, doubleQuoted, singleQuoted]) => key ?? index ?? doubleQuoted ?? singleQuoted ?? '');
}

export function valueAtPath(json: unknown, keys: readonly string[]): unknown {
  return keys.reduce<unknown>((value, key) => {
    const has = typeof value === 'object' && value !== null && Object.prototype.propertyIsEnumerable.call(value, key);
    return has ? (value as Record<string, unknown>)[key] : undefined;
  }, json);
}
