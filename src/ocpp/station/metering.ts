import type { Stamped } from '../../site/charger-views';
import { PHASES } from '../../site/settings';
import { TIMING } from '../../site/timing';
import { floorToTenth, toTimestamp } from '../profiles';
import type { Context } from './context';
import type { ChargingState, StationRecord } from './journal';

/** More than a wallbox's own electronics draw. */
const DRAWING_WATTS = 100;
/** The ledger is stored each minute, so after a power cut it may be this far behind what was reported. */
const LEDGER_LAG_WH = 1000;

export const MEASURANDS = [
  'Energy.Active.Import.Register',
  'Power.Active.Import',
  'Current.Import',
  'Current.Offered',
  'SoC',
] as const;

export type ReadingContext = 'Transaction.Begin' | 'Transaction.End' | 'Sample.Periodic' | 'Trigger';

/** Wallboxes restart their registers at will. This one never falls: it adds up the ledger's sessions. */
export function readRegister({ journal, site, settings }: Context): StationRecord['meter'] {
  const { meter } = journal.record;
  const summary = site.summary(settings.charger);
  if (!summary) return meter;
  const { start, energyWh, end } = summary;
  const { session } = meter;
  // Without a session, the one that has ended is counted already.
  if (!session && end !== undefined) return meter;
  const isAnother = session && session.start !== start && energyWh < session.wh - LEDGER_LAG_WH;
  const counted = session && !isAnother ? session.wh : 0;
  const wh = Math.max(counted, Math.floor(energyWh));
  return { wh: meter.wh + wh - counted, session: { start, wh } };
}

/** Rule 6: what is stale or only supposed is left out. */
function measured<T>({ clock, view }: Context, stamped: Stamped<T> | undefined): T | undefined {
  return stamped && !view().assumed && clock.ageOf(stamped) < TIMING.readingStale ? stamped.value : undefined;
}

export function isDrawing(context: Context): boolean | undefined {
  const { watts, amperes } = context.view();
  const currents = measured(context, amperes)?.filter((each) => each !== undefined) ?? [];
  const fromCurrents = currents.length > 0 ? Math.max(...currents) * context.site.settings.voltage : undefined;
  const power = measured(context, watts) ?? fromCurrents;
  return power === undefined ? undefined : power >= DRAWING_WATTS;
}

/** Undefined while there is nothing to go by. */
export function chargingStateOf(context: Context): ChargingState | undefined {
  const { inReach, car, setpoint } = context.view();
  if (!inReach || !car) return undefined;
  const drawing = isDrawing(context);
  if (drawing) return 'Charging';
  if (setpoint?.value.amperes === 0) return 'SuspendedEVSE';
  if (drawing === false) return 'SuspendedEV';
  // A wallbox with no meter: it offers power, and that is all that anyone will know.
  return context.clock.ageOf(car) >= TIMING.firstLook ? 'Charging' : undefined;
}

/** A `MeterValueType`. It moves the register on, which is stored before anything is sent. */
export function takeMeterValue(context: Context, readingContext: ReadingContext): object {
  const { journal, clock, view, charger } = context;
  const meter = readRegister(context);
  journal.change({ meter });
  const sample = (measurand: (typeof MEASURANDS)[number], unit: string, value?: number, rest = {}): object[] =>
    value !== undefined && Number.isFinite(value)
      ? [
          {
            value: Math.max(0, Math.round(100 * value) / 100),
            context: readingContext,
            measurand,
            ...rest,
            unitOfMeasure: { unit },
          },
        ]
      : [];
  const { watts, amperes, setpoint, car, inReach } = view();
  const currents = measured(context, amperes);
  const momentary = [
    ...sample('Power.Active.Import', 'W', measured(context, watts)),
    ...PHASES.flatMap((phase, terminal) =>
      sample('Current.Import', 'A', terminal < charger().phases.length ? currents?.[terminal] : undefined, { phase }),
    ),
    ...sample('Current.Offered', 'A', setpoint && floorToTenth(setpoint.value.amperes)),
    ...sample('SoC', 'Percent', inReach ? car?.value.stateOfCharge : undefined, { location: 'EV' }),
  ];
  const sampledValue = [
    ...sample('Energy.Active.Import.Register', 'Wh', meter.wh),
    ...(readingContext.startsWith('Transaction') ? [] : momentary),
  ];
  return { timestamp: toTimestamp(clock.now()), sampledValue };
}
