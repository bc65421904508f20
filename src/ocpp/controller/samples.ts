import type { OutletReading } from '../../site/details';
import type { PerPhase } from '../../site/settings';
import type { Payload } from '../rpc';
import { integerIn, numberIn, objectIn, objectsIn, textIn } from './read';
import type { StationQuirks, Supply } from './settings';

/** What one message says of one connector. */
export interface Figures {
  watts?: number;
  amperes?: PerPhase<number | undefined>;
  energyWh?: number;
  stateOfCharge?: number;
  outlet?: OutletReading;
}

/** A station that has not been told the time counts from 1970 (field report 23). */
const EARLIEST = Date.UTC(2001, 0);
const LINES = ['L1', 'L2', 'L3'] as const;
/** A sample with no location is of the outlet. */
const OUTLET_SIDE = new Set<unknown>([undefined, 'Outlet', 'Cable']);

/** By measurand, then by phase, with '' for the total. */
type Samples = Map<string, Map<string, number>>;

/** Reads the `meterValue` list of either version. Later values replace earlier ones. */
export function figuresIn(meterValue: unknown, quirks: StationQuirks, { kind, phases }: Supply): Figures {
  const samples: Samples = new Map();
  const atOutlet: Samples = new Map();
  for (const { timestamp, sampledValue } of objectsIn(meterValue)) {
    if (Date.parse(textIn(timestamp) ?? '') < EARLIEST) continue;
    for (const sample of objectsIn(sampledValue))
      take(sample, OUTLET_SIDE.has(sample.location) ? [samples, atOutlet] : [samples], quirks);
  }
  const currents = samples.get('Current.Import');
  const lines = LINES.map((line) => currents?.get(line));
  // A current with no line may be a sum or a mean, except where there is only one line (field report 27).
  if (phases.length === 1) lines[0] = Math.max(...lines.map((each) => each ?? -1));
  if (lines[0] === -1) lines.fill(undefined)[0] = currents?.get('') ?? currents?.get('N');
  const energy = totalOf(samples.get('Energy.Active.Import.Register'));
  return {
    watts: totalOf(samples.get('Power.Active.Import')),
    // The current of a DC charger is not that of the grid side.
    amperes: kind === 'ac' && lines.some((each) => each !== undefined) ? [lines[0], lines[1], lines[2]] : undefined,
    energyWh: registerOf(energy, quirks),
    stateOfCharge: samples.get('SoC')?.get(''),
    outlet: outletOf(atOutlet, kind),
  };
}

/** At a DC charger, a sample that names a phase is of the grid side, whatever location it names. */
function outletOf(samples: Samples, kind: Supply['kind']): OutletReading | undefined {
  const voltages = samples.get('Voltage');
  const lines = kind === 'ac' ? LINES.flatMap((line) => voltages?.get(line) ?? []) : [];
  const volts = lines.length > 0 ? Math.max(...lines) : voltages?.get('');
  const dcAmperes = kind === 'dc' ? samples.get('Current.Import')?.get('') : undefined;
  return (volts ?? dcAmperes) === undefined ? undefined : { volts, dcAmperes };
}

/** Field report 25. */
export function registerOf(value: unknown, { registerInKwh }: StationQuirks): number | undefined {
  const register = numberIn(value);
  return register === undefined || register < 0 ? undefined : register * (registerInKwh ? 1000 : 1);
}

function take(sample: Payload, into: readonly Samples[], quirks: StationQuirks): void {
  const { unit = sample.unit, multiplier } = objectIn(sample.unitOfMeasure);
  const value = numberIn(sample.value);
  if (value === undefined || sample.format === 'SignedData') return;
  let measurand = textIn(sample.measurand) ?? 'Energy.Active.Import.Register';
  // Field report 29. Without the quirk, export is left out: it proves no discharge, and no charge either.
  if (quirks.exportIsImport && /^(?:Current|Power)/.test(measurand)) measurand = measurand.replace('Export', 'Import');
  // The car's own meter does not measure the grid side.
  if (sample.location === 'EV' && measurand !== 'SoC') return;
  const scaled = Math.abs(value) * 10 ** (integerIn(multiplier) ?? 0) * (/^kW/i.test(textIn(unit) ?? '') ? 1000 : 1);
  if (!Number.isFinite(scaled)) return;
  // Field report 26.
  const phase = (textIn(sample.phase) ?? '').replace(/-N$/, '');
  for (const samples of into) {
    const phases = samples.get(measurand) ?? new Map<string, number>();
    if (!(quirks.exportIsImport && scaled === 0 && phases.has(phase))) phases.set(phase, scaled);
    samples.set(measurand, phases);
  }
}

/** Phases are summed only if there is no total (field report 26). */
function totalOf(phases: ReadonlyMap<string, number> | undefined): number | undefined {
  const lines = LINES.flatMap((line) => phases?.get(line) ?? []);
  return phases?.get('') ?? (lines.length > 0 ? lines.reduce((sum, each) => sum + each) : undefined);
}
