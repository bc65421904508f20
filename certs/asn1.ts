import type { asn1 as forgeAsn1 } from 'node-forge';

// All of node-forge is slow to load and its certificate code knows RSA only. This module has no typings of its own.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const asn1 = require('node-forge/lib/asn1') as typeof forgeAsn1;

export type Element = forgeAsn1.Asn1;

export const { Type } = asn1;

export function primitive(type: forgeAsn1.Type, content: Buffer): Element {
  return asn1.create(asn1.Class.UNIVERSAL, type, false, content.toString('latin1'));
}

export function sequence(...elements: Element[]): Element {
  return asn1.create(asn1.Class.UNIVERSAL, Type.SEQUENCE, true, elements);
}

export function set(...elements: Element[]): Element {
  return asn1.create(asn1.Class.UNIVERSAL, Type.SET, true, elements);
}

export function tagged(tag: number, element: Element): Element {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- the typings know universal tags only
  return asn1.create(asn1.Class.CONTEXT_SPECIFIC, tag, true, [element]);
}

export function hasTag(element: Element | undefined, tag: number): boolean {
  const actual: number | undefined = element?.type;
  return element?.tagClass === asn1.Class.CONTEXT_SPECIFIC && actual === tag;
}

export function oid(dotted: string): Element {
  return asn1.create(asn1.Class.UNIVERSAL, Type.OID, false, asn1.oidToDer(dotted).getBytes());
}

export function encode(element: Element): Buffer {
  return Buffer.from(asn1.toDer(element).getBytes(), 'latin1');
}

export function decode(der: Buffer): Element {
  // The typings lack the options form. Left to itself the parser guesses at structure inside a public key.
  const fromDer = asn1.fromDer as unknown as (bytes: string, options: { decodeBitStrings: boolean }) => Element;
  return fromDer(der.toString('latin1'), { decodeBitStrings: false });
}

export function childrenOf(element: Element | undefined): Element[] {
  return Array.isArray(element?.value) ? element.value : [];
}

export function contentOf(element: Element | undefined): Buffer {
  return Buffer.from(typeof element?.value === 'string' ? element.value : '', 'latin1');
}
