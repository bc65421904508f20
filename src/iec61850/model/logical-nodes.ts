/** The logical nodes of IEC TR 61850-90-8, annex C, and those of IEC 61850-7-4 that go with them. */
import * as cdc from './data-classes';
import * as kinds from './enumerations';
import type { DataClass, DataObject, Enumeration, NodeType, Values } from './schema';

export const SCHEDULE_ENTRIES = 288;
export const CAR_SCHEDULE_ENTRIES = 96;

const TR = '(Tr)IEC 61850-90-8:2016';
const CORE = 'IEC 61850-7-4:2007B';

type Objects = NodeType['objects'];
type Unit = keyof typeof kinds.SI_UNIT.literals | 'kW';

function unitsOf(unit: Unit): Values {
  const { literals } = kinds.SI_UNIT;
  const { k, '': none } = kinds.MULTIPLIER.literals;
  return {
    units: unit === 'kW' ? { SIUnit: literals.W, multiplier: k } : { SIUnit: literals[unit], multiplier: none },
  };
}

const plain = (dataClass: DataClass): DataObject => ({ dataClass });
const measuredIn = (unit: Unit, dataClass: DataClass): DataObject => ({ dataClass, fixed: unitsOf(unit) });
const state = (kind: Enumeration): DataObject => plain(cdc.ENS(kind));
const published = (dataClass: DataClass): DataObject => ({
  dataClass: cdc.borrowed(dataClass),
  fixed: { dataNs: CORE },
});
const [flag, option, text, reference] = [plain(cdc.SPS), plain(cdc.SPG), plain(cdc.VSG), plain(cdc.ORG)];
const { 'status-only': STATUS_ONLY, 'direct-with-normal-security': DIRECT } = kinds.CONTROL_MODEL.literals;

function nodeType(lnClass: string, lnNs: string, objects: Objects, id = lnClass): NodeType {
  const NamPlt = { dataClass: cdc.LPL, fixed: { lnNs } };
  return { id, lnClass, objects: { NamPlt, Beh: state(kinds.BEHAVIOUR), Health: state(kinds.HEALTH), ...objects } };
}

export const LLN0 = nodeType('LLN0', CORE, {
  NamPlt: { dataClass: cdc.DEVICE_LPL, fixed: { ldNs: CORE } },
  Mod: { dataClass: cdc.STATUS_ONLY_MODE, fixed: { ctlModel: STATUS_ONLY } },
});

export const LPHD: NodeType = {
  id: 'LPHD',
  lnClass: 'LPHD',
  objects: { PhyNam: plain(cdc.DPL), PhyHealth: state(kinds.HEALTH), Proxy: flag },
};

export const MMXU = nodeType('MMXU', CORE, {
  TotW: measuredIn('W', cdc.MV),
  A: { dataClass: cdc.WYE, fixed: { phsA: unitsOf('A'), phsB: unitsOf('A'), phsC: unitsOf('A') } },
});

/** Table C.1. */
export const DESE = nodeType('DESE', TR, {
  EVSENam: plain(cdc.DPL),
  IsoTestFlt: flag,
  ScTestFlt: flag,
  DigCommLos: flag,
  WldDet: flag,
  ChaV: measuredIn('V', cdc.MV),
  ChaA: measuredIn('A', cdc.MV),
  EVSEId: text,
  ChaPwrRtg: measuredIn('W', cdc.ASG),
  ChaPwrTgt: measuredIn('W', cdc.ASG),
  ChaPwrLim: { ...measuredIn('W', cdc.ASG), writable: ['setMag.f'] },
  ConnTypDC: option,
  ConnTypPhs1: option,
  ConnTypPhs2: option,
  ConnTypPhs3: option,
  ConnACRef1: reference,
  ConnDCRef1: reference,
});

/** Table C.2. */
export const DEAO = nodeType('DEAO', TR, {
  ConnSt: state(kinds.AC_STATE),
  PlgStAC: state(kinds.AC_PLUG),
  CabRtgAC: state(kinds.AC_CABLE),
  ChaARtg: measuredIn('A', cdc.ING),
  DigComm: option,
  ChaAMax: { ...measuredIn('A', cdc.ING), writable: ['setVal'] },
  EVRef: reference,
});

/** Table C.6. */
export const DEDO = nodeType('DEDO', TR, {
  ConnStA: state(kinds.SYSTEM_A_STATE),
  ConnStC: state(kinds.SYSTEM_C_STATE),
  CabRtgDC: state(kinds.DC_CABLE),
  PlgStDC: state(kinds.DC_PLUG),
  EVRef: reference,
});

/** Table C.11. */
export const DEEV = nodeType('DEEV', TR, {
  EVNam: plain(cdc.DPL),
  ConnTypSel: state(kinds.CONNECTION_TYPE),
  Soc: measuredIn('', cdc.MV),
  EVId: text,
  EMAId: { ...text, isPersonal: true },
  DptTm: plain(cdc.TSG),
  EnAmnt: measuredIn('Wh', cdc.ASG),
  VMax: measuredIn('V', cdc.ASG),
  AMax: measuredIn('A', cdc.ASG),
  AMin: measuredIn('A', cdc.ASG),
  SchdRef: reference,
});

/** Table C.13. */
export const ZCAB = nodeType('ZCAB', TR, {
  ARtg: measuredIn('A', cdc.ASG),
  OvlMaxPct: measuredIn('', cdc.ASG),
  OvlMaxTm: measuredIn('min', cdc.ING),
});

export const entryName = (index: number): string => `ValASG${String(index + 1).padStart(3, '0')}`;

/** Table C.14, with the units of table C.21. */
function schedule(id: string, entries: number, isOperators: boolean): NodeType {
  const setting = (object: DataObject, ...writable: string[]): DataObject =>
    isOperators ? { ...object, writable } : object;
  const control: DataObject = isOperators
    ? { dataClass: cdc.SPC, fixed: { ctlModel: DIRECT } }
    : { dataClass: cdc.STATUS_ONLY_SPC, fixed: { ctlModel: STATUS_ONLY } };
  const entry = setting(measuredIn('kW', cdc.ASG), 'setMag.f');
  const count = setting(measuredIn('', cdc.ING), 'setVal');
  const objects: Objects = {
    SchdSt: state(kinds.SCHEDULE_STATE),
    SchdEntr: plain(cdc.INS),
    ...(isOperators && {
      SchdEnaErr: published(cdc.ENS(kinds.ENABLING_ERROR)),
      ActStrTm: published(cdc.TCS),
      NxtStrTm: published(cdc.TCS),
    }),
    ValMV: measuredIn('kW', cdc.MV),
    VldReq: control,
    EnaReq: control,
    EdtReq: control,
    DsaReq: control,
    SchdPrio: count,
    NumEntr: count,
    SchdIntv: setting(measuredIn('min', cdc.ING), 'setVal', 'units.SIUnit'),
    ...Object.fromEntries(Array.from({ length: entries }, (_, index) => [entryName(index), entry])),
    StrTm: setting(plain(cdc.TSG), 'setTm'),
    IntvPer: count,
    IntvTyp: setting(plain(cdc.ENG(kinds.INTERVAL_TYPE)), 'setVal'),
    SchdReuse: setting(option, 'setVal'),
  };
  return nodeType('FSCH', TR, objects, id);
}

export const LIMIT_FSCH = schedule('FSCH_Limit', SCHEDULE_ENTRIES, true);
export const RESERVATION_FSCH = schedule('FSCH_Reservation', SCHEDULE_ENTRIES, false);
export const CAR_FSCH = schedule('FSCH_Car', CAR_SCHEDULE_ENTRIES, false);
