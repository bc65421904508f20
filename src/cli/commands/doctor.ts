import { statfsSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { systemNetwork } from '../../../ship/mdns/host-network';
import type { HostNetwork } from '../../../ship/mdns/host-network';
import { asCommandError, CommandError } from '../command-error';
import { ConfigError, formatFault, loadConfig } from '../config';
import type { Config } from '../config';
import { ask, NOT_RUNNING } from '../control/client';
import { print } from '../invocation';
import type { Invocation } from '../invocation';
import { tryTlsFiles } from '../node/named-files';
import { askSystemd, checkClock } from './doctor/clock';
import { checkDisk } from './doctor/disk';
import type { DiskFacts } from './doctor/disk';
import { verdictsOf } from './doctor/finding';
import type { Finding } from './doctor/finding';
import { checkMulticast } from './doctor/multicast';
import { checkPorts, tryListening } from './doctor/ports';

/** A responder may hold back an answer that it has just given for a second (RFC 6762 §6). */
const LISTEN_MS = 2000;

/** What the checks ask of the machine. */
export interface Machine {
  readonly network: HostNetwork;
  readonly waitForAnswers: () => Promise<void>;
  readonly tryListening: typeof tryListening;
  readonly now: () => number;
  readonly isSynchronised: () => Promise<boolean | undefined>;
  readonly disk: DiskFacts;
}

const THIS_MACHINE: Machine = {
  network: systemNetwork,
  waitForAnswers: () => pause(LISTEN_MS),
  tryListening,
  now: Date.now,
  isSynchronised: askSystemd,
  disk: (folder) => statfsSync(folder),
};

async function checkConfiguration(dataDir: string): Promise<{ config?: Config; findings: Finding[] }> {
  const { ok, warning, failed } = verdictsOf('configuration');
  try {
    const { config, warnings } = loadConfig(dataDir);
    const doubts = warnings.map(({ nextStep, ...fault }) =>
      warning(fault.code, formatFault({ ...fault, nextStep: '' }).trim(), nextStep),
    );
    await tryTlsFiles(dataDir, config).catch((error: unknown) => {
      const { code, message } = asCommandError(error);
      doubts.push(failed(code, 'A certificate or key cannot be used, so the node will not start.', message));
    });
    return { config, findings: doubts.length > 0 ? doubts : [ok('config-valid', 'The settings are in order.')] };
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const text = `${error.file} cannot be used, so ports and multicast were not checked.`;
    return { findings: [failed(error.code, text, '"keel check" says why.')] };
  }
}

async function checkNode(dataDir: string): Promise<{ isRunning: boolean; findings: Finding[] }> {
  const { ok, warning, failed } = verdictsOf('node');
  try {
    const { problems, alarms } = await ask(dataDir, 'status');
    const reported = problems.map(({ text }) => warning('node-problem', 'The node reports a problem.', text));
    const unstored = alarms
      .filter(({ code }) => code.startsWith('storage-'))
      .map(({ code, text }) => failed(code, 'The node cannot store.', text));
    return { isRunning: true, findings: [ok('node-running', 'The node is running.'), ...unstored, ...reported] };
  } catch (error) {
    const { code, message } = asCommandError(error);
    if (code !== NOT_RUNNING)
      return { isRunning: true, findings: [failed(code, 'The node cannot be asked.', message)] };
    return {
      isRunning: false,
      findings: [warning(code, 'The node is not running.', 'Start it when the rest is in order.')],
    };
  }
}

export async function doctor(invocation: Invocation, machine: Machine = THIS_MACHINE): Promise<void> {
  const { dataDir } = invocation;
  const { config, findings: ofConfig } = await checkConfiguration(dataDir);
  const { isRunning, findings: ofNode } = await checkNode(dataDir);
  const isSynchronised = await machine.isSynchronised();
  const findings = [
    ...ofConfig,
    ...ofNode,
    ...(config ? await checkPorts(config, isRunning, machine.tryListening) : []),
    ...(config ? await checkMulticast(config.eebus, machine.network, machine.waitForAnswers) : []),
    checkClock(dataDir, config?.site.timeZone ?? 'UTC', machine.now(), isSynchronised),
    ...checkDisk(dataDir, machine.disk),
  ];
  print(invocation, findings, () =>
    findings.flatMap(({ check, verdict, text, nextStep }) => {
      const head = `${verdict.padEnd(9)}${check.padEnd(15)}`;
      return [head + text, ...(nextStep === undefined ? [] : [' '.repeat(head.length) + nextStep])];
    }),
  );
  const failures = new Set(findings.filter(({ verdict }) => verdict === 'failed').map(({ check }) => check));
  if (failures.size > 0) throw new CommandError('checks-failed', `Failed: ${[...failures].join(', ')}.`);
}
