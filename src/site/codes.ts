/** Something that is wrong. The code is for programs, and stays; the English text may change. */
export interface Notice {
  readonly code: string;
  readonly text: string;
}

export const notice = (code: string, text: string): Notice => ({ code, text });

export type KebabCase<Name extends string> = Name extends `${infer First}${infer Rest}`
  ? `${First extends Lowercase<First> ? First : `-${Lowercase<First>}`}${KebabCase<Rest>}`
  : Name;

/** Every code and state that the node or a command shows is written so. The library writes its own in camelCase. */
export function kebabCase<Name extends string>(name: Name): KebabCase<Name> {
  return name.replace(/(?<=[a-z])(?=[A-Z])|_/g, '-').toLowerCase() as KebabCase<Name>;
}
