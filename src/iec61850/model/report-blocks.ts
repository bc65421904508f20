import { crc32 } from 'node:zlib';
import type { Attribute, BasicType, DataObject, DataSet, DataSetMember, Model } from './schema';

export const BLOCKS_PER_DATA_SET = 8;
/** Some clients ask for the type of the whole LLN0. With this many blocks it fits into one PDU. */
export const MAX_BLOCKS = 320;

export const OPTIONAL_FIELDS = {
  seqNum: 1 << 1,
  timeStamp: 1 << 2,
  reasonCode: 1 << 3,
  dataSet: 1 << 4,
  dataRef: 1 << 5,
  configRef: 1 << 8,
} as const;
export const SEGMENTED = 1 << 9;

/** The same bits give the reason for which a member is in a report. */
export const TRIGGERS = { dchg: 1 << 1, qchg: 1 << 2, dupd: 1 << 3, period: 1 << 4, gi: 1 << 5 } as const;

export const DEFAULT_FIELDS = Object.values(OPTIONAL_FIELDS).reduce((all, bit) => all | bit, 0);
export const DEFAULT_TRIGGERS = TRIGGERS.dchg | TRIGGERS.qchg | TRIGGERS.period | TRIGGERS.gi;

const member = (type: BasicType): Attribute => ({ constraint: 'RP', type });

/** An unbuffered report control block. Clients go by the position of its members. */
export const REPORT_BLOCK: DataObject = {
  dataClass: {
    id: 'URCB',
    cdc: 'URCB',
    members: {
      RptID: member('VisString129'),
      RptEna: member('BOOLEAN'),
      Resv: member('BOOLEAN'),
      DatSet: member('ObjRef'),
      ConfRev: member('INT32U'),
      OptFlds: member('OptFlds'),
      BufTm: member('INT32U'),
      SqNum: member('INT8U'),
      TrgOps: member('TrgOps'),
      IntgPd: member('INT32U'),
      GI: member('BOOLEAN'),
    },
  },
  writable: ['RptID', 'RptEna', 'Resv', 'DatSet', 'OptFlds', 'BufTm', 'TrgOps', 'IntgPd', 'GI'],
};

export const reportName = ({ name }: DataSet): string => `${name}Rpt`;

export function blockNames(dataSet: DataSet): string[] {
  return Array.from({ length: dataSet.blocks }, (_, index) => `${reportName(dataSet)}0${index + 1}`);
}

export function memberName({ node, constraint, object }: DataSetMember): string {
  return `${node.name}$${constraint}$${object}`;
}

/** A checksum serves as the revision, so that it needs no memory of earlier configurations. */
function revision(names: readonly string[]): number {
  return (crc32(names.join()) % 0x7fffffff) + 1;
}

export const dataSetRevision = ({ members }: DataSet): number => revision(members.map(memberName));
export const modelRevision = ({ domain, nodes }: Model): number => revision([domain, ...nodes.map(({ name }) => name)]);
