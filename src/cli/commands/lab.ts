import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { loadOrCreateIdentity, normalizeSki } from '../../../certs';
import type { Identity } from '../../../certs';
import { Mdns } from '../../../ship';
import type { FoundService, FrameRecord, ServiceDiscovery } from '../../../ship';
import { normalizePin } from '../../../ship/handshake/pin-gate';
import { parseAddress } from '../../../ship/transport/endpoint';
import type { Clock } from '../../../spine';
import { systemClock } from '../../../stack/system-clock';
import {
  Inconclusive,
  LabError,
  TerminalReport,
  Waiter,
  chosenCases,
  closingLines,
  lookUp,
  pathOf,
  runLab,
  toHtml,
  toJunit,
} from '../../lab/check';
import type { Report, RunOptions } from '../../lab/check';
import { TraceRecorder } from '../../lab/trace';
import { CommandError } from '../command-error';
import { parseDuration } from '../config/quantities';
import { table } from '../format';
import { lines, print, stopRequested } from '../invocation';
import type { Invocation } from '../invocation';
import { createDataFolder } from '../node/data-folder';
import { Person } from './lab/person';

export interface CheckOptions {
  readonly address?: string;
  readonly ski?: string;
  readonly mdns?: boolean;
  readonly pin?: string;
  readonly quick?: boolean;
  readonly only?: string;
  readonly wait?: string;
  readonly junit?: string;
  readonly html?: string;
  readonly trace?: string;
}

/** What tests put in the place of the machine's own. */
export interface LabEnvironment {
  readonly clock?: Clock;
  readonly input?: NodeJS.ReadableStream & { readonly isTTY?: boolean };
  readonly discovery?: Pick<ServiceDiscovery, 'browse' | 'close'>;
  readonly onFrame?: (frame: FrameRecord) => void;
}

interface Device {
  readonly hosts: readonly string[];
  readonly port: number;
  readonly ski: string;
  readonly record?: FoundService;
}

/** A device may announce addresses that lead nowhere from here. */
const MOST_ADDRESSES = 3;

const ignore = (): void => undefined;
const wrongCall = (message: string): CommandError => new CommandError('bad-option', message, 2);

/** Not the node's own: a device must be able to trust one without the other. */
function labIdentityIn(dataDir: string): Identity {
  createDataFolder(join(dataDir, 'lab'));
  return loadOrCreateIdentity(join(dataDir, 'lab', 'identity.json'), { shipIdPrefix: 'Keel-lab' });
}

function explained(error: unknown): unknown {
  if (error instanceof Inconclusive) return new CommandError('stopped', error.message);
  if (!(error instanceof LabError)) return error;
  return new CommandError(error.code, error.message, ['unknown-case', 'ambiguous-name'].includes(error.code) ? 2 : 1);
}

export function identity(invocation: Invocation): void {
  const { ski, shipId } = labIdentityIn(invocation.dataDir);
  print(invocation, { ski, shipId }, () => [ski]);
}

export function cases(invocation: Invocation, { quick, only }: CheckOptions): void {
  try {
    const all = chosenCases({ quick, only: idsIn(only) }).map(
      ([{ title, applies }, { id, rule, source, fault, long = false, person = false, disputed = false }]) => ({
        id,
        section: title,
        applies,
        rule,
        source,
        long,
        person,
        disputed,
        fault,
      }),
    );
    print(invocation, all, () => table(all.map(({ id, long, rule }) => [id, long ? 'long' : 'quick', rule])));
  } catch (error) {
    throw explained(error);
  }
}

