import { createInterface } from 'node:readline';
import { messageOf } from '../../../../spine/message-of';
import { CommandError } from '../../command-error';
import type { Finding } from '../../config/errors';
import type { Action } from './kind';
import type { Scenario } from './scenario';
import { ExpectationError } from './session';
import type { Session } from './session';
import { readStep } from './steps';
import type { Step } from './steps';

/** A step that is still waiting when the session ends is left behind. */
async function perform(session: Session, { action, values }: Step<Session>): Promise<void> {
  const outcome = await Promise.race([action.run(session, values), session.ended]);
  if (typeof outcome === 'string')
    session.report(
      'answer',
      outcome.split('\n').map((line) => `  ${line}`),
      { text: outcome },
    );
  session.look();
}

/** Ends at the first step that fails. */
export async function playScenario(
  session: Session,
  scenario: Scenario<Session>,
  isInterrupted: () => boolean,
): Promise<void> {
  const { file, title, steps } = scenario;
  if (title) session.report('title', title, { title });
  let done = 0;
  for (const step of steps) {
    const { line, text } = step;
    session.report('step', `line ${line}: ${text}`, { line, step: text });
    try {
      await perform(session, step);
      if (isInterrupted()) throw new Error('The scenario was interrupted here.');
    } catch (error) {
      session.report('failed', `Failed at step ${done + 1} of ${steps.length}.`, { line, cause: messageOf(error) });
      throw new CommandError('scenario-failed', `${file} line ${line}: ${messageOf(error)}`);
    }
    done++;
    if (session.isEnded) break;
  }
  session.report('passed', `Passed: ${done} of ${steps.length} steps.`, { steps: done });
}

/** Takes one command after the other. At the end of its input the simulator runs on, as it must in the background. */
export async function takeCommands(
  session: Session,
  actions: Readonly<Record<string, Action<Session>>>,
  input: NodeJS.ReadableStream & { readonly isTTY?: boolean },
): Promise<void> {
  const reader = createInterface({ input, crlfDelay: Infinity });
  void session.ended.then(() => reader.close());
  let failures = 0;
  for await (const typed of reader) {
    const line = typed.trim();
    if (session.isEnded) break;
    if (line === '' || line.startsWith('#')) continue;
    try {
      const findings: Finding[] = [];
      const step = readStep(line, actions, [], findings);
      if (!step) throw new Error(findings.map(({ cause, nextStep }) => `${cause} ${nextStep}`).join(' '));
      await perform(session, step);
      session.report('done', step.action === actions.expect && !(session.isEnded as boolean) ? 'Met.' : [], {
        step: step.text,
      });
    } catch (error) {
      // A person corrects a slip. A script does not.
      if (error instanceof ExpectationError || !input.isTTY) failures++;
      session.report('failed', messageOf(error), { cause: messageOf(error) });
    }
  }
  await session.ended;
  if (failures > 0)
    throw new CommandError('commands-failed', `Commands that failed: ${failures}. The reasons are above.`);
}
