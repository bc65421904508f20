import {
  DEFAULT_FIELDS,
  DEFAULT_TRIGGERS,
  OPTIONAL_FIELDS,
  SEGMENTED,
  TRIGGERS,
  dataSetRevision,
  memberName,
} from '../model/report-blocks';
import type { DataSet, Scalar, Snapshot, Values } from '../model/schema';
import { leavesOf, valueOf } from '../model/variables';
import type { Leaf } from '../model/variables';
import * as ber from './ber';
import { binaryTime, encodeScalar, encodeValue } from './data';
import type { AccessError } from './data';
import type { Directory, Found } from './directory';
import { informationReport } from './pdus';
import type { Peer } from './pdus';

const MIN_INTEGRITY_MS = 100;
const MAX_BUFFER_MS = 3_600_000;
const RPT = ber.encode(0xa1, ber.text(0x80, 'RPT'));

interface Member extends Found {
  readonly reference: string;
  readonly triggering: readonly Leaf[];
  /** Its node's values when it was last looked at. */
  seen: Values;
}

interface Entry {
  readonly member: Member;
  readonly values: Values;
  readonly reason: number;
}

interface Settings {
  RptID: string;
  OptFlds: number;
  BufTm: number;
  TrgOps: number;
  IntgPd: number;
}

/** The two clocks at the start of a cycle, and the values then. */
export interface Cycle {
  readonly wall: number;
  readonly elapsed: number;
  readonly snapshot: Snapshot;
}

/** An unbuffered report control block. It belongs to the association that reserves or first writes it. */
export class ReportBlock {
  owner: Peer | undefined;
  /** A general interrogation has been asked for. */
  isAsked = false;
  private settings: Settings;
  private readonly dataSetName: string;
  private readonly revision: number;
  /** Present while it is enabled. */
  private members: Member[] | undefined;
  private sequence = 0;
  private readonly held = new Map<Member, Entry>();
  private heldUntil = Infinity;
  private integrityAt = Infinity;

  constructor(
    private readonly name: string,
    private readonly dataSet: DataSet,
    private readonly directory: Directory,
  ) {
    this.dataSetName = `${directory.model.domain}/LLN0$${dataSet.name}`;
    this.revision = dataSetRevision(dataSet);
    this.settings = this.defaults();
  }

  get isEnabled(): boolean {
    return !!this.members;
  }

  /** The elapsed time at which it has something to send even if nothing changes. */
  get dueAt(): number {
    return Math.min(this.heldUntil, this.integrityAt);
  }

  get values(): Values {
    const state = { RptEna: this.isEnabled, Resv: !!this.owner, SqNum: this.sequence, GI: this.isAsked };
    return { ...this.settings, ...state, DatSet: this.dataSetName, ConfRev: this.revision };
  }

  write(peer: Peer, attribute: string, value: Scalar, cycle: Cycle): AccessError | undefined {
    if (this.owner && this.owner !== peer) return 'temporarilyUnavailable';
    if (attribute === 'RptEna') {
      if (value) this.enable(cycle);
      else this.disable();
    } else if (attribute === 'GI') {
      this.isAsked ||= value === true && this.isEnabled && (this.settings.TrgOps & TRIGGERS.gi) !== 0;
    } else if (attribute === 'Resv' && !value && !this.isEnabled) {
      this.release();
      return undefined;
    } else if (value !== this.values[attribute]) {
      const refusal = this.isEnabled ? 'temporarilyUnavailable' : this.change(attribute, value);
      if (refusal) return refusal;
    }
    if (value !== false) this.owner = peer;
    return undefined;
  }

  release(): void {
    this.disable();
    this.owner = undefined;
    this.settings = this.defaults();
  }

  /** Sends what is due: changes first, so that a client never gets an older value after a newer one. */
  report(cycle: Cycle): void {
    const { members, settings } = this;
    if (!members) return;
    const changes = members.flatMap((member) => this.changeOf(member, cycle.snapshot(member.node)) ?? []);
    if (changes.some(({ member }) => this.held.has(member))) this.sendHeld(cycle);
    for (const change of changes) this.held.set(change.member, change);
    if (changes.length > 0) this.heldUntil = Math.min(this.heldUntil, cycle.elapsed + settings.BufTm);

    const isPeriodOver = cycle.elapsed >= this.integrityAt;
    if (this.isAsked || isPeriodOver || cycle.elapsed >= this.heldUntil) this.sendHeld(cycle);
    const all = (reason: number): Entry[] => members.map((member) => ({ member, values: member.seen, reason }));
    if (this.isAsked) {
      this.isAsked = false;
      this.send(all(TRIGGERS.gi), cycle);
    }
    if (isPeriodOver) {
      this.integrityAt = cycle.elapsed + settings.IntgPd - ((cycle.elapsed - this.integrityAt) % settings.IntgPd);
      this.send(all(TRIGGERS.period), cycle);
    }
  }

  private defaults(): Settings {
    const RptID = `${this.directory.model.domain}/LLN0$RP$${this.name}`;
    return { RptID, OptFlds: DEFAULT_FIELDS, BufTm: 0, TrgOps: DEFAULT_TRIGGERS, IntgPd: 0 };
  }

