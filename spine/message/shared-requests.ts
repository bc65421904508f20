/** Lets callers share a request for exactly as long as it is unanswered. */
export class SharedRequests<Key> {
  private readonly open = new Map<Key, { answer?: Promise<void> }>();

  /** `start` sends the request, and calls `release` as soon as it is settled. */
  run(key: Key, start: (release: () => void) => Promise<void>): Promise<void> {
    const shared = this.open.get(key)?.answer;
    if (shared) return shared;
    const entry: { answer?: Promise<void> } = {};
    this.open.set(key, entry);
    entry.answer = start(() => {
      if (this.open.get(key) === entry) this.open.delete(key);
    });
    return entry.answer;
  }

  /** The next caller sends a request of its own. */
  outdate(key: Key): void {
    this.open.delete(key);
  }
}
