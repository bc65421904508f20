// Finds prototype pollution since this file was loaded. It is plain JavaScript, so that the built command can load it too.
const CLASSES = [Object, Array, Function, String, Number, Boolean, BigInt, Map, Set, Date, RegExp, Promise, Error];
const INHERITED = Object.getOwnPropertyNames(Object.prototype).map((name) => ({})[name]);
/** With what a lookup such as `table['toString']` yields, since a write to that is pollution too. */
const BUILT_INS = [...new Set([...CLASSES.flatMap((each) => [each, each.prototype]), ...INHERITED])];

const stateOf = (object) => [
  Object.getPrototypeOf(object),
  ...Reflect.ownKeys(object).flatMap((key) => {
    const { value, get } = Object.getOwnPropertyDescriptor(object, key);
    return key === 'stackTraceLimit' || key === 'prepareStackTrace' ? [] : [key, get ?? value];
  }),
];
const AT_START = BUILT_INS.map(stateOf);

function checkBuiltIns() {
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
function checkNoInheritedKeys() {
  for (const key in []) throw new Error(`Pollution: every list has inherited the key ${key}.`);
}

module.exports = { checkBuiltIns, checkNoInheritedKeys };
