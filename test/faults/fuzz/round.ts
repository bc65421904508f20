import { Random } from '../../support/random';
import { checkBuiltIns, checkNoInheritedKeys } from './built-ins.cjs';

/** One parser in its surroundings. */
export interface Target {
  readonly inputsPerRound: number;
  /** Builds a fresh world, feeds it until the round is over, and shows that a good message still works. */
  play(round: Round): void | Promise<void>;
}

export interface Tally {
  accepted: number;
  refused: number;
}

/** What the engine says when our code trips, in case a catch-all keeps only the words. */
const ENGINE_ERROR =
  /Cannot (read|set|convert|destructure|mix)|is not (a function|iterable)|Invalid time v|native code/;

/** A run of inputs that depends on nothing but the seed and its number, and so can be played again alone. */
export class Round {
  readonly random: Random;
  readonly tally: Tally = { accepted: 0, refused: 0 };
  /** Messages that the product logs as errors on purpose. */
  declaredErrors: string[] = [];
  onLog: (message: string) => void = () => {};
  private fed = 0;
  private failure: unknown;

  /** For the product. A logged error, or a programming error logged at any level, fails the round. */
  readonly log = {
    debug: (fields: object, message: string) => this.logged(fields, message),
    info: (fields: object, message: string) => this.logged(fields, message),
    warn: (fields: object, message: string) => this.logged(fields, message),
    error: (fields: any, message: string) => {
      if (this.declaredErrors.includes(message)) return;
      this.fail(new Error(`Logged as an error: ${message} ${fields.err?.stack ?? JSON.stringify(fields)}`));
    },
  };

  constructor(
    seed: number,
    readonly number: number,
    readonly size: number,
    private readonly onInput: (input: Buffer | string) => void,
  ) {
    this.random = new Random(Math.imul(seed, 1_000_003) + number);
  }

  get left() {
    return this.size - this.fed;
  }

  /** To be called just before an input goes in, so that a hang can name it. Counts the input. */
  feeding(input: Buffer | string) {
    this.fed++;
    // After a failure, the input that caused it stays the last one named.
    if (!this.failure) this.onInput(input);
  }

  count(isAccepted: boolean) {
    this.tally[isAccepted ? 'accepted' : 'refused']++;
  }

  /** To be called between inputs, from outside the product's own catch-alls. */
  check() {
    if (this.failure) throw this.failure;
    checkNoInheritedKeys();
  }

  finish() {
    this.check();
    checkBuiltIns();
  }

  /** For a check that runs inside the product's call stack, where a throw might be swallowed. */
  watch<T>(check: (value: T) => void) {
    return (value: T) => {
      try {
        check(value);
      } catch (error) {
        this.fail(error);
      }
    };
  }

  private fail(error: unknown) {
    this.failure ??= error;
  }

  private logged(fields: object, message: string) {
    for (const value of [message, ...Object.values(fields)]) {
      const isBug =
        typeof value === 'string'
          ? ENGINE_ERROR.test(value)
          : value instanceof TypeError || value instanceof RangeError || value instanceof ReferenceError;
      if (isBug) this.fail(new Error(`Caught and only logged: ${message} ${value.stack ?? value}`));
    }
    this.onLog(message);
  }
}
