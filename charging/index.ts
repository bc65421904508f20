export { acCableAmperes, acCableCodedBy, acCableRated, dcCableRated } from './cables';
export type { AcCable, DcCable } from './cables';
export { isChargingPossible, pilotState, pilotStateAt, pilotVolts } from './control-pilot';
export type { PilotCondition, PilotState } from './control-pilot';
export { isConnectorLocked, nextSystemAState, systemAState, systemCState } from './dc-states';
export type { DcEvent, SystemAState } from './dc-states';
export {
  DIGITAL_DUTY_CYCLE,
  MAX_PILOT_AMPERES,
  MIN_PILOT_AMPERES,
  STEADY_DUTY_CYCLE,
  amperesAt,
  dutyCycleFor,
} from './duty-cycle';
export { plugState } from './plug';
export type { PlugState } from './plug';
