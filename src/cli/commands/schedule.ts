import { explainComposite, joinPeriods, toTimestamp } from '../../ocpp/profiles';
import type { ChargingProfile } from '../../ocpp/profiles';
import { ScheduleFileError } from '../../ocpp/profiles/file-values';
import { readScheduleFile } from '../../ocpp/profiles/schedule-file';
import type { ScheduleFile } from '../../ocpp/profiles/schedule-file';
import { CommandError } from '../command-error';
import { readTextFileSync } from '../config/text-file';
import { table } from '../format';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';

const MAX_MEGABYTES = 16;

export function schedule(invocation: Invocation, path: string): void {
  const { station, state, request, warnings } = read(path);
  invocation.err(lines(warnings.map((warning) => `${path}: ${warning}`)));
  const { evseId, start, duration, chargingRateUnit: unit } = request;
  const periods = explainComposite(station, state, request);
  print(invocation, joinPeriods(periods), () => [
    `${evseId === 0 ? 'The whole station' : `EVSE ${evseId}`}, until ${toTimestamp(start + 1000 * duration)}`,
    ...table([
      ['From', 'Second', 'Limit', 'Phases', 'Set by'],
      ...periods.map(({ startPeriod, limit, numberPhases, winners }) => [
        toTimestamp(start + 1000 * startPeriod),
        String(startPeriod),
        `${limit} ${unit}`,
        String(numberPhases),
        winners.map(describeWinner).join(' + '),
      ]),
    ]),
  ]);
}

function read(path: string): ScheduleFile {
  const content = readTextFileSync(path, MAX_MEGABYTES);
  if (!content) throw new CommandError('file-missing', `There is no file ${path}. Check the path.`, 2);
  try {
    return readScheduleFile(content.text);
  } catch (error) {
    if (!(error instanceof ScheduleFileError)) throw error;
    const hint =
      content.garbledLine === error.line ? ' That line is in an unknown encoding: save the file as UTF-8.' : '';
    throw new CommandError(error.code, `${path}: ${error.message}${hint}`, 2);
  }
}

function describeWinner(profile: ChargingProfile | undefined): string {
  if (!profile) return 'the default';
  return `profile ${profile.id} (${profile.chargingProfilePurpose}, stack level ${profile.stackLevel})`;
}
