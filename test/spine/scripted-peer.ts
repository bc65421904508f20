import { Subject } from 'rxjs';
import { parseWire, stringifyWire } from '../../ship';
import type { LocalDevice, Peer } from '../../spine';
import { createBench } from '../support/bench';

export const TREE = 'nodeManagementDetailedDiscoveryData';
export const USE_CASES = 'nodeManagementUseCaseData';
export const SUBSCRIBE = 'nodeManagementSubscriptionRequestCall';
export const BIND = 'nodeManagementBindingRequestCall';
export const LIMITS = 'loadControlLimitListData';
export const VALUES = 'measurementListData';

export const OURS = 'd:_n:Test_keel';
export const THEIRS = 'd:_i:4711_scripted';
export const PARTIAL = { cmdControl: { partial: {} } };
export const DELETE = { cmdControl: { delete: {} } };

/** `'1.1/3'` is feature 3 of entity [1, 1]. */
export function at(place: string, device?: string) {
  const [entity, feature] = place.split('/');
  return { device, entity: entity.split('.').map(Number), feature: feature ? Number(feature) : undefined };
}

export const entity = (place: string, entityType?: string, lastStateChange?: string) => ({
  description: { entityAddress: at(place), entityType, lastStateChange },
});

export function feature(place: string, featureType: string, functions: Record<string, object> = {}, more: object = {}) {
  const supportedFunction = Object.entries(functions).map(([name, possibleOperations]) => ({
    function: name,
    possibleOperations,
  }));
  return { description: { featureAddress: at(place), featureType, role: 'server', supportedFunction, ...more } };
}

export const FULL = { read: {}, write: {} };
export const IN_PARTS = { read: { partial: {} }, write: { partial: {} } };

export const car = (operations: object = IN_PARTS, more: object = {}) => ({
  entityInformation: [entity('1.1', 'EV')],
  featureInformation: [
    feature('1.1/1', 'LoadControl', { [LIMITS]: operations }, more),
    feature('1.1/2', 'Measurement', { [VALUES]: { read: {} } }),
  ],
});

/** A charger's tree, with more parts if given. */
export const charger = (more: { entityInformation?: object[]; featureInformation?: object[] } = {}) => ({
  deviceInformation: { description: { deviceAddress: { device: THEIRS }, deviceType: 'ChargingStation' } },
  entityInformation: [entity('0', 'DeviceInformation'), entity('1', 'EVSE'), ...(more.entityInformation ?? [])],
  featureInformation: [
    feature('0/0', 'NodeManagement', {}, { role: 'special' }),
    feature('1/1', 'Generic', {}, { role: 'client' }),
    ...(more.featureInformation ?? []),
  ],
});

export const limits = (...loadControlLimitData: object[]) => ({ loadControlLimitData });
export const amount = (number: number | bigint, scale = 0) => ({ number, scale });
export const filtered = (name: string, filter: object[], data: object = {}) => ({
  function: name,
  filter,
  [name]: data,
});

/** A message that the device under test has sent, as read from the wire: an empty element is `[]`. */
export interface Message {
  readonly header: any;
  readonly cmd: any;
  readonly name: string;
  readonly data: any;
  readonly text: string;
}

/**
 * A peer that shares no code with spine/. What a test sends is delivered at once, so that several messages make a
 * burst. Requests are answered by `script`, one turn later; by default as a willing server of `data` would.
 */
export class ScriptedPeer {
  readonly heard: Message[] = [];
  readonly closings: string[] = [];
  readonly inbox = new Subject<unknown>();
  /** By classifier and function, such as `read measurementListData`: an error number, or silence. */
  readonly script: Record<string, number | 'silent' | undefined> = {};
  readonly data: Record<string, object | undefined>;
  readonly peer: Peer;
  isBroken = false;
  private counter = 0;

  constructor(
    device: LocalDevice,
    { id = 'scripted', tree = charger() as object, script = {} as ScriptedPeer['script'] } = {},
  ) {
    Object.assign(this.script, script);
    this.data = { [TREE]: tree, [USE_CASES]: {} };
    this.peer = device.connect(id, {
      received$: this.inbox,
      close: (reason) => void this.closings.push(reason),
      send: (payload) => this.hear(payload),
    });
  }

  sendText(text: string) {
    this.inbox.next(parseWire(text));
  }

  /** Returns the message's counter. */
  send(cmdClassifier: string | undefined, from: string, to: string, cmd: object, more: object = {}) {
    const header = {
      specificationVersion: '1.3.0',
      addressSource: at(from, THEIRS),
      addressDestination: at(to, OURS),
      msgCounter: ++this.counter,
      cmdClassifier,
      ...more,
    };
    this.sendText(stringifyWire({ datagram: { header, payload: { cmd: [cmd] } } }));
    return header.msgCounter;
  }

  /** Sends with `ackRequest`, and returns the answer that came at once. */
  ask(classifier: string | undefined, from: string, to: string, cmd: object, more: object = {}) {
    const start = this.heard.length;
    const answers = this.answersTo(this.send(classifier, from, to, cmd, { ackRequest: true, ...more }), start);
    if (answers.length !== 1) throw new Error(`Expected one answer, got ${answers.length}.`);
    return answers[0];
  }

