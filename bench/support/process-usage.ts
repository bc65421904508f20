import { readFileSync, readdirSync } from 'node:fs';

/** A figure of `/proc/PID/FILE` that stands after its name. */
function field(path: string, name: string): number {
  const [, value] = new RegExp(`^${name}:\\s+(\\d+)`, 'm').exec(readFileSync(`/proc/${path}`, 'utf8')) ?? [];
  if (value === undefined) throw new Error(`/proc/${path} does not state ${name}.`);
  return Number(value);
}

function sumOverThreads(pid: number, of: (path: string) => number): number {
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + of(`${pid}/task/${thread}`), 0);
}

export const residentMb = (pid: number): number => (field(`${pid}/status`, 'VmRSS') * 1024) / 1e6;

/** The most that was resident at any moment since the process started. */
export const peakResidentMb = (pid: number): number => (field(`${pid}/status`, 'VmHWM') * 1024) / 1e6;

/** Of the threads that are alive, from the scheduler: ticks are too coarse for a process that mostly sleeps. */
export const cpuMs = (pid: number): number =>
  sumOverThreads(pid, (thread) => parseInt(readFileSync(`/proc/${thread}/schedstat`, 'utf8')) / 1e6);

export const wakeUps = (pid: number): number =>
  sumOverThreads(pid, (thread) => field(`${thread}/status`, 'voluntary_ctxt_switches'));

/** What the process has asked to write, to sockets and pipes too. */
export const askedMb = (pid: number): number => field(`${pid}/io`, 'wchar') / 1e6;

/** Whole pages, as they go to the disk. Sockets and pipes do not count. */
export const writtenMb = (pid: number): number => field(`${pid}/io`, 'write_bytes') / 1e6;
