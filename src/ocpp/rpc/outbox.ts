import type { StateStore } from '../../site/port';

/** With a reading each minute, about five days of charging. */
const CAPACITY = 10_000;
/** What can be spared is refused from this share on, which leaves room for starts and stops. */
const SPARE_SHARE = 0.8;

/**
 * Messages that must reach the CSMS, in order, across restarts. Each has a key of its own, numbered from the head on,
 * so adding one is a single write, and only the first is ever read.
 */
export class Outbox<Message> {
  private head: number;
  private tail: number;

  /** `name` is the prefix of its keys. Messages are plain JSON. */
  constructor(
    private readonly store: StateStore,
    private readonly name: string,
    private readonly capacity = CAPACITY,
  ) {
    this.head = this.tail = Number(store.getState(this.key('head')) ?? 0);
    while (this.has(this.tail)) this.tail++;
    // Left by a power cut in the middle of `shift`.
    if (this.has(this.head - 1)) store.deleteState(this.key(this.head - 1));
  }

  get size(): number {
    return this.tail - this.head;
  }

  /** On disk when it returns true. False: there is no room. A periodic reading is `spare`. */
  push(message: Message, { spare = false } = {}): boolean {
    if (this.size >= this.capacity * (spare ? SPARE_SHARE : 1)) return false;
    this.store.putState(this.key(this.tail), message);
    this.tail++;
    return true;
  }

  peek(): Message | undefined {
    return this.size > 0 ? (this.store.getState(this.key(this.head)) as Message) : undefined;
  }

  shift(): void {
    if (this.size === 0) return;
    this.store.putState(this.key('head'), this.head + 1);
    this.store.deleteState(this.key(this.head++));
  }

  private has(position: number): boolean {
    return this.store.getState(this.key(position)) !== undefined;
  }

  private key(position: number | 'head'): string {
    return `${this.name}/${position}`;
  }
}
