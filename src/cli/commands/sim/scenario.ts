import { FaultError, faultNamed } from '../../../sim/faults/registry';
import { stationFaultNamed } from '../../../sim/ocpp/faults';
import { CommandError } from '../../command-error';
import { ConfigError, ValueError } from '../../config/errors';
import type { Finding } from '../../config/errors';
import { isMap } from '../../config/fields';
import { encodingFaults } from '../../config/load';
import { bare, closest, didYouMean } from '../../config/suggest';
import { readTextFileSync } from '../../config/text-file';
import { readYaml } from '../../config/yaml-source';
import type { Action } from './kind';
import { kindsTaking } from './options';
import type { KindName } from './options';
import { readStep } from './steps';
import type { Step } from './steps';
import { DC_SYSTEM } from './values';

const MAX_MEGABYTES = 2;
const KEYS = ['title', 'kind', 'faults', 'dcSystem', 'steps'] as const;

export interface Scenario<S> {
  readonly file: string;
  readonly title: string | undefined;
  readonly faults: readonly string[];
  readonly dcSystem: string | undefined;
  readonly steps: readonly (Step<S> & { readonly line: number })[];
}

/** A list of steps, or keys with `steps` among them. Throws a `ConfigError` with every fault and its line. */
export function readScenario<S>(
  file: string,
  kind: KindName,
  actions: Readonly<Record<string, Action<S>>>,
): Scenario<S> {
  const content = readTextFileSync(file, MAX_MEGABYTES);
  if (!content) throw new CommandError('file-missing', `There is no scenario ${file}. Check the path.`, 2);
  const source = readYaml(content.text);
  const unreadable = [...encodingFaults(content), ...source.faults];
  if (unreadable.length > 0) throw new ConfigError(file, unreadable);
  const findings: Finding[] = [];
  const refuse = (): never => {
    throw new ConfigError(
      file,
      findings.map((finding) => source.locate(finding)).sort((a, b) => (a.line ?? 0) - (b.line ?? 0)),
    );
  };

  const top = new Map<string, { path: string[]; value: unknown }>();
  if (!isMap(source.value)) top.set('steps', { path: [], value: source.value });
  for (const [key, value] of isMap(source.value) ? Object.entries(source.value) : []) {
    const known = KEYS.find((each) => bare(each) === bare(key));
    const nextStep = didYouMean(closest(key, KEYS), `The keys here are ${KEYS.join(', ')}.`);
    if (known && !top.has(known)) top.set(known, { path: [key], value });
    else
      findings.push({
        code: 'unknown-key',
        path: [key],
        cause: `This key is ${known ? 'given twice' : 'not known'}.`,
        nextStep,
      });
  }

  const meant = top.get('kind');
  if (meant && bare(String(meant.value)) !== bare(kind)) {
    const cause = `The scenario is for another kind than ${kind}.`;
    findings.push({
      code: 'wrong-kind',
      path: meant.path,
      cause,
      nextStep: 'Run "keel sim" with that kind, or correct this key.',
    });
    refuse();
  }

  const { path = [], value: list } = top.get('steps') ?? {};
  const written: unknown[] = Array.isArray(list) ? list : [];
  if (written.length === 0)
    findings.push({
      code: 'missing-key',
      path,
      cause: 'There is no list of steps.',
      nextStep: 'Write "steps:", and under it lines like "- wait: 5s".',
    });
  const steps = written.flatMap((each, index) => {
    const at = [...path, index];
    const step = readStep(each, actions, at, findings);
    return step ? [{ ...step, line: source.locate({ code: '', path: at, cause: '', nextStep: '' }).line ?? 0 }] : [];
  });
  const faults = readFaults(top.get('faults'), kind, findings);
  const dcSystem = readDcSystem(top.get('dcSystem'), kind, findings);
  if (findings.length > 0) refuse();
  const title = top.get('title')?.value;
  return { file, title: typeof title === 'string' ? title : undefined, faults, dcSystem, steps };
}

function readDcSystem(
  given: { path: string[]; value: unknown } | undefined,
  kind: KindName,
  findings: Finding[],
): string | undefined {
  if (!given) return undefined;
  try {
    if (!kindsTaking('dcSystem').includes(kind))
      throw new ValueError('unknown-key', `A ${kind} has no DC system.`, 'Delete this key.');
    return DC_SYSTEM.parse(String(given.value));
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    findings.push({ code: error.code, path: given.path, cause: error.problem, nextStep: error.nextStep });
    return undefined;
  }
}

function readFaults(
  given: { path: string[]; value: unknown } | undefined,
  kind: KindName,
  findings: Finding[],
): string[] {
  if (!given?.value) return [];
  const names = (
    Array.isArray(given.value) ? given.value : typeof given.value === 'string' ? given.value.split(',') : ['']
  ).map(String);
  return names.flatMap((name, index) => {
    try {
      if (!kindsTaking('fault').includes(kind)) throw new FaultError(`A ${kind} has no faults.`);
      return (kind === 'station' ? stationFaultNamed(name) : faultNamed(name)).name;
    } catch (error) {
      if (!(error instanceof FaultError)) throw error;
      findings.push({
        code: 'unknown-fault',
        path: [...given.path, index],
        cause: error.message,
        nextStep: 'Correct or delete it.',
      });
      return [];
    }
  });
}
