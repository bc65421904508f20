import type { Dial } from '../../../src/ocpp/rpc';
import { nextTurn } from '../../../src/sim/virtual-clock';
import { SILENCE, faultIn } from '../support/wires';

/** A CSMS in memory that checks every frame of the station against the schemas. */
export class TestCsms {
  calls: { action: string; payload: any }[] = [];
  readonly faults: string[] = [];
  /** By action. A function may throw the code of a CALLERROR. Any other action gets `{}`. */
  readonly answers: Record<string, object | typeof SILENCE | ((payload: any) => object | typeof SILENCE)> = {
    BootNotification: () => ({ status: 'Accepted', interval: 300, currentTime: this.time() }),
    Heartbeat: () => ({ currentTime: this.time() }),
    NotifyEVChargingNeeds: { status: 'Accepted' },
    NotifyEVChargingSchedule: { status: 'Accepted' },
  };
  isUp = true;
  /** Called in the instant in which the station answers. */
  onAnswer = () => {};
  private link: { send: (frame: unknown[]) => void; close: () => void } | undefined;
  private readonly open = new Map<string, { action: string; resolve: (result: any) => void }>();
  private lastId = 0;

  constructor(public now: () => number) {}

  readonly dial: Dial = ({ onOpen, onFailure }) => {
    let isCancelled = false;
    queueMicrotask(() => {
      if (isCancelled) return;
      if (!this.isUp) return onFailure('The CSMS is down.');
      onOpen({
        version: 'ocpp2.0.1',
        listen: (onText, close) => {
          this.link = { send: (frame) => queueMicrotask(() => onText(JSON.stringify(frame))), close };
        },
        send: (text) => this.receive(JSON.parse(text)),
        close: () => (this.link = undefined),
      });
    });
    return () => (isCancelled = true);
  };

  goDown() {
    this.isUp = false;
    this.link?.close();
  }

  /** The result, or `{ error }` with the code of a CALLERROR. What the station sends in consequence has come too. */
  async call(action: string, payload: object): Promise<any> {
    const id = String(++this.lastId);
    const result = await new Promise((resolve) => {
      this.open.set(id, { action, resolve });
      this.link!.send([2, id, action, payload]);
    });
    await nextTurn();
    return result;
  }

  heard(action: string): any[] {
    return this.calls.filter((call) => call.action === action).map(({ payload }) => payload);
  }

  private time() {
    return new Date(this.now()).toISOString();
  }

  private receive([type, id, third, payload]: any[]) {
    if (type !== 2) {
      const { action, resolve } = this.open.get(id)!;
      if (type === 3) this.check(action, 'conf', third);
      this.onAnswer();
      return resolve(type === 3 ? third : { error: third });
    }
    this.check(third, 'req', payload);
    this.calls.push({ action: third, payload });
    try {
      const answer = this.answers[third] ?? {};
      const result = typeof answer === 'function' ? answer(payload) : answer;
      if (result !== SILENCE) this.link?.send([3, id, result]);
    } catch (code) {
      this.link?.send([4, id, code, '', {}]);
    }
  }

  private check(action: string, part: 'req' | 'conf', payload: unknown) {
    const fault = faultIn('ocpp2.0.1', action, part, payload);
    if (fault) this.faults.push(fault);
  }
}
