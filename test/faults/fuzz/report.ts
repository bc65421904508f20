import type { Progress } from './progress';
import type { Tally } from './round';

export interface Plan {
  readonly name: string;
  readonly seed: number;
  readonly inputs: number;
  readonly onlyRound?: number;
}

/** Below this, the inputs test only the first check, or none. */
const LEAST_SHARE = 0.05;

export const ONLY_ROUND = process.env.KEEL_FUZZ_ROUND === undefined ? undefined : Number(process.env.KEEL_FUZZ_ROUND);

export const roundsOf = ({ inputs, onlyRound }: Plan, inputsPerRound: number) =>
  onlyRound === undefined ? Array(Math.ceil(inputs / inputsPerRound)).keys() : [onlyRound];

/** What went wrong, at which input, and how to see it again. */
export function failureOf({ name, seed }: Plan, what: string, progress: Progress, testFile: string): Error {
  const { round, inputNumber, lastInput } = progress;
  const command = `npm run test:faults -- --testPathPatterns faults/fuzz/${testFile} -t '^${name}:'`;
  return new Error(
    `${what}\nSeed ${seed}, round ${round}, at or after input ${inputNumber}: ${lastInput}\n` +
      `Replay: KEEL_SEED=${seed} KEEL_FUZZ_ROUND=${round} ${command}`,
  );
}

/** Throws if the counts show that a whole campaign has proved little. */
export function countsOf({ name, inputs, onlyRound }: Plan, { accepted, refused }: Tally): string {
  const count = accepted + refused;
  const share = (part: number) => `${((100 * part) / count).toFixed(1)} %`;
  const line = `${name}: ${count} inputs, ${share(accepted)} accepted, ${share(refused)} refused`;
  if (onlyRound !== undefined) return line;
  if (count < inputs) throw new Error(`Too few inputs were counted. ${line}`);
  if (Math.min(accepted, refused) < LEAST_SHARE * count) throw new Error(`The inputs are one-sided. ${line}`);
  return line;
}
