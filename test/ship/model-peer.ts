import * as f from './frames';
import { ScriptedTransport } from './memory';

/**
 * What other stacks do on seeing a second connection, from their source: which of the two they close, if any.
 * Under a rule that closes neither, the peer keeps the newer after 3 s.
 */
export const RULES = {
  'SHIP 12.2.2': (older, _newer, isHigher) => (isHigher ? older : undefined),
  'ship-go before 0.7': (older, newer, isHigher) => (newer.outgoing === isHigher ? older : newer),
  'ship-go 0.7': (older) => older,
  jEEBus: (_older, newer, isHigher) => (isHigher ? newer : undefined),
};

/** One direction of a TCP connection: late, but in order. */
function lane(clock, latency) {
  let last = 0;
  return (deliver) => {
    last = Math.max(last, clock.elapsed() + latency());
    clock.setTimeout(deliver, last - clock.elapsed());
  };
}

/** A connection in simulated time. `ours` is the node's end; the rest is the model peer's. */
class Line {
  open = false;
  /** The peer's process has gone, and what reaches it is lost or answered with a reset. */
  dead = false;
  exchanging = false;

  constructor(
    public peer,
    public outgoing,
  ) {
    const { clock, latency, ski } = peer;
    [this.toPeer, this.toUs] = [lane(clock, latency), lane(clock, latency)];
    const onward = (step) => this.toPeer(() => (this.dead ? peer.resets && this.endOurs() : this.open && step()));
    const ours = (this.ours = new ScriptedTransport(ski));
    ours.send = (frame) => ours.closeCode ?? onward(() => this.receive(frame.toString()));
    ours.ping = () => onward(() => this.toUs(() => ours.listener.pong()));
    ours.close = (code) => {
      ours.closeCode ??= code;
      this.toPeer(() => this.close());
    };
  }

  send(...frames) {
    for (const frame of frames) this.toUs(() => this.gone || this.ours.receive(frame));
  }

  close() {
    const wasOpen = this.open;
    this.open = false;
    this.endOurs();
    if (wasOpen && !this.dead) this.peer.lost();
  }

  endOurs() {
    this.toUs(() => {
      if (!this.gone) this.ours.hangUp(4001);
      this.gone = true;
    });
  }

  receive(frame) {
    if (frame === f.INIT) this.send(...(this.outgoing ? [] : [f.INIT]), f.READY);
    else if (frame === f.READY && this.outgoing) this.send(f.ANNOUNCE_MAX);
    else if (frame === f.ANNOUNCE_MAX) this.send(f.SELECT);
    else if (frame === f.SELECT) this.send(...(this.outgoing ? [f.SELECT] : []), f.PIN_NONE);
    else if (frame === f.PIN_NONE) {
      this.exchanging = true;
      this.send(f.data(this.peer.lines.indexOf(this)));
    } else if (frame.includes('announce')) {
      this.send(f.CLOSE_CONFIRM);
      this.close();
    }
  }
}

/** A device with another stack's rule for double connections. Its first data on a line is that line's number. */
export class ModelPeer {
  lines = [];
  dialling = false;
  resets = true;

  constructor({ ski, isHigher, rule, clock, latency }) {
    Object.assign(this, { ski, isHigher, rule, clock, latency });
  }

  get live() {
    return this.lines.filter((line) => line.open && !line.dead);
  }

  /** The node's dial: the peer accepts first, and the node learns of it one trip later. */
  answer = (request) => {
    const line = new Line(this, false);
    const dial = { reachedPeer: false, cancel: () => (dial.cancelled = true) };
    line.toPeer(() => line.toUs(() => (dial.reachedPeer = true)));
    this.clock.setTimeout(() => {
      if (dial.cancelled) return;
      dial.reachedPeer = true;
      line.toUs(() => {
        if (!dial.cancelled) return request.opened(line.ours);
        line.gone = true;
        line.ours.close(1006);
      });
      this.register(line);
    }, this.setUpTime());
    return dial;
  };

  dial(table) {
    this.table = table;
    if (this.live.length > 0 || this.dialling) return;
    this.dialling = true;
    const line = new Line(this, true);
    this.clock.setTimeout(() => {
      line.toPeer(() => {
        this.dialling = false;
        this.register(line);
        if (line.open) line.send(f.INIT);
      });
      table.accept(line.ours);
    }, this.setUpTime());
  }

  restart({ resets }) {
    this.resets = resets;
    for (const line of this.lines) line.dead = true;
  }

  lost() {
    if (this.table) this.clock.setTimeout(() => this.dial(this.table), 1700);
  }

  /** TCP, TLS and the upgrade request. */
  setUpTime() {
    return Array.from({ length: 7 }, this.latency).reduce((sum, ms) => sum + ms);
  }

  register(line) {
    const [older] = this.live;
    line.open = true;
    this.lines.push(line);
    if (!older) return;
    const loser = this.rule(older, line, this.isHigher);
    if (loser) loser.close();
    else this.clock.setTimeout(() => line.open && older.open && older.close(), 3000);
  }
}
