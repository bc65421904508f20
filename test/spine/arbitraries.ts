import fc from 'fast-check';
import { FUNCTIONS, definitionOf } from '../../spine/model/functions';
import type { FunctionName } from '../../spine/model/functions';
import type { Schema } from '../../spine/model/schema';

export const FUNCTION_NAMES = Object.keys(FUNCTIONS) as FunctionName[];

const TROUBLE = ['[{', '},{', '}]', '[]', '"', '\\', '\0', '\ud800', '__proto__', ':12345678901234567890', ' ', 'ä😀'];
const anyText = fc.string({
  unit: fc.oneof(fc.constantFrom(...TROUBLE), fc.string({ unit: 'binary', maxLength: 2 })),
  maxLength: 4,
});

const SCALARS = {
  text: anyText,
  boolean: fc.boolean(),
  count: fc.nat(2 ** 32 - 1),
  integer: fc.integer({ min: -32768, max: 32767 }),
  wide: fc.oneof(fc.maxSafeInteger(), fc.bigInt(2n ** 53n, 2n ** 64n - 1n), fc.bigInt(-(2n ** 63n), -(2n ** 53n))),
};

/** Few values, so that keys and selectors meet. */
export const FEW_VALUES = { ...SCALARS, text: fc.constantFrom('value', 'minValue', 'PT5S', 'PT1M'), count: fc.nat(2) };

/** Valid data. The elements of a struct come in the reverse of schema order. */
export function valueOf(schema: Schema, scalars: Record<string, fc.Arbitrary<unknown>> = SCALARS): fc.Arbitrary<any> {
  if (schema.kind === 'list') return fc.array(valueOf(schema.item, scalars), { minLength: 1, maxLength: 2 });
  if (schema.kind !== 'struct') return scalars[schema.kind];
  const fields = Object.entries(schema.fields).map(([name, field]) => [name, valueOf(field, scalars)]);
  return fc.record(Object.fromEntries(fields.reverse()), { requiredKeys: [], noNullPrototype: true });
}

export function changeOf(name: FunctionName, scalars?: typeof FEW_VALUES): fc.Arbitrary<any> {
  const { data, selector, elements } = definitionOf(name);
  const parts: Record<string, fc.Arbitrary<unknown>> = { elements: valueOf(elements) };
  if (selector && Object.keys(selector.fields).length > 0) {
    const one = valueOf(selector, scalars).filter((value) => Object.keys(value).length > 0);
    parts.selectors = fc.array(one, { minLength: 1, maxLength: 2 });
  }
  const selection = fc.record(parts, { requiredKeys: [], noNullPrototype: true });
  const deletion = selection.filter((each) => Object.keys(each).length > 0);
  const filters = fc.record(
    { deletes: fc.array(deletion, { minLength: 1, maxLength: 2 }), partial: selection },
    { requiredKeys: [] },
  );
  return fc
    .tuple(valueOf(data, scalars), fc.option(filters, { freq: 3 }))
    .map(([value, rest]) => ({ data: value, ...rest }));
}
