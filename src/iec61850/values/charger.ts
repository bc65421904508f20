/** From what the site knows of a charger to its logical nodes. docs/iec61850-model.md has this as tables. */
import { acCableRated, dcCableRated, pilotState, plugState, systemAState } from '../../../charging';
import type { PilotState } from '../../../charging';
import type { ChargerView, Stamped } from '../../site/charger-views';
import type { FaultState } from '../../site/details';
import type { Car } from '../../site/events';
import { PHASES } from '../../site/settings';
import { TIMING } from '../../site/timing';
import { ratedWatts } from '../charger-limits';
import type { Figures } from '../charger-limits';
import type { ChargerNodes } from '../layout';
import * as kinds from '../model/enumerations';
import type { LogicalNode, Quality, Values } from '../model/schema';
import type { ChargerDetails } from '../settings';
import { INVALID, ON, analogue, enumerated, measured, phaseCurrents } from './common';

/** A car that waits still feeds its electronics. */
const DRAWING = { amperes: 1, watts: 200 };

export interface ChargerFacts {
  readonly nodes: ChargerNodes;
  readonly domain: string;
  readonly voltage: number;
  readonly operator: string | undefined;
  readonly servesEmaid: boolean | undefined;
  readonly details: ChargerDetails | undefined;
  readonly view: ChargerView;
  readonly limits: Figures;
  readonly wattsQuality: Quality;
  readonly amperesQuality: Quality;
  /** Each only while it is fresh. */
  readonly outletVolts: Stamped<number> | undefined;
  readonly dcAmperes: Stamped<number> | undefined;
}

export type ChargerValues = Readonly<Record<'equipment' | 'outlet' | 'vehicle' | 'meter', Values>>;

export function qualityOf(reading: Stamped<unknown> | undefined, { assumed }: ChargerView, elapsed: number): Quality {
  if (!reading) return 'invalid';
  if (elapsed - reading.elapsed >= TIMING.readingStale) return 'old';
  return assumed ? 'questionable' : 'good';
}

export function freshOf<T>(reading: Stamped<T> | undefined, elapsed: number): Stamped<T> | undefined {
  return reading && elapsed - reading.elapsed < TIMING.readingStale ? reading : undefined;
}

const atOutlet = (reading: Stamped<number> | undefined): Values =>
  measured({ value: reading?.value, q: 'good', t: reading?.at });

const flagOf = (state: FaultState | undefined): Values =>
  state ? { stVal: state !== 'absent', q: state === 'suspected' ? 'questionable' : 'good' } : INVALID;

const referenceTo = ({ name }: LogicalNode, { domain }: ChargerFacts): Values => ({ setSrcRef: `${domain}/${name}` });

/** Whether a car is still at a charger that is out of reach is unknown. */
function carOf({ view, details }: ChargerFacts): Car | undefined {
  const car = view.inReach ? view.car?.value : undefined;
  const { minCurrent, maxCurrent } = view.carDetails ?? {};
  return car && details?.assumesRange ? { ...car, minCurrent, maxCurrent } : car;
}

function highestAmperes({ amperes }: ChargerView): number | undefined {
  const known = amperes?.value.filter((each) => each !== undefined) ?? [];
  return known.length > 0 ? Math.max(...known) : undefined;
}

/** The status of a faulted OCPP connector no longer says whether a car is plugged in. */
const mayHideCar = ({ car, info }: ChargerView): boolean => !car && info?.failure !== undefined;