  answersTo(counter: number | bigint, start = 0) {
    return this.heard.slice(start).filter(({ header }) => header.msgCounterReference === counter);
  }

  /** The error number of the result; undefined for a reply. */
  errorOf(...message: Parameters<ScriptedPeer['ask']>): number | undefined {
    return this.ask(...message).cmd.resultData?.errorNumber;
  }

  read(to: string, name: string) {
    return this.ask('read', to === '0/0' ? '0/0' : '1/1', to, { [name]: {} }).data;
  }

  call(name: string, data: object) {
    return this.errorOf('call', '0/0', '0/0', { [name]: data });
  }

  subscribe(server: string, client = '1/1', more: object = {}) {
    return this.call(SUBSCRIBE, { subscriptionRequest: { ...relation(client, server), ...more } });
  }

  bind(server: string, client = '1/1', more: object = {}) {
    return this.call(BIND, { bindingRequest: { ...relation(client, server), ...more } });
  }

  notify(from: string, cmd: object) {
    this.send('notify', from, from === '0/0' ? '0/0' : '1/1', cmd);
  }

  notifyTree(data: object, filter: object[] = [PARTIAL]) {
    this.notify('0/0', filtered(TREE, filter, data));
  }

  reply(request: Message, cmd: object, more: object = {}) {
    return this.answer('reply', request, cmd, more);
  }

  result(request: Message, errorNumber: number, more: object = {}) {
    return this.answer('result', request, { resultData: { errorNumber } }, more);
  }

  all(classifier: string, name?: string) {
    return this.heard.filter((each) => each.header.cmdClassifier === classifier && each.name === (name ?? each.name));
  }

  last(classifier: string, name?: string) {
    const message = this.all(classifier, name).at(-1);
    if (!message) throw new Error(`No ${classifier} ${name ?? ''} was sent.`);
    return message;
  }

  private answer(classifier: string, { header }: Message, cmd: object, more: object) {
    return this.send(classifier, '0/0', '0/0', cmd, {
      addressSource: { ...header.addressDestination, device: THEIRS },
      addressDestination: header.addressSource,
      msgCounterReference: header.msgCounter,
      ...more,
    });
  }

  private hear(payload: object) {
    if (this.isBroken) throw new Error('The channel is broken.');
    const text = stringifyWire(payload);
    const { header, payload: content } = (parseWire(text) as any).datagram;
    const [cmd] = content.cmd;
    const name = Object.keys(cmd).at(-1)!;
    const message = { header, cmd, name, data: cmd[name], text };
    this.heard.push(message);
    const step = this.script[`${header.cmdClassifier} ${name}`];
    if (step === 'silent' || !['read', 'write', 'call'].includes(header.cmdClassifier)) return;
    queueMicrotask(() => {
      if (step !== undefined || header.cmdClassifier !== 'read') this.result(message, step ?? 0);
      else if (this.data[name]) this.reply(message, { [name]: this.data[name] });
      else this.result(message, 6);
    });
  }
}

export const relation = (client: string, server: string) => ({
  clientAddress: at(client, THEIRS),
  serverAddress: at(server, OURS),
});

/** A device whose entity [1] has a client, feature 1, and a peer that has been discovered as far as it lets us. */
export async function meet(options?: ConstructorParameters<typeof ScriptedPeer>[1]) {
  const bench = createBench();
  const device = bench.device('keel', 'EnergyManagementSystem');
  const cem = device.addEntity('CEM');
  cem.client();
  const other = new ScriptedPeer(device, options);
  await bench.settle();
  const clientOf = (type = 'LoadControl', name: any = LIMITS) =>
    other.peer.entity([1, 1])!.server(type, name)!.clientFor(cem);
  return { ...bench, bench, device, cem, other, peer: other.peer, clientOf };
}

/** As `meet`, with a list of limits at 1/2 that stores whatever is written, unless `onWrite` is given. */
export async function serve(entries: object[], options: object = {}) {
  const scene = await meet();
  const server = scene.cem.server('LoadControl');
  server.provide(LIMITS, {
    data: limits(...entries),
    onWrite: ({ proposed }) => server.set(LIMITS, proposed),
    ...options,
  });
  await scene.settle();
  const write = (data: object, ...filter: object[]) =>
    scene.other.errorOf('write', '1/1', '1/2', filter.length > 0 ? filtered(LIMITS, filter, data) : { [LIMITS]: data });
  return { ...scene, server, write, stored: () => scene.other.read('1/2', LIMITS).loadControlLimitData };
}

/** Follows a promise, so that a test can look at it without waiting. */
export function watch(promise: Promise<unknown>) {
  const outcome: { state: string; errorNumber?: number; message?: string } = { state: 'open' };
  promise.then(
    () => (outcome.state = 'done'),
    ({ code, errorNumber, message }) => Object.assign(outcome, { state: code, errorNumber, message }),
  );
  return outcome;
}

export const pathsOf = (peer: Peer) => peer.entities.map(({ path }) => path.join('.'));
export const times = <T>(count: number, make: (index: number) => T) =>
  Array.from({ length: count }, (_, index) => make(index));
