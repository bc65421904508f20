/** The common data classes of IEC 61850-7-3 that the model uses. */
import { BEHAVIOUR, CONTROL_MODEL, MULTIPLIER, ORIGIN_CATEGORY, SI_UNIT } from './enumerations';
import type { Attribute, AttributeType, Constraint, DataClass, Enumeration, Structure } from './schema';

type Members = DataClass['members'];

const ANALOGUE: Structure = { id: 'AnalogueValue', members: { f: 'FLOAT32' } };
const VECTOR: Structure = { id: 'Vector', members: { mag: ANALOGUE } };
const UNIT: Structure = { id: 'Unit', members: { SIUnit: SI_UNIT, multiplier: MULTIPLIER } };
const ORIGINATOR: Structure = { id: 'Originator', members: { orCat: ORIGIN_CATEGORY, orIdent: 'Octet64' } };
const OPERATE: Structure = {
  id: 'OperSPC',
  members: { ctlVal: 'BOOLEAN', origin: ORIGINATOR, ctlNum: 'INT8U', T: 'Timestamp', Test: 'BOOLEAN', Check: 'Check' },
};

const changing = (constraint: Constraint, type: AttributeType): Attribute => ({ constraint, type, trigger: 'dchg' });
const units = changing('CF', UNIT);
const ctlModel = changing('CF', CONTROL_MODEL);
const text: Attribute = { constraint: 'DC', type: 'VisString255' };
const namespace: Attribute = { constraint: 'EX', type: 'VisString255' };

function dataClass(cdc: string, members: Members, variant?: string): DataClass {
  return { id: variant ? `${cdc}_${variant}` : cdc, cdc, members };
}

function stamped(constraint: Constraint, name: string, type: AttributeType): Members {
  return {
    [name]: changing(constraint, type),
    q: { constraint, type: 'Quality', trigger: 'qchg' },
    t: { constraint, type: 'Timestamp' },
  };
}

const status = (type: AttributeType): Members => stamped('ST', 'stVal', type);

export const SPS = dataClass('SPS', status('BOOLEAN'));
export const INS = dataClass('INS', status('INT32'));
export const TCS = dataClass('TCS', status('Timestamp'));
export const ENS = (kind: Enumeration): DataClass => dataClass('ENS', status(kind), kind.id);

export const MV = dataClass('MV', { ...stamped('MX', 'mag', ANALOGUE), units });
const CMV = dataClass('CMV', { ...stamped('MX', 'cVal', VECTOR), units });
export const WYE = dataClass('WYE', { phsA: CMV, phsB: CMV, phsC: CMV });

export const SPC = dataClass('SPC', { ...status('BOOLEAN'), Oper: { constraint: 'CO', type: OPERATE }, ctlModel });
export const STATUS_ONLY_SPC = dataClass('SPC', { ...status('BOOLEAN'), ctlModel }, 'StatusOnly');
export const STATUS_ONLY_MODE = dataClass('ENC', { ...status(BEHAVIOUR), ctlModel }, 'StatusOnly');

export const SPG = dataClass('SPG', { setVal: changing('SP', 'BOOLEAN') });
export const ING = dataClass('ING', { setVal: changing('SP', 'INT32'), units });
export const ENG = (kind: Enumeration): DataClass => dataClass('ENG', { setVal: changing('SP', kind) }, kind.id);
export const ASG = dataClass('ASG', { setMag: changing('SP', ANALOGUE), units });
export const TSG = dataClass('TSG', { setTm: changing('SP', 'Timestamp') });
export const VSG = dataClass('VSG', { setVal: changing('SP', 'VisString255') });
export const ORG = dataClass('ORG', { setSrcRef: changing('SP', 'ObjRef') });

export const DPL = dataClass('DPL', {
  vendor: text,
  hwRev: text,
  swRev: text,
  serNum: text,
  model: text,
  primeOper: text,
  secondOper: text,
});
const plate: Members = { vendor: text, swRev: text, d: text, dU: { constraint: 'DC', type: 'Unicode255' } };
export const LPL = dataClass('LPL', { ...plate, lnNs: namespace });
export const DEVICE_LPL = dataClass('LPL', { ...plate, configRev: text, ldNs: namespace }, 'LLN0');

/** For a data object that its node's standard does not have. */
export function borrowed({ id, cdc, members }: DataClass): DataClass {
  return { id: `${id}_Borrowed`, cdc, members: { ...members, dataNs: namespace } };
}
