/** Unacknowledged messages. Mosquitto allows 20 by default. */
export const MAX_IN_FLIGHT = 16;
/** Above the topics of the largest site. */
const MAX_DUE = 100_000;

/** Publishes a retained message, and calls back when the broker has it or the connection is gone. */
export type Send = (topic: string, payload: string, done: () => void) => void;

/**
 * Keeps the broker's retained messages equal to ours, over one connection. Only the newest payload of a topic waits,
 * so a stalled broker costs no memory.
 */
export class RetainedTopics {
  private readonly payloads = new Map<string, string>();
  /** In the order in which they are sent. One without a payload is cleared. */
  private readonly due = new Set<string>();
  private inFlight = 0;
  private isSending = false;
  /** Until the first `replace`, one of today's topics would be taken for a leftover and cleared. */
  knowsTopics = false;

  constructor(private readonly send: Send) {}

  get waiting(): number {
    return this.due.size + this.inFlight;
  }

  set(messages: Iterable<readonly [string, string]>): void {
    for (const [topic, payload] of messages) {
      if (this.payloads.get(topic) === payload) continue;
      this.payloads.set(topic, payload);
      this.due.add(topic);
    }
    this.flush();
  }

  /** Like `set`, and clears every other topic first, since a new entity may take over the id of an old one. */
  replace(messages: ReadonlyMap<string, string>): void {
    for (const topic of this.payloads.keys()) {
      if (messages.has(topic)) continue;
      this.payloads.delete(topic);
      this.due.add(topic);
    }
    this.knowsTopics = true;
    this.set(messages);
  }

  /** The broker holds something on this topic. It is cleared unless it is one of today's. */
  sweep(topic: string): void {
    if (this.payloads.has(topic) || this.due.size >= MAX_DUE) return;
    this.due.add(topic);
    this.flush();
  }

  sendAgain(): void {
    for (const topic of this.payloads.keys()) this.due.add(topic);
    this.flush();
  }

  private flush(): void {
    if (this.isSending || !this.knowsTopics) return;
    this.isSending = true;
    for (const topic of this.due) {
      if (this.inFlight >= MAX_IN_FLIGHT) break;
      this.due.delete(topic);
      this.inFlight++;
      this.send(topic, this.payloads.get(topic) ?? '', () => {
        this.inFlight--;
        this.flush();
      });
    }
    this.isSending = false;
  }
}
