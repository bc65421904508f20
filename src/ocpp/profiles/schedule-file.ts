import { PriceFileError } from '../../site/tariff/price-file/contract';
import { readJson } from '../../site/tariff/price-file/json-reader';
import type { JsonNode } from '../../site/tariff/price-file/json-reader';
import type { CompositeRequest, CompositeStation, ProfileState } from './composite';
import { ScheduleFileError, Value } from './file-values';
import type { FileNotes } from './file-values';
import type { ProfileSet } from './profile-set';
import { DEFAULT_PHASES, KINDS, PURPOSES, RATE_UNITS, RECURRENCIES } from './types';
import type { ChargingSchedule, InstalledProfile, RunningTransaction, SchedulePeriod } from './types';
import { toTimestamp } from './units';
import { PROFILE_LIMITS, checkClash, checkForm } from './validate';

const MOST = { evses: 1000, profiles: 1000, days: 366, periodDays: 2_000_000 } as const;
const DAY_SECONDS = 86_400;
const EXTENSIONS = ['customData', 'salesTariff', 'source', 'chargingLimitSource'];

export interface ScheduleFile {
  readonly station: CompositeStation;
  readonly state: ProfileState;
  readonly request: CompositeRequest;
  readonly warnings: readonly string[];
}

/** Throws a `ScheduleFileError` that names the line. */
export function readScheduleFile(text: string): ScheduleFile {
  const notes: FileNotes = {};
  const file = new Value(parse(text), 'the file', 1, notes).fields(
    ['station', 'transactions', 'profiles', 'request'],
    ['expected'],
    true,
  );
  if (!file.request.given) file.request.fail('Give its evseId, start, duration and chargingRateUnit.');
  const station = readStation(file.station);
  const request = readRequest(file.request, station.evses);
  const transactions = readTransactions(file.transactions, station.evses);
  const { profiles, warnings } = readProfiles(file.profiles, station.evses);
  if (notes.withZone) {
    notes.withoutZone?.fail(`It has no time zone, unlike the time in line ${notes.withZone.line}. Add Z or an offset.`);
  }
  const periods = profiles.flatMap(
    ({ chargingProfile }) => chargingProfile.chargingSchedule[0]?.chargingSchedulePeriod,
  );
  const evses = request.evseId === 0 ? station.evses : 1;
  if (periods.length * evses * Math.ceil(request.duration / DAY_SECONDS) > MOST.periodDays) {
    const fault = `Periods times EVSEs times days exceed ${MOST.periodDays}. Ask for a shorter duration, or for one EVSE.`;
    throw new ScheduleFileError('schedule-too-large', file.request.line, fault);
  }
  return { station, state: { profiles, transactions }, request, warnings };
}

function parse(text: string): JsonNode {
  let root: JsonNode;
  try {
    root = readJson(withoutComments(text));
  } catch (error) {
    if (!(error instanceof PriceFileError)) throw error;
    throw new ScheduleFileError('schedule-syntax', error.line, `${error.problem} Correct it.`);
  }
  if (root.fields) return root;
  const fault = root.items?.length === 0 ? 'The file is empty.' : 'The file is not one JSON object.';
  throw new ScheduleFileError('schedule-syntax', 1, `${fault} Give one with station, profiles and request.`);
}

/** And without the fence of a Markdown block. Lines keep their numbers. */
function withoutComments(text: string): string {
  return text.replace(/"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|\/\/.*|\/\*[^]*?(?:\*\/|(?![^]))|^```.*|\u00a0/gm, (part) =>
    part.startsWith('"') ? part : part.replace(/./g, ' '),
  );
}

function readStation(value: Value): CompositeStation {
  const fields = value.fields(['evses', 'voltage', 'defaultLimitA', 'defaultLimitW', 'defaultPhases']);
  const voltage = fields.voltage.given?.number(1) ?? 230;
  const defaultPhases = fields.defaultPhases.given?.integer(1, 3) ?? DEFAULT_PHASES;
  const watts = fields.defaultLimitW.given?.number();
  const defaultLimitA =
    watts === undefined || fields.defaultLimitA.given
      ? fields.defaultLimitA.number()
      : watts / (voltage * defaultPhases);
  return {
    evses: fields.evses.given?.integer(1, MOST.evses) ?? 1,
    voltage,
    defaultLimitA,
    defaultLimitW: watts ?? defaultLimitA * voltage * defaultPhases,
    defaultPhases,
  };
}

