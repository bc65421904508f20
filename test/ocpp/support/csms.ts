import type { Dial } from '../../../src/ocpp/rpc';
import type { VirtualClock } from '../../../src/sim/virtual-clock';
import { Endpoint, wirePair } from './wires';
import type { Answer, Heard } from './wires';

/** A CSMS that accepts everything, but for tokens that begin with BAD. */
export class SimulatedCsms {
  readonly links = new Map<string, Endpoint>();
  readonly passwords = new Map<string, string | undefined>();
  readonly calls: (Heard & { identity: string })[] = [];
  /** Goes before the usual answers. */
  answer: (call: Heard, identity: string) => Answer = () => undefined;
  isUp = true;
  /** How far its clock is ahead of the node's. */
  aheadMs = 0;
  /** How long it takes to connect. */
  dialMs = 0;
  private transactions = 500;

  constructor(
    private readonly clock: VirtualClock,
    private readonly faults: string[],
  ) {}

  readonly dial: Dial = ({ identity, version, settings, onOpen, onFailure }) => {
    let isCancelled = false;
    const later = (work: () => void) => (this.dialMs ? this.clock.setTimeout(work, this.dialMs) : queueMicrotask(work));
    later(() => {
      if (isCancelled) return;
      if (!this.isUp) return onFailure('The CSMS cannot be reached.');
      const [theirs, ours] = wirePair(version);
      this.passwords.set(identity, settings.password?.toString());
      this.links.set(identity, new Endpoint(ours, (call) => this.take(call, identity), this.faults));
      onOpen(theirs);
    });
    return () => void (isCancelled = true);
  };

  at(identity: string): Endpoint {
    return this.links.get(identity)!;
  }

  heard(identity: string, action?: string) {
    return this.calls.filter((call) => call.identity === identity && call.action === (action ?? call.action));
  }

  goAway() {
    this.isUp = false;
    for (const link of this.links.values()) link.close();
  }

  private take(call: Heard, identity: string): Answer {
    this.calls.push({ ...call, identity });
    const { idTag, idToken } = call.payload;
    const info = { status: JSON.stringify([idTag, idToken]).includes('"BAD') ? 'Blocked' : 'Accepted' };
    const verdict = idTag ? { idTagInfo: info } : idToken ? { idTokenInfo: info } : {};
    const currentTime = new Date(this.clock.now() + this.aheadMs).toISOString();
    const own = this.answer(call, identity);
    if (own) return own;
    if (call.action === 'BootNotification') return { status: 'Accepted', interval: 900, currentTime };
    if (call.action === 'Heartbeat') return { currentTime };
    return call.action === 'StartTransaction' ? { ...verdict, transactionId: ++this.transactions } : verdict;
  }
}
