import type { StateCheck, StateStore } from '../../site/port';
import { despiteDiskFault, shape } from '../../site/stored-state';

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
    private readonly isMessage?: StateCheck,
  ) {
    this.head = this.tail = Number(store.getState(this.key('head'), shape.count) ?? 0);
    while (this.has(this.tail)) this.tail++;
    // Left by a power cut in the middle of `shift`.
    if (this.has(this.head - 1)) despiteDiskFault(() => store.deleteState(this.key(this.head - 1)));
  }

  get size(): number {
    return this.tail - this.head;
  }

  /**
   * On disk when it returns true. False: there is no room. A periodic reading is `spare`. If the disk fails it throws,
   * and `size` tells whether the message waits in memory.
   */
  push(message: Message, { spare = false } = {}): boolean {
    if (this.size >= this.capacity * (spare ? SPARE_SHARE : 1)) return false;
    try {
      this.store.putState(this.key(this.tail), message);
    } catch (error) {
      if (this.has(this.tail)) this.tail++;
      throw error;
    }
    this.tail++;
    return true;
  }

  /** Throws unless all that waits is on disk. */
  confirm(): void {
    if (this.size > 0) this.store.putState(this.key('head'), this.head);
  }

  /** Passes over what damage has taken, which would hold back all behind it. */
  peek(): Message | undefined {
    while (this.size > 0) {
      const message = this.store.getState(this.key(this.head), this.isMessage);
      if (message !== undefined) return message as Message;
      this.shift();
    }
    return undefined;
  }

  shift(): void {
    if (this.size === 0) return;
    const gone = this.key(this.head++);
    despiteDiskFault(() => this.store.putState(this.key('head'), this.head));
    despiteDiskFault(() => this.store.deleteState(gone));
  }

  private has(position: number): boolean {
    return this.store.getState(this.key(position)) !== undefined;
  }

  private key(position: number | 'head'): string {
    return `${this.name}/${position}`;
  }
}
