import { ValueError } from '../../config/errors';
import type { Finding, KeyPath } from '../../config/errors';
import { isEmpty, isMap } from '../../config/fields';
import { bare, closest, didYouMean } from '../../config/suggest';
import type { Action } from './kind';

/** An action with its values, which have been checked. */
export interface Step<S> {
  readonly text: string;
  readonly action: Action<S>;
  readonly values: Readonly<Record<string, unknown>>;
}

type Actions<S> = Readonly<Record<string, Action<S>>>;

/** Text in quotes or brackets is skipped; the rest is cut before each `name=`, `name<` and `name>`. */
const PARTS = /"(?:[^"\\]|\\.)*"|\{.*\}|(?<=^|\s)([a-z][\w-]*)\s*(?:=|(?=[<>≤≥]))/gi;
const SECRET = /^(?:card|token|payload)$/;

/**
 * Reads `limit 4.2 kW for=2h`, or the same as YAML gives it: `{ limit: { power: '4.2 kW', for: '2h' } }`.
 * What is wrong goes to `findings`, and then there is no step.
 */
export function readStep<S>(
  written: unknown,
  actions: Actions<S>,
  path: KeyPath,
  findings: Finding[],
): Step<S> | undefined {
  const before = findings.length;
  const find = (at: KeyPath, code: string, cause: string, nextStep: string): Step<S> | undefined => {
    findings.push({ code, path: typeof written === 'string' ? path : [...path, ...at], cause, nextStep });
    return undefined;
  };
  const [entry, ...others] =
    typeof written === 'string' ? [splitLine(written)] : isMap(written) ? Object.entries(written) : [];
  if (!entry) return find([], 'wrong-shape', 'This is not a step.', 'Write it like "- wait: 5s".');
  if (others[0]) {
    const nextStep = `Start each step with "- ", or indent this key further to make it a value of ${entry[0]}.`;
    return find([others[0][0]], 'wrong-shape', 'A step has one command.', nextStep);
  }
  const [word, given] = entry;
  const [name, action] = named(word, actions) ?? [];
  if (!name || !action)
    return find([], 'unknown-command', `There is no command "${word.slice(0, 40)}".`, suggest(word, actions));

  const { parameters } = action;
  const [first = 'value'] = Object.keys(parameters);
  const pairs: [string, unknown][] = isMap(given)
    ? Object.entries(given)
    : typeof given === 'string'
      ? splitValues(given, first)
      : isEmpty(given)
        ? []
        : [[first, given]];
  const values: Record<string, unknown> = {};
  const words = [name];
  for (const [key, value] of pairs) {
    const [own, parameter] = named(key, parameters) ?? [];
    const at = isMap(given) ? [word, key] : [word];
    if (!own || !parameter) {
      const isBare = Object.keys(parameters).length === 0;
      find(
        at,
        'unknown-key',
        `${name} takes no ${isBare ? 'values' : `"${key}"`}.`,
        isBare ? 'Give it alone.' : suggest(key, parameters),
      );
      continue;
    }
    try {
      if (own in values) throw new ValueError('duplicate-key', 'It is given twice.', 'Keep one of the two.');
      values[own] = undefined;
      if (isEmpty(value)) throw new ValueError('empty-value', 'It has no value.', `Give one (${parameter.shape}).`);
      if (typeof value !== 'string')
        throw new ValueError(
          'wrong-shape',
          'This is not a single value.',
          `Give one (${parameter.shape}), in quotes if it has brackets.`,
        );
      values[own] = parameter.parse(value);
      words.push(`${own}=${SECRET.test(own) ? '********' : value.trim()}`);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      find(at, error.code, isMap(given) ? error.problem : `${own}: ${error.problem}`, error.nextStep);
    }
  }
  for (const [own, { isRequired, shape }] of Object.entries(parameters))
    if (isRequired && !(own in values)) find([word], 'missing-key', `${name} needs ${own}.`, `Add it (${shape}).`);
  if (findings.length === before) {
    const problem = action.check?.(values);
    if (problem) find([word], 'bad-value', ...problem);
  }
  return findings.length > before ? undefined : { text: words.join(' '), action, values };
}

export function usageOf<S>(name: string, { parameters }: Action<S>): string {
  const parts = Object.entries(parameters).map(([own, { shape, isRequired }], index) => {
    const part = index === 0 && isRequired ? shape : `${own}=${shape}`;
    return isRequired ? part : `[${part}]`;
  });
  return [name, ...parts].join(' ');
}

function splitLine(line: string): [string, string] {
  const [, word = '', rest = ''] = /^\s*([^\s:]*):?(.*)$/s.exec(line) ?? [];
  return [word, rest];
}

function splitValues(text: string, first: string): [string, string][] {
  const keys = [...text.matchAll(PARTS)].filter(([, key]) => key !== undefined);
  const valueOf = (from: number, to: number | undefined): string =>
    text
      .slice(from, to)
      .trim()
      .replace(/^"([^"]*)"$/, '$1');
  const pairs = keys.map((key, index): [string, string] => [
    key[1] ?? '',
    valueOf(key.index + key[0].length, keys[index + 1]?.index),
  ]);
  const unnamed = valueOf(0, keys[0]?.index);
  return unnamed === '' ? pairs : [[first, unnamed], ...pairs];
}

function named<T>(word: string, known: Readonly<Record<string, T>>): [string, T] | undefined {
  return Object.entries(known).find(([name]) => bare(name) === bare(word));
}

function suggest(word: string, known: object): string {
  return didYouMean(closest(word, Object.keys(known)), `There are ${Object.keys(known).join(', ')}.`);
}
