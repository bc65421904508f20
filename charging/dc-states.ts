import { pilotState } from './control-pilot';
import type { PilotState } from './control-pilot';

/** The states of DC system A of IEC 61851-23 and -24 (IEC TR 61850-90-8, table 14 and figure 7). */
export type SystemAState =
  'DC-A' | 'DC-B1' | 'DC-B2' | 'DC-B3' | 'DC-C' | 'DC-D' | "DC-B'1" | "DC-B'2" | "DC-B'3" | "DC-B'4" | 'DC-E' | 'DC-F';

/** `done`: the work of the present state has been completed. */
export type DcEvent = 'connect' | 'done' | 'ventilate' | 'stop' | 'fault' | 'disconnect' | 'recover';

/** Once the connector is locked, every way out leads through the check of the voltage. */
const TRANSITIONS: Readonly<Record<SystemAState, Partial<Record<DcEvent, SystemAState>>>> = {
  'DC-A': { connect: 'DC-B1', fault: 'DC-F' },
  'DC-B1': { done: 'DC-B2', stop: "DC-B'4", fault: 'DC-E', disconnect: 'DC-A' },
  'DC-B2': { done: 'DC-B3', stop: "DC-B'4", fault: 'DC-E', disconnect: 'DC-A' },
  'DC-B3': { done: 'DC-C', stop: "DC-B'2", fault: "DC-B'2" },
  'DC-C': { ventilate: 'DC-D', stop: "DC-B'1", fault: "DC-B'1" },
  'DC-D': { stop: "DC-B'1", fault: "DC-B'1" },
  "DC-B'1": { done: "DC-B'2" },
  "DC-B'2": { done: "DC-B'3" },
  "DC-B'3": { done: "DC-B'4", disconnect: 'DC-A' },
  "DC-B'4": { fault: 'DC-E', disconnect: 'DC-A' },
  'DC-E': { disconnect: 'DC-A' },
  'DC-F': { recover: 'DC-A' },
};

/** Undefined if the event cannot happen in that state. */
export function nextSystemAState(state: SystemAState, event: DcEvent): SystemAState | undefined {
  return TRANSITIONS[state][event];
}

export function isConnectorLocked(state: SystemAState): boolean {
  return ['DC-B3', 'DC-C', 'DC-D', "DC-B'1", "DC-B'2"].includes(state);
}

/** What system C, which has only the states of the control pilot, shows at the same stage (5.4.10). */
export function systemCState(stage: SystemAState): PilotState {
  return pilotState({
    connected: stage !== 'DC-A' && stage !== 'DC-F',
    ready: stage === 'DC-C' || stage === 'DC-D',
    ventilation: stage === 'DC-D',
    fault: stage === 'DC-E' || stage === 'DC-F',
  });
}

/** The first state of system A that agrees with a state of the pilot. */
export function systemAState(pilot: PilotState): SystemAState {
  return pilot === 'B' ? 'DC-B1' : `DC-${pilot}`;
}
