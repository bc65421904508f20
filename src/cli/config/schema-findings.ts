import type { z } from 'zod';
import { type Finding, type KeyPath, keyOf } from './errors';
import { fullKey, type KeyEntry, listKeys } from './key-reference';
import { roleOf } from './schema';
import { bare, closest, didYouMean } from './suggest';
import { valueAt } from './yaml-source';

/** Puts the schema's issues into words that name the cause and the next step. */
export function findingsOf(issues: readonly z.core.$ZodIssue[], written: unknown): Finding[] {
  const keys = listKeys();
  return issues.flatMap((issue): Finding[] => {
    const path = issue.path as KeyPath;
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(key, path, written, keys));
    if (issue.code === 'custom') {
      const { code, nextStep } = issue.params as Pick<Finding, 'code' | 'nextStep'>;
      const value = valueAt(written, path);
      const namesFile =
        keyOf(path) === 'tariff.grid' && typeof value === 'string' && /\.(?:csv|json|tsv|txt)$/i.test(value);
      return [
        { code, path, cause: issue.message, nextStep: namesFile ? 'Name a file like { file: prices.csv }.' : nextStep },
      ];
    }
    if (issue.code === 'invalid_type' && issue.expected === 'array') {
      return [{ code: 'wrong-shape', path, cause: 'This is not a list.', nextStep: 'Start each entry with "- ".' }];
    }
    const example = keys.find((entry) => entry.parent === patternOf(path))?.name ?? 'key';
    const nextStep = `Write it like "${example}: …", with a space after the colon.`;
    return [{ code: 'wrong-shape', path, cause: 'This is not a group of keys.', nextStep }];
  });
}

function patternOf(path: KeyPath): string {
  return keyOf(path).replace(/\[\d+\]/g, '[]');
}

function unknownKey(key: string, parent: KeyPath, written: unknown, keys: readonly KeyEntry[]): Finding {
  const path = [...parent, key];
  const role = parent[0] === 'devices' ? roleOf(valueAt(written, parent.slice(0, 2))) : undefined;
  const pattern = patternOf(parent);
  const siblings = keys.filter((entry) => entry.parent === pattern);
  const owners = siblings.filter(({ name }) => name === key).flatMap(({ roles }) => roles);
  if (role && owners.length > 0) {
    const cause = `This key is for the role ${owners.join(' or ')}, not ${role}.`;
    return { code: 'wrong-role', path, cause, nextStep: 'Delete it, or change the role.' };
  }
  const allowed = [...new Set(siblings.filter(({ roles }) => !role || roles.includes(role)).map(({ name }) => name))];
  const elsewhere = keys.filter((entry) => entry.parent !== pattern && entry.name === key).map(fullKey);
  const meant = closest(key, allowed);
  const nextStep =
    !meant && elsewhere.length > 0
      ? `Check its indentation: it can stand as ${[...new Set(elsewhere)].join(' or ')}.`
      : didYouMean(meant ?? allowed.find((name) => sharesStem(name, key)), `The keys here are ${allowed.join(', ')}.`);
  return { code: 'unknown-key', path, cause: 'This key is not known.', nextStep };
}

/** Such as `fuse` and `mainFuse`. */
function sharesStem(a: string, b: string): boolean {
  return Math.min(a.length, b.length) > 3 && (bare(a).includes(bare(b)) || bare(b).includes(bare(a)));
}