/** Neither protocol carries the pilot's state. Only a fresh measurement tells a charging car from one that waits. */
function pilotOf(facts: ChargerFacts): { state?: PilotState; q?: Quality } {
  const { view, wattsQuality, amperesQuality } = facts;
  if (!view.inReach) return {};
  const amperes = highestAmperes(view);
  const signs = [
    { q: wattsQuality, draws: (view.watts?.value ?? 0) >= DRAWING.watts },
    { q: amperes === undefined ? 'invalid' : amperesQuality, draws: (amperes ?? 0) >= DRAWING.amperes },
  ];
  const proofs = signs.filter(({ q }) => q === 'good');
  const [connected, fault] = [!!view.car, view.info?.failure !== undefined];
  const ready = (proofs.length > 0 ? proofs : signs).some(({ draws }) => draws);
  return {
    state: pilotState({ connected, fault, ready }),
    q: mayHideCar(view) || (connected && !fault && proofs.length === 0) ? 'questionable' : 'good',
  };
}

/** The most that the car could take here. */
function wantedWatts(facts: ChargerFacts): number | undefined {
  const { maxCurrent, phases, kind } = facts.nodes.charger;
  const car = carOf(facts);
  if (!car) return facts.view.inReach ? 0 : undefined;
  const phaseCount = kind === 'dc' ? phases.length : car.phaseCount;
  if (car.maxCurrent === undefined || phaseCount === undefined) return undefined;
  return Math.round(Math.min(car.maxCurrent, maxCurrent) * Math.min(phaseCount, phases.length) * facts.voltage);
}

function healthOf({ view }: ChargerFacts): Values {
  return view.inReach ? enumerated(kinds.HEALTH, view.info?.failure === undefined ? 'Ok' : 'Alarm') : INVALID;
}

function equipmentOf(facts: ChargerFacts): Values {
  const { nodes, view, details, limits, amperesQuality } = facts;
  const { charger } = nodes;
  const isAc = charger.kind === 'ac';
  const rating = ratedWatts(charger, facts.voltage);
  const hasPhases = (count: number): Values => ({ setVal: isAc && charger.phases.length >= count });
  const { vendor, model, serial, firmware } = view.info ?? {};
  return {
    Beh: ON,
    Health: healthOf(facts),
    EVSENam: { vendor, model, swRev: firmware, serNum: details?.evseId ?? serial, primeOper: facts.operator },
    IsoTestFlt: flagOf(view.faults?.isolation),
    // No protocol has a word for it.
    ScTestFlt: INVALID,
    DigCommLos: flagOf(view.faults?.communication),
    WldDet: flagOf(view.faults?.welding),
    ChaV: atOutlet(facts.outletVolts),
    // The phase currents of a DC charger are those of its grid side, and not the charging current.
    ChaA: isAc
      ? measured({ value: highestAmperes(view), q: amperesQuality, t: view.amperes?.at })
      : atOutlet(facts.dcAmperes),
    EVSEId: { setVal: details?.evseId },
    ChaPwrRtg: analogue(rating),
    ChaPwrTgt: analogue(wantedWatts(facts)),
    ChaPwrLim: analogue(limits.watts ?? rating),
    ConnTypDC: { setVal: !isAc },
    ConnTypPhs1: hasPhases(1),
    ConnTypPhs2: hasPhases(2),
    ConnTypPhs3: hasPhases(3),
    [isAc ? 'ConnACRef1' : 'ConnDCRef1']: referenceTo(nodes.outlet, facts),
  };
}