function readRequest(value: Value, evses: number): CompositeRequest {
  const { evseId, start, duration, chargingRateUnit } = value.fields([
    'evseId',
    'start',
    'duration',
    'chargingRateUnit',
  ]);
  return {
    evseId: evseId.integer(0, evses),
    start: start.time(),
    duration: duration.integer(1, MOST.days * DAY_SECONDS),
    chargingRateUnit: chargingRateUnit.given?.oneOf(RATE_UNITS) ?? 'A',
  };
}

function readTransactions(value: Value, evses: number): RunningTransaction[] {
  const busy = new Set<number>();
  return value.items(MOST.evses).map((item) => {
    const fields = item.fields(['evseId', 'transactionId', 'startedAt']);
    const evseId = fields.evseId.integer(1, evses);
    if (busy.has(evseId)) fields.evseId.fail('That EVSE has a transaction already; delete one.');
    busy.add(evseId);
    return { evseId, transactionId: fields.transactionId.text(), startedAt: fields.startedAt.given?.time() };
  });
}

/** External constraints are welcome here, and so are TxProfiles of other transactions. */
function readProfiles(value: Value, evses: number): { profiles: ProfileSet; warnings: string[] } {
  let profiles: ProfileSet = [];
  const warnings: string[] = [];
  for (const item of value.items(MOST.profiles)) {
    const profile = readProfile(item);
    const { id } = profile.chargingProfile;
    const fault = checkForm(profile, evses)?.additionalInfo;
    if (fault) throw new ScheduleFileError('schedule-profile', item.line, `Profile ${id}: ${fault} Correct it.`);
    const warn = (text: string): unknown => warnings.push(`Line ${item.line}: ${text}`);
    const others = profiles.filter(({ chargingProfile }) => chargingProfile.id !== id);
    if (others.length < profiles.length) warn(`Profile ${id} replaces an earlier one with the same id (K01.FR.05).`);
    const clash = checkClash(profile, others)?.additionalInfo;
    if (clash) warn(`A station would refuse profile ${id}: ${clash} Here both are kept.`);
    profiles = [...others, profile];
  }
  return { profiles, warnings };
}

function readProfile(value: Value): InstalledProfile {
  const { evseId, chargingProfile } = value.fields(['evseId', 'chargingProfile'], EXTENSIONS);
  if (!chargingProfile.given) chargingProfile.fail('Give it as in a SetChargingProfileRequest.');
  const fields = chargingProfile.fields(
    [
      'id',
      'stackLevel',
      'chargingProfilePurpose',
      'chargingProfileKind',
      'recurrencyKind',
      'validFrom',
      'validTo',
      'transactionId',
      'chargingSchedule',
    ],
    EXTENSIONS,
  );
  return {
    evseId: evseId.integer(),
    chargingProfile: {
      id: fields.id.integer(-Infinity),
      stackLevel: fields.stackLevel.integer(),
      chargingProfilePurpose: fields.chargingProfilePurpose.oneOf(PURPOSES),
      chargingProfileKind: fields.chargingProfileKind.oneOf(KINDS),
      recurrencyKind: fields.recurrencyKind.given?.oneOf(RECURRENCIES),
      validFrom: timestampOf(fields.validFrom),
      validTo: timestampOf(fields.validTo),
      transactionId: fields.transactionId.given?.text(),
      chargingSchedule: fields.chargingSchedule.items(PROFILE_LIMITS.schedules).map(readSchedule),
    },
  };
}

function readSchedule(value: Value): ChargingSchedule {
  const fields = value.fields(
    ['id', 'startSchedule', 'duration', 'chargingRateUnit', 'chargingSchedulePeriod', 'minChargingRate'],
    EXTENSIONS,
  );
  return {
    id: fields.id.given?.integer(-Infinity) ?? 0,
    startSchedule: timestampOf(fields.startSchedule),
    duration: fields.duration.given?.integer(),
    chargingRateUnit: fields.chargingRateUnit.oneOf(RATE_UNITS),
    chargingSchedulePeriod: fields.chargingSchedulePeriod.items(PROFILE_LIMITS.periods).map(readPeriod),
  };
}

function readPeriod(value: Value): SchedulePeriod {
  const fields = value.fields(['startPeriod', 'limit', 'numberPhases', 'phaseToUse'], EXTENSIONS);
  return {
    startPeriod: fields.startPeriod.integer(),
    limit: fields.limit.number(),
    numberPhases: fields.numberPhases.given?.integer(1, 3),
    phaseToUse: fields.phaseToUse.given?.integer(1, 3),
  };
}

function timestampOf(value: Value): string | undefined {
  return value.given && toTimestamp(value.time());
}