  private change(attribute: string, value: Scalar): AccessError | undefined {
    const number = Number(value);
    if (attribute === 'DatSet') return 'denied';
    if (attribute === 'IntgPd' && number > 0 && number < MIN_INTEGRITY_MS) return 'valueInvalid';
    if (attribute === 'BufTm' && number > MAX_BUFFER_MS) return 'valueInvalid';
    if (attribute === 'RptID') this.settings.RptID = String(value);
    // The other optional fields are for buffered reports, and clients ask for them here too.
    else if (attribute === 'OptFlds') this.settings.OptFlds = number & DEFAULT_FIELDS;
    else if (attribute === 'BufTm' || attribute === 'TrgOps' || attribute === 'IntgPd')
      this.settings[attribute] = number;
    return undefined;
  }

  private enable({ snapshot, elapsed }: Cycle): void {
    if (this.members) return;
    this.members = this.dataSet.members.map(memberName).map((name) => {
      const found = this.directory.find(name);
      if (!found) throw new Error(`The data set ${this.dataSet.name} names ${name}, which the model does not have.`);
      const triggering = leavesOf(found.variable).filter(({ trigger }) => trigger);
      return { ...found, reference: `${this.directory.model.domain}/${name}`, triggering, seen: snapshot(found.node) };
    });
    this.sequence = 0;
    const { IntgPd, TrgOps } = this.settings;
    if (IntgPd > 0 && TrgOps & TRIGGERS.period) this.integrityAt = elapsed + IntgPd;
  }

  private disable(): void {
    this.members = undefined;
    this.isAsked = false;
    this.held.clear();
    this.heldUntil = this.integrityAt = Infinity;
  }

  private changeOf(member: Member, values: Values): Entry | undefined {
    const { seen } = member;
    if (values === seen) return undefined;
    member.seen = values;
    let reason = 0;
    for (const leaf of member.triggering) {
      if (leaf.trigger && !Object.is(valueOf(leaf, values), valueOf(leaf, seen))) reason |= TRIGGERS[leaf.trigger];
    }
    reason &= this.settings.TrgOps;
    return reason === 0 ? undefined : { member, values, reason };
  }

  private sendHeld(cycle: Cycle): void {
    const entries = this.members?.flatMap((member) => this.held.get(member) ?? []) ?? [];
    this.held.clear();
    this.heldUntil = Infinity;
    if (entries.length > 0) this.send(entries, cycle);
  }

  /** One report, in as many segments as the client's PDU size calls for. */
  private send(entries: readonly Entry[], { wall }: Cycle): void {
    const { owner, members } = this;
    if (!owner || !members) return;
    const { RptID, OptFlds } = this.settings;
    const field = (bit: number, value: () => Buffer): Buffer[] => (OptFlds & bit ? [value()] : []);
    const encoded = entries.map(({ member, values, reason }) => ({
      member,
      reference: field(OPTIONAL_FIELDS.dataRef, () => encodeScalar('ObjRef', member.reference)),
      value: encodeValue(member.variable, values),
      reason: field(OPTIONAL_FIELDS.reasonCode, () => encodeScalar('TrgOps', reason)),
    }));
    const pdu = (part: typeof encoded, segment?: { index: number; more: boolean }): Buffer => {
      const included = new Set(part.map(({ member }) => member));
      return informationReport(RPT, [
        encodeScalar('VisString129', RptID || this.defaults().RptID),
        encodeScalar('OptFlds', OptFlds | (segment ? SEGMENTED : 0)),
        ...field(OPTIONAL_FIELDS.seqNum, () => encodeScalar('INT8U', this.sequence)),
        ...field(OPTIONAL_FIELDS.timeStamp, () => binaryTime(wall)),
        ...field(OPTIONAL_FIELDS.dataSet, () => encodeScalar('ObjRef', this.dataSetName)),
        ...field(OPTIONAL_FIELDS.configRef, () => encodeScalar('INT32U', this.revision)),
        ...(segment ? [encodeScalar('INT32U', segment.index), encodeScalar('BOOLEAN', segment.more)] : []),
        ber.bitString(0x84, members.length, (index) => included.has(members[index] as Member)),
        ...part.flatMap(({ reference }) => reference),
        ...part.map(({ value }) => value),
        ...part.flatMap(({ reason }) => reason),
      ]);
    };
    // Longer lengths and a higher segment number add a few bytes to the empty report.
    const room = owner.maxPduSize - pdu([], { index: 0, more: true }).length - 8;
    const parts = split(encoded, room, ({ reference, value, reason }) =>
      [...reference, value, ...reason].reduce((sum, { length }) => sum + length, 0),
    );
    const pdus = parts.map((part, index) =>
      pdu(part, parts.length > 1 ? { index, more: index < parts.length - 1 } : undefined),
    );
    this.sequence = (this.sequence + 1) % 256;
    for (const each of pdus) owner.send(each);
  }
}

function split<T>(items: readonly T[], room: number, sizeOf: (item: T) => number): T[][] {
  const parts: T[][] = [];
  let left = 0;
  for (const item of items) {
    const size = sizeOf(item);
    if (size > left) {
      parts.push([]);
      left = room;
    }
    parts.at(-1)?.push(item);
    left -= size;
  }
  return parts;
}
