import { inspect } from 'node:util';

const [ROUND, INPUT, LENGTH] = [0, 1, 2];
const HEAD_BYTES = 12;
const SHOWN_BYTES = 4096;

/** Where a worker is, in memory that can still be read when it hangs or has died. */
export class Progress {
  private readonly head: Int32Array;
  private readonly input: Buffer;

  constructor(readonly memory = new SharedArrayBuffer(HEAD_BYTES + SHOWN_BYTES)) {
    this.head = new Int32Array(memory, 0, HEAD_BYTES / 4);
    this.input = Buffer.from(memory, HEAD_BYTES);
  }

  beginRound(number: number) {
    this.head.set([number, 0, 0]);
  }

  note(input: Buffer | string) {
    this.head[LENGTH] = typeof input === 'string' ? this.input.write(input) : input.copy(this.input);
    Atomics.add(this.head, INPUT, 1);
  }

  get round() {
    return Atomics.load(this.head, ROUND);
  }

  /** Counted from 1 in each round. */
  get inputNumber() {
    return Atomics.load(this.head, INPUT);
  }

  /** One character for each byte. */
  get lastInput() {
    return inspect(this.input.toString('latin1', 0, this.head[LENGTH]));
  }
}
