import { execFile } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { databasePath, identityPath } from '../../node/data-folder';
import { dateAndTime } from '../../format';
import { verdictsOf } from './finding';
import type { Finding } from './finding';

const { ok, warning, failed } = verdictsOf('clock');

/** No Keel is older. */
const EARLIEST = Date.UTC(2026, 0, 1);
const TOLERANCE_MS = 5 * 60_000;
const SET_IT = 'Switch on time synchronisation, as with "timedatectl set-ntp true".';

/** Undefined where there is no systemd to ask. */
export function askSystemd(): Promise<boolean | undefined> {
  if (!existsSync('/run/systemd/system')) return Promise.resolve(undefined);
  return new Promise((resolve) => {
    execFile('timedatectl', ['show', '--property=NTPSynchronized', '--value'], { timeout: 5000 }, (error, answer) =>
      resolve(error ? undefined : answer.trim() === 'yes'),
    );
  });
}

function lastWritten(path: string): number {
  return existsSync(path) ? statSync(path).mtimeMs : 0;
}

export function checkClock(dataDir: string, timeZone: string, now: number, isSynchronised?: boolean): Finding {
  const time = `It is ${dateAndTime(now, timeZone)} in ${timeZone}`;
  if (now < EARLIEST) return failed('clock-unset', `${time}, which cannot be. Prices and departures go wrong.`, SET_IT);
  if (isSynchronised) return ok('clock-synchronised', `${time}, and the clock is synchronised.`);
  const database = databasePath(dataDir);
  const written = Math.max(...[database, `${database}-wal`, identityPath(dataDir)].map(lastWritten));
  if (written > now + TOLERANCE_MS) {
    return failed('clock-behind', `${time}, but the node last wrote at ${dateAndTime(written, timeZone)}.`, SET_IT);
  }
  if (isSynchronised === false) return warning('clock-adrift', `${time}, but the clock is not synchronised.`, SET_IT);
  const nextStep = 'Compare it with a watch, and see that this machine or its host runs NTP.';
  return warning('clock-unknown', `${time}. Whether the clock is synchronised is unknown.`, nextStep);
}
