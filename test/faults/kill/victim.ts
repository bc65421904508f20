import { join } from 'node:path';
import { launchKeel } from '../../support/command';
import type { Random } from '../../support/random';
import { WAIT_MS } from '../support/form';

/** After so many milliseconds, or at that step on the disk. */
export type Moment = { ms: number } | { step: number };

export const randomMoment = (random: Random, most: { ms: number; step: number }): Moment =>
  random.chance(1 / 3) ? { ms: random.int(0, most.ms) } : { step: random.int(1, most.step) };

/** The built command, to be killed at a moment that counts from its start or from `doom()`. */
export function startVictim(args: string[], moment: Moment, from: 'start' | 'doom') {
  const env = {
    KEEL_DIE_AT_STEP: `${'step' in moment ? moment.step : Infinity}`,
    KEEL_COUNT_FROM: from,
  };
  const nodeOptions = ['--require', join(__dirname, 'die-at-step.js')];
  const running = launchKeel(args, { nodeOptions, env, timeoutMs: WAIT_MS });
  const startTimer = () => {
    const timer = 'ms' in moment ? setTimeout(() => running.child.kill('SIGKILL'), moment.ms) : undefined;
    void running.exited.then(() => clearTimeout(timer));
  };
  if (from === 'start') startTimer();
  return Object.assign(running, {
    doom: () => (running.child.kill('SIGUSR2'), startTimer()),
    /** Where it was killed. Rejects if it ended in any other way, or logged an error. */
    async killed(): Promise<string> {
      await running.ended('the kill');
      if (running.child.signalCode !== 'SIGKILL' || /^\S+ ERROR /m.test(running.output))
        throw new Error(`It failed by itself, with status ${running.child.exitCode}:\n${running.output}`);
      return /^Dying (.+)/m.exec(running.output)?.[1] ?? 'by the clock';
    },
  });
}

export type Victim = ReturnType<typeof startVictim>;

export function reportKills(title: string, places: string[]): void {
  const counts = [...new Set(places)]
    .sort()
    .map((place) => `${places.filter((each) => each === place).length} ${place}`);
  process.stdout.write(`${title}: ${places.length} kills (${counts.join(', ')})\n`);
}
