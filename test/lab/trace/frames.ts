import { stringifyWire } from '../../../ship';
import type { TraceFrame, TraceLine } from '../../../src/lab/trace/format';

export const SKI = '7b4c'.repeat(10);
type Direction = 'in' | 'out';

/** Builds a trace by hand. Each frame comes 10 ms after the last. */
export class Script {
  readonly lines: TraceLine[] = [{ keelTrace: 1, source: 'node' }];
  private elapsed = 0;
  private readonly counters = { in: 0, out: 0 };

  wait(ms: number) {
    this.elapsed += ms;
    return this;
  }

  raw(direction: Direction, type: number | undefined, text: string, rest: Partial<TraceFrame> = {}) {
    const elapsed = (this.elapsed += 10);
    const time = new Date(Date.UTC(2026, 5, 1, 10) + elapsed).toISOString();
    this.lines.push({ time, elapsed, protocol: 'ship', peer: SKI, direction, type, text, ...rest });
    return this;
  }

  control(direction: Direction, message: object) {
    return this.raw(direction, 1, stringifyWire(message));
  }

  handshake() {
    this.counters.in = this.counters.out = 0;
    this.raw('out', 0, '\0').raw('in', 0, '\0');
    const messages = [
      { connectionHello: { phase: 'ready' } },
      { messageProtocolHandshake: {} },
      { connectionPinState: { pinState: 'none' } },
    ];
    for (const message of messages) this.control('out', message).control('in', message);
    return this;
  }

  spine(direction: Direction, cmdClassifier: string, cmd: object, more: object = {}) {
    const [ours, theirs] = [
      { device: 'd:_n:Keel_1a2b3c4d', entity: [1], feature: 1 },
      { device: 'd:_i:47859_Box-2125A1', entity: [1], feature: 6 },
    ];
    const header = {
      specificationVersion: '1.3.0',
      addressSource: direction === 'out' ? ours : theirs,
      addressDestination: direction === 'out' ? theirs : ours,
      msgCounter: ++this.counters[direction],
      cmdClassifier,
      ...more,
    };
    const payload = { datagram: { header, payload: { cmd: [cmd] } } };
    return this.raw(direction, 2, stringifyWire({ data: { header: { protocolId: 'ee1.0' }, payload } }));
  }

  result(reference: number, errorNumber = 0) {
    return this.spine('in', 'result', { resultData: { errorNumber } }, { msgCounterReference: reference });
  }

  beat() {
    return this.spine('in', 'notify', { deviceDiagnosisHeartbeatData: { heartbeatTimeout: 'PT4S' } });
  }

  ocpp(direction: Direction, frame: unknown) {
    const text = typeof frame === 'string' ? frame : JSON.stringify(frame);
    return this.raw(direction, undefined, text, { protocol: 'ocpp1.6', peer: 'YARD-77', role: 'station' });
  }

  get text() {
    return this.lines.map((line) => `${JSON.stringify(line)}\n`).join('');
  }
}