function outletOf(facts: ChargerFacts): Values {
  const { nodes, view, details, limits } = facts;
  const car = carOf(facts);
  const { state, q } = pilotOf(facts);
  const plug = view.inReach ? plugState(!!car) : undefined;
  const plugQuality = mayHideCar(view) ? 'questionable' : 'good';
  const cable = details?.cableAmperes ?? 0;
  const common = { Beh: ON, Health: healthOf(facts), EVRef: referenceTo(nodes.vehicle, facts) };
  if (nodes.charger.kind === 'dc') {
    const isSystemA = details?.dcSystem === 'A';
    // A car that draws nothing may be at any stage of the start or of the shutdown.
    const stageQuality = state === 'B' ? 'questionable' : q;
    return {
      ...common,
      ConnStA: enumerated(kinds.SYSTEM_A_STATE, state && isSystemA ? systemAState(state) : undefined, stageQuality),
      ConnStC: enumerated(kinds.SYSTEM_C_STATE, state && !isSystemA ? `State ${state}` : undefined, q),
      CabRtgDC: enumerated(kinds.DC_CABLE, dcCableRated(cable)),
      PlgStDC: enumerated(kinds.DC_PLUG, plug, plugQuality),
    };
  }
  const rating = Math.floor(nodes.charger.maxCurrent);
  return {
    ...common,
    ConnSt: enumerated(kinds.AC_STATE, state && `State ${state}`, q),
    PlgStAC: enumerated(kinds.AC_PLUG, plug, plugQuality),
    CabRtgAC: enumerated(kinds.AC_CABLE, car && acCableRated(cable)),
    ChaARtg: { setVal: rating },
    DigComm: { setVal: car?.standard === 'iso15118' },
    ChaAMax: { setVal: Math.min(limits.amperes ?? rating, rating) },
  };
}

function connectionOf(
  { nodes, details }: ChargerFacts,
  car: Car,
): keyof typeof kinds.CONNECTION_TYPE.literals | undefined {
  const { kind, phases } = nodes.charger;
  if (kind === 'dc') return details?.dcSystem && `System ${details.dcSystem}`;
  const count = phases.length === 1 ? 1 : Math.min(car.phaseCount ?? 0, phases.length);
  return count === 1 ? 'Single Phase' : count === 3 ? 'Three Phase' : undefined;
}

function vehicleOf(facts: ChargerFacts): Values {
  const car = carOf(facts);
  const { vendor, model, hasFailed, maxVolts, account } = (car && facts.view.carDetails) ?? {};
  const always = {
    // Table C.20 asks for this word.
    EVNam: { vendor: vendor || 'unknown', serNum: 'unknown', model: model || 'unknown', primeOper: 'unknown' },
    SchdRef: referenceTo(facts.nodes.plan, facts),
    Health: hasFailed === undefined ? INVALID : enumerated(kinds.HEALTH, hasFailed ? 'Alarm' : 'Ok'),
  };
  if (!car) return { ...always, Beh: INVALID, ConnTypSel: INVALID, Soc: INVALID };
  const { demand } = facts.view;
  const departureInMs = demand?.value.departureInMs;
  const isAc = facts.nodes.charger.kind === 'ac';
  return {
    ...always,
    Beh: ON,
    ConnTypSel: enumerated(kinds.CONNECTION_TYPE, connectionOf(facts, car)),
    Soc: measured({ value: car.stateOfCharge, q: 'good' }),
    EVId: { setVal: car.id },
    EMAId: { setVal: facts.servesEmaid ? account?.() : undefined },
    // Zero means "as soon as possible".
    DptTm: {
      setTm: demand && (departureInMs === undefined ? 0 : Math.round((demand.at + departureInMs) / 1000) * 1000),
    },
    EnAmnt: analogue(demand?.value.energyWh),
    VMax: analogue(isAc ? maxVolts : undefined),
    AMax: analogue(isAc ? car.maxCurrent : undefined),
    AMin: analogue(isAc ? car.minCurrent : undefined),
  };
}

function meterOf(facts: ChargerFacts): Values {
  const { view, nodes, wattsQuality, amperesQuality } = facts;
  const bySitePhase = PHASES.map((phase) => view.amperes?.value[nodes.charger.phases.indexOf(phase)]);
  return {
    Beh: ON,
    Health: healthOf(facts),
    TotW: measured({ value: view.watts?.value, q: wattsQuality, t: view.watts?.at }),
    A: phaseCurrents(bySitePhase, { q: amperesQuality, t: view.amperes?.at }),
  };
}

export function chargerValues(facts: ChargerFacts): ChargerValues {
  return { equipment: equipmentOf(facts), outlet: outletOf(facts), vehicle: vehicleOf(facts), meter: meterOf(facts) };
}
