/* What must hold of every result, whatever the input. */
import type { SitePort } from '../../../src/site/port';
import type { Round } from './round';

const PLAIN = new Set([Object.prototype, Array.prototype, Map.prototype, Buffer.prototype, null]);

/** Plain data with its proper prototypes, nothing taken from a prototype, and only finite numbers unless told. */
export function checkResult(value: unknown, path: string, { finite = true } = {}) {
  const fault = faultIn(value, finite);
  if (fault) throw new Error(`Unsound result: ${path}${fault}.`);
}

function faultIn(value: any, finite: boolean): string | undefined {
  if (typeof value === 'number') return finite && !Number.isFinite(value) ? ` is ${value}` : undefined;
  if ((typeof value === 'function' || typeof value === 'string') && String(value).includes('[native code]')) {
    return ' is a built-in function, as from a lookup on a prototype';
  }
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return undefined;
  if (PLAIN.has(value)) return ' is a built-in prototype';
  if (!PLAIN.has(Object.getPrototypeOf(value))) return ' has a foreign prototype';
  if (value instanceof Map) return faultIn([...value], finite);
  for (const key of Object.keys(value)) {
    const fault = key === '__proto__' ? ' is a key, which a copy would make a prototype' : faultIn(value[key], finite);
    if (fault) return `.${key}${fault}`;
  }
  return undefined;
}

/** Every number in it is finite and not negative. */
export function checkLimit(value: unknown, path: string) {
  if (typeof value === 'number' && !(value >= 0 && value < Infinity)) {
    throw new Error(`Unsound limit: ${path} is ${value}.`);
  }
  if (typeof value !== 'object' || value === null) return;
  for (const [key, each] of Object.entries(value)) checkLimit(each, `${path}.${key}`);
}

/** Checks all that an adapter tells the site, and all that the site then commands. */
export function watchSite(round: Round, site: SitePort) {
  site.events$.subscribe(
    round.watch((event) => {
      checkResult(event, event.type);
      if (event.type === 'deviceFailsafe') checkLimit(event.failsafe, 'failsafe');
      if (event.type !== 'limitSet') return;
      for (const { watts, amperes } of event.limit.steps) checkLimit({ watts, amperes }, event.limit.id);
    }),
  );
  site.commands$.subscribe(
    round.watch((command) => {
      checkResult(command, command.type);
      checkLimit({ ...command, prices: undefined }, command.type);
    }),
  );
}