export async function check(
  invocation: Invocation,
  name: string | undefined,
  options: CheckOptions,
  environment: LabEnvironment = {},
): Promise<void> {
  const { json, out, err, dataDir } = invocation;
  const { clock = systemClock, input = process.stdin } = environment;
  const since = clock.elapsed();
  const say = (...texts: string[]): void => (json ? err : out)(lines(texts));
  const stopping = new AbortController();
  const { signal } = stopping;
  const stop = stopRequested(invocation);
  void stop.requested.then(() => {
    say('Stopping. What the lab has changed is being put back; a second Ctrl-C would leave it.');
    stopping.abort();
  });
  const person = input.isTTY ? new Person(input, err, signal) : undefined;
  let recorder: TraceRecorder | undefined;
  try {
    const settings = {
      quick: options.quick,
      only: idsIn(options.only),
      pin: options.pin && normalizePin(options.pin),
      waitMs: waitOf(options.wait),
    };
    chosenCases(settings);
    for (const file of [options.junit, options.html]) if (file !== undefined) requireWritable(file);
    const device = await deviceOf(name, options, new Waiter(clock, signal), environment);
    const own = labIdentityIn(dataDir);
    if (options.trace !== undefined) {
      recorder = await TraceRecorder.open({
        file: options.trace,
        source: 'lab',
        clock,
        onProblem: (problem) => problem && say(problem),
      });
    }
    say(`The SKI of the lab is ${own.ski}.`, `Checking the device with the SKI ${device.ski}.`);
    const terminal = new TerminalReport();
    const position = (index: number, total: number): string =>
      `${String(index + 1).padStart(String(total).length)}/${total}`;
    const report = await runOn(device, {
      ...settings,
      clock,
      since,
      signal,
      identity: own,
      ask: person?.ask,
      onFrame(frame) {
        recorder?.ship(frame);
        environment.onFrame?.(frame);
      },
      onNotice: say,
      onWaiting: ({ id }, index, total, ms) =>
        say(`${position(index, total)} ${'running'.padEnd(12)} ${id}  ${Math.round(ms / 1000)} s so far`),
      onResult: (result, index, total) => say(...terminal.linesOf(result, position(index, total))),
    });
    if (json) print(invocation, report, () => []);
    say(...closingLines(report));
    const html = options.html ?? join(dataDir, 'lab', `report-${device.ski.slice(0, 12)}.html`);
    writeFileSync(html, toHtml(report));
    if (options.junit !== undefined) writeFileSync(options.junit, toJunit(report));
    say(`The report is in ${resolve(html)}`);
    if (report.passed) return;
    const { fail } = report.counts;
    throw fail > 0
      ? new CommandError('cases-failed', `${fail} of the cases failed.`)
      : new CommandError('run-incomplete', 'The run is incomplete.');
  } catch (error) {
    throw explained(error);
  } finally {
    stop.release();
    person?.close();
    await recorder?.close();
  }
}

async function runOn({ hosts, port, ski, record }: Device, options: Omit<RunOptions, 'target'>): Promise<Report> {
  const [host = '', ...others] = hosts;
  try {
    return await runLab({ ...options, record, target: { host, port, ski, path: pathOf(record) } });
  } catch (error) {
    if (others.length === 0 || !(error instanceof LabError) || error.code !== 'unreachable') throw error;
    options.onNotice?.(error.message);
    return runOn({ hosts: others, port, ski, record }, options);
  }
}

async function deviceOf(
  name: string | undefined,
  options: CheckOptions,
  waiter: Waiter,
  environment: LabEnvironment,
): Promise<Device> {
  const ski = options.ski === undefined ? undefined : normalizeSki(options.ski);
  const address = options.address === undefined ? undefined : parseAddress(options.address);
  if (address && name !== undefined) throw wrongCall('Name the device either by its name or by --address.');
  if (ski === undefined && name === undefined) {
    throw wrongCall(
      'Name the device: keel lab check --address HOST:PORT --ski SKI, or keel lab check NAME to find it by mDNS.',
    );
  }
  if (address && ski !== undefined && !options.mdns) return { hosts: [address.host], port: address.port, ski };
  const log = { debug: ignore, info: ignore, warn: ignore, error: ignore };
  const { discovery = new Mdns({ clock: waiter.clock, log }) } = environment;
  const record = await lookUp(discovery, { name, ski, address }, waiter).finally(() => discovery.close());
  const announced = record.txt.get('ski')?.toLowerCase() ?? '';
  if (ski === undefined && !/^[\da-f]{40}$/.test(announced))
    throw wrongCall('The device announces no valid SKI. Add --ski with the one on its label.');
  const hosts = address ? [address.host] : record.addresses.slice(0, MOST_ADDRESSES);
  return { hosts, port: address?.port ?? record.port, ski: ski ?? announced, record };
}

/** An empty list, as from a shell variable that is not set, must not run every case. */
function idsIn(list: string | undefined): string[] | undefined {
  const ids = list?.split(/[,\s]+/).filter(Boolean);
  if (ids?.length === 0) throw wrongCall('--only names no case. Name one, or leave it out to choose all.');
  return ids;
}

function waitOf(text: string | undefined): number | undefined {
  try {
    return text === undefined ? undefined : parseDuration(text);
  } catch {
    throw wrongCall('--wait takes a duration with its unit, such as 30s or 5min.');
  }
}

/** Before the run, or an hour of it could end without its report. */
function requireWritable(file: string): void {
  try {
    if (file === '' || statSync(file, { throwIfNoEntry: false })?.isDirectory()) throw new Error('not a file');
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
  } catch {
    throw wrongCall(
      `The report cannot be written to "${file}". Name a file in a folder that exists and that you may write to.`,
    );
  }
}
