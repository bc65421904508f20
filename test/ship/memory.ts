import { PeerTable } from '../../ship/peers/peer-table';
import { VirtualClock } from '../../src/sim/virtual-clock';
import { recordingLog } from './support';

export const [LOW_SKI, HIGH_SKI] = ['1'.repeat(40), 'f'.repeat(40)];
export const OWN_SHIP_ID = 'Keel-test';

/** A transport with no socket, which writes down what is done to it. */
export class ScriptedTransport {
  sent = [];
  pings = 0;
  closeCode;
  listener;

  constructor(
    ski,
    public remoteHost = '192.0.2.1',
  ) {
    this.certificate = { ski, fingerprint: ski.toUpperCase().padEnd(64, '0') };
  }

  listen(listener) {
    this.listener = listener;
  }

  send(frame) {
    if (this.closeCode === undefined) this.sent.push(frame.toString());
  }

  ping() {
    this.pings++;
  }

  close(code) {
    this.closeCode ??= code;
  }

  terminate() {
    this.close(1006);
  }

  receive(...frames) {
    for (const frame of frames) this.listener.frame(Buffer.from(frame));
    return this;
  }

  hangUp(code = 1006, reason = '') {
    this.closeCode ??= code;
    this.listener.closed(code, reason);
  }
}

/** Everything of a node above its sockets. Dials are written down, for the test to answer. */
export function socketlessNode({ clock = new VirtualClock(), ...settings } = {}) {
  const dials = [];
  const dial = (request) => {
    const attempt = { ...request, at: clock.elapsed(), reachedPeer: false, cancelled: false };
    dials.push(Object.assign(attempt, { cancel: () => (attempt.cancelled = true) }));
    return attempt;
  };
  const log = recordingLog();
  const defaults = { ownSki: HIGH_SKI, ownShipId: OWN_SHIP_ID, rule: 'specification', random: () => 0, dial };
  const table = new PeerTable({ ...defaults, clock, log, ...settings });
  const node = {
    table,
    clock,
    log,
    dials,
    links: [],
    events: [],
    payloads: [],
    status: (ski = LOW_SKI) => table.statuses().find((status) => status.ski === ski),
    accept: (ski = LOW_SKI, host = undefined) => {
      const transport = new ScriptedTransport(ski, host);
      table.accept(transport);
      return transport;
    },
    answerDial: () => {
      const transport = new ScriptedTransport(dials.at(-1).ski);
      dials.at(-1).opened(transport);
      return transport;
    },
  };
  table.links$.subscribe((link) => {
    node.links.push(link);
    node.events.push('link');
    link.received$.subscribe({ next: (value) => node.payloads.push(value), complete: () => node.events.push('end') });
  });
  table.start();
  return node;
}

export const endpoint = (port, host = '127.0.0.1') => ({ host, port, path: '/ship/' });

export function service(ski, txt = {}, { port = 4712, addresses = ['127.0.0.1'] } = {}) {
  const all = { txtvers: '1', id: 'box', path: '/ship/', ski, register: 'false', ...txt };
  const present = Object.entries(all).filter(([, value]) => value !== undefined);
  return { name: 'box', host: 'box.local', port, addresses, txt: new Map(present) };
}
