/* What must hold of the built-in objects and of every result, whatever the input. */
import type { SitePort } from '../../../src/site/port';
import type { Round } from './round';

const CLASSES = [Object, Array, Function, String, Number, Boolean, BigInt, Map, Set, Date, RegExp, Promise, Error];
const INHERITED = Object.getOwnPropertyNames(Object.prototype).map((name) => ({})[name]);
/** With what a lookup such as `table['toString']` yields, since a write to that is pollution too. */
const BUILT_INS = [...new Set([...CLASSES.flatMap((each) => [each, each.prototype]), ...INHERITED])];

const stateOf = (object: object) => [
  Object.getPrototypeOf(object),
  ...Reflect.ownKeys(object).flatMap((key) => {
    const { value, get } = Object.getOwnPropertyDescriptor(object, key)!;
    return key === 'stackTraceLimit' || key === 'prepareStackTrace' ? [] : [key, get ?? value];
  }),
];
const AT_START = BUILT_INS.map(stateOf);

export function checkBuiltIns() {
  BUILT_INS.forEach((object, index) => {
    const [before, now] = [AT_START[index], stateOf(object)];
    const at = [...now, ...before].findIndex((_, place) => !Object.is(now[place], before[place]));
    if (at < 0) return;
    const owner = typeof object === 'function' && object.name ? object.name : `${object.constructor.name}.prototype`;
    throw new Error(
      `Pollution: ${owner} has changed at ${at === 0 ? 'its prototype' : String(now[at - 1 + (at % 2)])}.`,
    );
  });
}

/** The commonest pollution, cheap enough to look for after each input. */
export function checkNoInheritedKeys() {
  for (const key in []) throw new Error(`Pollution: every list has inherited the key ${key}.`);
}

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
