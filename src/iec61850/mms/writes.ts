import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Scalar } from '../model/schema';
import { valueOf } from '../model/variables';
import * as ber from './ber';
import type { Element } from './ber';
import { STRUCTURE, decodeValue, encodeScalar } from './data';
import type { AccessError, Assignment } from './data';
import type { Found } from './directory';
import { informationReport, listedVariable } from './pdus';
import type { Peer } from './pdus';
import type { Reports } from './reports';
import { ADD_CAUSE } from './source';
import type { AddCause, ModelSource } from './source';

export interface Backing {
  readonly domain: string;
  readonly source: ModelSource;
  readonly reports: Reports;
}

/** Undefined is success. */
type Result = AccessError | undefined;

/** A write that has taken effect. It may be acknowledged once it is stored. */
interface Done {
  readonly whenNotStored: () => Result;
}

/** Writes the variables in their order, and resolves when what they changed is stored. */
export async function writeAll(
  backing: Backing,
  peer: Peer,
  writes: readonly (readonly [Found | AccessError, Element])[],
): Promise<Result[]> {
  // All are decoded first, so that a malformed request changes nothing.
  const decoded = writes.map(([found, data]) => {
    if (typeof found === 'string') return found;
    const assignments = decodeValue(found.variable, data);
    return typeof assignments === 'string' ? assignments : { found, assignments };
  });
  const outcomes: (Result | Done)[] = [];
  for (const write of decoded) {
    if (!peer.isOpen) break;
    if (typeof write === 'string') outcomes.push(write);
    else if (write.found.parts[0] === 'CO') outcomes.push(operate(backing, peer, write.found, write.assignments));
    else outcomes.push(assign(backing, peer, write.found, write.assignments));
    // A write can make the site decide, and a thousand of them must not hold up everything else.
    await nextTurn();
  }
  const isStored = !outcomes.some((outcome) => typeof outcome === 'object') || (await backing.source.commit());
  return outcomes.map((outcome) =>
    typeof outcome !== 'object' ? outcome : isStored ? undefined : outcome.whenNotStored(),
  );
}

/** A structure may be written whole if its read-only members keep their values. */
function assign(
  { source, reports }: Backing,
  peer: Peer,
  { node, parts }: Found,
  assignments: readonly Assignment[],
): Result | Done {
  const isBlock = parts[0] === 'RP';
  const writable = assignments.filter(([leaf]) => leaf.writable);
  if (parts.length < 2 || writable.length === 0 || !(isBlock || peer.mayControl)) return 'denied';
  if (writable.length < assignments.length) {
    const present = isBlock ? reports.values() : source.snapshot()(node);
    if (assignments.some(([leaf, value]) => !leaf.writable && value !== valueOf(leaf, present))) return 'denied';
  }
  if (!isBlock) {
    const isTaken = writable.every(([leaf, value]) => source.write(node, leaf.path, value, peer.address));
    return isTaken ? { whenNotStored: () => 'hardwareFault' } : 'valueInvalid';
  }
  // A block takes its settings only while it is disabled.
  const turn = ([{ path }, value]: Assignment): number =>
    path[1] === 'GI' ? 2 : path[1] === 'RptEna' ? (value ? 1 : -1) : 0;
  for (const [{ path }, value] of writable.sort((a, b) => turn(a) - turn(b))) {
    const refusal = reports.write(peer, path, value);
    if (refusal) return refusal;
  }
  return undefined;
}

/** Direct control with normal security. */
function operate(
  { domain, source }: Backing,
  peer: Peer,
  { node, parts }: Found,
  assignments: readonly Assignment[],
): Result | Done {
  const [, object = '', attribute] = parts;
  if (parts.length !== 3 || attribute !== 'Oper') return 'denied';
  const given = (name: string): Scalar => assignments.find(([{ path }]) => path.at(-1) === name)?.[1] ?? 0;
  const refuse = (cause: AddCause, error: AccessError): AccessError => {
    const lastApplError = ber.encode(
      STRUCTURE,
      encodeScalar('ObjRef', `${domain}/${[node.name, ...parts].join('$')}`),
      // The error "unknown", which leaves the cause to AddCause.
      encodeScalar('INT32', 1),
      ber.encode(STRUCTURE, encodeScalar('INT32', given('orCat')), encodeScalar('Octet64', given('orIdent'))),
      encodeScalar('INT8U', given('ctlNum')),
      encodeScalar('INT32', ADD_CAUSE[cause]),
    );
    peer.send(informationReport(ber.encode(0xa0, listedVariable(ber.text(0x80, 'LastApplError'))), [lastApplError]));
    return error;
  };
  if (!peer.mayControl) return refuse('noAccessAuthority', 'denied');
  if (given('Test')) return refuse('blockedByMode', 'denied');
  const cause = source.operate(node, object, given('ctlVal'), peer.address);
  return cause ? refuse(cause, 'denied') : { whenNotStored: () => refuse('unknown', 'hardwareFault') };
}
