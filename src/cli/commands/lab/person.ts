import { createInterface } from 'node:readline';
import type { Interface } from 'node:readline';
import type { Question } from '../../../lab/check';

/** Someone at the terminal. The input is opened only when there is a question. */
export class Person {
  private reader: Interface | undefined;
  private answers: AsyncIterator<string, undefined> | undefined;

  constructor(
    private readonly input: NodeJS.ReadableStream,
    private readonly write: (text: string) => void,
    private readonly signal: AbortSignal,
  ) {}

  readonly ask = async ({ text }: Question): Promise<boolean | undefined> => {
    // Not as a terminal, so that Ctrl-C stays a signal.
    this.reader ??= createInterface({ input: this.input, terminal: false, signal: this.signal });
    this.answers ??= this.reader[Symbol.asyncIterator]() as AsyncIterator<string, undefined>;
    const isQuestion = text.endsWith('?');
    while (!this.signal.aborted) {
      this.write(`${text} ${isQuestion ? '[y]es, [n]o or [s]kip:' : 'Enter when done, or [s]kip:'} `);
      const answer = (await this.answers.next()).value?.trim().toLowerCase();
      if (answer === undefined || /^s(kip)?$/.test(answer)) break;
      if (/^(y|yes|n|no)$/.test(answer) || (answer === '' && !isQuestion)) return !answer.startsWith('n');
    }
    return undefined;
  };

  close(): void {
    this.reader?.close();
  }
}
