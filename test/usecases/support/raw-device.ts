import type { LocalDevice } from '../../../spine';
import { channelPair, commandOf, headerOf } from '../../support/bench';

/** A message that a raw device has received. */
export interface Received {
  readonly at: number;
  readonly classifier: string;
  readonly name: string;
  readonly data: any;
  readonly filter: any[] | undefined;
  readonly header: any;
}

/** An error number, no answer at all, or undefined for the usual answer. */
export type Reaction = number | 'silence' | undefined;

export interface RawFeature {
  readonly address: { entity: number[]; feature: number };
  readonly type: string;
  readonly role: 'server' | 'client';
  /** What a read of each function returns. */
  readonly data: Record<string, any>;
  readonly writable: Record<string, 'partial' | 'full'>;
}

export const PARTIAL = { cmdControl: { partial: {} } };
export const NODE_MANAGEMENT = { entity: [0], feature: 0 };
export const SUBSCRIBE = 'nodeManagementSubscriptionRequestCall';
export const BIND = 'nodeManagementBindingRequestCall';
export const DISCOVERY = 'nodeManagementDetailedDiscoveryData';
export const USE_CASES = 'nodeManagementUseCaseData';

export const scaled = (number: number, scale = 0) => ({ number, scale });

const keyOf = (address: any) => `${address.entity}/${address.feature}`;

/** The wire cannot tell an empty structure from an empty list, and only the former is sent here. */
function plain(value: any): any {
  if (Array.isArray(value)) return value.length === 0 ? {} : value.map(plain);
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, plain(inner)]));
}

/**
 * A scripted SPINE device that shares no code with our SPINE layer. It answers reads from `data`, grants relations,
 * and acknowledges writes from a bound client without storing them.
 */
export class RawDevice {
  readonly address: string;
  version = '1.3.0';
  entities: { path: number[]; type: string }[] = [];
  features: RawFeature[] = [];
  useCases: any[] = [];
  received: Received[] = [];
  react: (message: Received) => Reaction = () => undefined;
  /** Answers to the requests that this picks are kept back until `release`. */
  delay: (message: Received) => boolean = () => false;
  subscriptions: { client: any; server: any }[] = [];
  bindings: { client: any; server: any }[] = [];
  private delayed: Received[] = [];
  private readonly answers = new Map<number, Received>();
  private link: ReturnType<typeof channelPair> | undefined;
  private partner: LocalDevice | undefined;
  private counter = 700;

  constructor(
    readonly bench: { settle(): Promise<void>; clock: { elapsed(): number } },
    readonly id: string,
  ) {
    this.address = `d:_i:99999_${id}`;
  }

  entity(path: number[], type: string) {
    this.entities.push({ path, type });
  }

  server(entity: number[], feature: number, type: string, data: RawFeature['data'], writable = {}) {
    const added: RawFeature = { address: { entity, feature }, type, role: 'server', data, writable };
    this.features.push(added);
    return added;
  }

  client(entity: number[], feature: number, type = 'Generic') {
    this.features.push({ address: { entity, feature }, type, role: 'client', data: {}, writable: {} });
    return { entity, feature };
  }

  announce(entity: number[] | undefined, actor: string, useCaseName: string, support: object = {}) {
    const useCaseSupport = [{ useCaseName, useCaseVersion: '1.0.0', scenarioSupport: [1], ...support }];
    this.useCases.push({ ...(entity && { address: { device: this.address, entity } }), actor, useCaseSupport });
  }

  async connect(partner: LocalDevice) {
    this.partner = partner;
    this.link = channelPair();
    this.link.b.received$.subscribe((payload) => this.receive(plain(payload)));
    const peer = partner.connect(this.id, this.link.a);
    await this.bench.settle();
    return peer;
  }

  async disconnect() {
    this.link?.cut();
    this.link = undefined;
    this.subscriptions = [];
    this.bindings = [];
    await this.bench.settle();
  }

  /** Takes an entity away and says so, as a partial notification or with the whole tree. */
  async remove(path: number[], form: 'partial' | 'full' = 'partial') {
    const isElsewhere = (entity: number[]) => `${entity}` !== `${path}`;
    this.entities = this.entities.filter((entity) => isElsewhere(entity.path));
    this.features = this.features.filter(({ address }) => isElsewhere(address.entity));
    this.subscriptions = this.subscriptions.filter(({ server }) => isElsewhere(server.entity));
    this.bindings = this.bindings.filter(({ server }) => isElsewhere(server.entity));
    if (form === 'full') return this.notifyTree();
    const description = { entityAddress: { entity: path }, lastStateChange: 'removed' };
    this.publish(NODE_MANAGEMENT, command(DISCOVERY, { entityInformation: [{ description }] }, [PARTIAL]));
    await this.bench.settle();
  }

  async notifyTree() {
    this.publish(NODE_MANAGEMENT, command(DISCOVERY, this.tree()));
    await this.bench.settle();
  }

  async notifyUseCases() {
    this.publish(NODE_MANAGEMENT, command(USE_CASES, { useCaseInformation: this.useCases }));
    await this.bench.settle();
  }

  /** Without a filter it also becomes what a read returns. */
  async notify(feature: RawFeature, name: string, data: any, filter?: any[]) {
    if (!filter) feature.data[name] = data;
    this.publish(feature.address, command(name, data, filter));
    await this.bench.settle();
  }

  /** Sends at once, and returns a way to look for the answer. */
  post(classifier: string, from: object, to: object, name: string, data: any, filter?: any[]) {
    const fields = { cmdClassifier: classifier, ...(classifier !== 'read' && { ackRequest: true }) };
    const counter = this.transmit(from, to, fields, command(name, data, filter));
    return () => this.answers.get(counter);
  }

  async read(from: object, to: object, name: string, filter?: any[]) {
    const answer = this.post('read', from, to, name, {}, filter);
    await this.bench.settle();
    return answer()?.data;
  }

  /** The error number of the result, or undefined if none has come. */
  async write(from: object, to: object, name: string, data: any, filter?: any[]): Promise<number | undefined> {
    const answer = this.post('write', from, to, name, data, filter);
    await this.bench.settle();
    return answer()?.data.errorNumber;
  }

  postRelation(name: typeof BIND | typeof SUBSCRIBE, client: object, serverAddress: object) {
    const request = { clientAddress: { device: this.address, ...client }, serverAddress };
    const data = { [name === BIND ? 'bindingRequest' : 'subscriptionRequest']: request };
    return this.post('call', NODE_MANAGEMENT, NODE_MANAGEMENT, name, data);
  }

  async relate(name: typeof BIND | typeof SUBSCRIBE, client: object, server: object): Promise<number | undefined> {
    const answer = this.postRelation(name, client, server);
    await this.bench.settle();
    return answer()?.data.errorNumber;
  }

  /** The partner's server feature of a type, as its discovery describes it. */
  async find(type: string, entity?: number[]) {
    const { featureInformation } = await this.read(NODE_MANAGEMENT, NODE_MANAGEMENT, DISCOVERY);
    return featureInformation
      .map(({ description }: any) => description)
      .find(
        ({ featureType, role, featureAddress }: any) =>
          featureType === type &&
          role === 'server' &&
          `${featureAddress.entity}` === `${entity ?? featureAddress.entity}`,
      );
  }

  async partnerUseCases() {
    const { useCaseInformation } = await this.read(NODE_MANAGEMENT, NODE_MANAGEMENT, USE_CASES);
    return useCaseInformation.flatMap(({ actor, address, useCaseSupport }: any) =>
      useCaseSupport.map((support: any) => ({ actor, entity: address.entity, ...support })),
    );
  }

  got(classifier: string, name: string) {
    return this.received.filter((message) => message.classifier === classifier && message.name === name);
  }

  async release() {
    this.delay = () => false;
    for (const message of this.delayed.splice(0)) this.answer(message);
    await this.bench.settle();
  }

  private tree() {
    const describe = ({ address, type, role, data, writable }: RawFeature) => ({
      featureAddress: { device: this.address, ...address },
      featureType: type,
      role,
      supportedFunction: Object.keys(data).map((name) => ({
        function: name,
        possibleOperations: {
          read: {},
          ...(writable[name] && { write: writable[name] === 'full' ? {} : { partial: {} } }),
        },
      })),
    });
    return {
      deviceInformation: { description: { deviceAddress: { device: this.address }, deviceType: 'Generic' } },
      entityInformation: [{ path: [0], type: 'DeviceInformation' }, ...this.entities].map(({ path, type }) => ({
        description: { entityAddress: { entity: path }, entityType: type },
      })),
      featureInformation: [
        { featureAddress: NODE_MANAGEMENT, featureType: 'NodeManagement', role: 'special' },
        ...this.features.map(describe),
      ].map((description) => ({ description })),
    };
  }

  private publish(from: object, cmd: object) {
    for (const { client, server } of this.subscriptions) {
      if (keyOf(server) === keyOf(from)) this.transmit(from, client, { cmdClassifier: 'notify' }, cmd);
    }
  }

  private transmit(from: object, to: object, fields: object, cmd: object) {
    const header = {
      specificationVersion: this.version,
      addressSource: { ...from, device: this.address },
      addressDestination: { ...to, device: this.partner?.address },
      msgCounter: ++this.counter,
      ...fields,
    };
    this.link?.b.send({ datagram: { header, payload: { cmd: [cmd] } } });
    return this.counter;
  }

  private receive(payload: any) {
    const header = headerOf(payload);
    const cmd = commandOf(payload);
    const name = Object.keys(cmd).find((element) => element !== 'function' && element !== 'filter')!;
    const at = this.bench.clock.elapsed();
    const message = { at, classifier: header.cmdClassifier, name, data: cmd[name], filter: cmd.filter, header };
    this.received.push(message);
    if (header.msgCounterReference !== undefined) this.answers.set(header.msgCounterReference, message);
    else if (this.delay(message)) this.delayed.push(message);
    else if (message.classifier !== 'notify') this.answer(message);
  }

  private answer(message: Received) {
    const { classifier, name, data, header } = message;
    const { addressSource: from, addressDestination: to, msgCounter: msgCounterReference } = header;
    const result = (errorNumber: number) =>
      void this.transmit(to, from, { msgCounterReference, cmdClassifier: 'result' }, { resultData: { errorNumber } });
    const reaction = this.react(message);
    if (reaction === 'silence') return;
    if (reaction !== undefined) return result(reaction);
    if (classifier === 'call') {
      const { clientAddress: client, serverAddress: server } = data.bindingRequest ?? data.subscriptionRequest;
      const relations = name === BIND ? this.bindings : this.subscriptions;
      const isSame = (old: any) => keyOf(old.client) === keyOf(client) && keyOf(old.server) === keyOf(server);
      if (!relations.some(isSame)) relations.push({ client, server });
      return result(0);
    }
    const feature = this.features.find(({ address }) => keyOf(address) === keyOf(to));
    if (classifier === 'write') {
      if (!this.bindings.some(({ server }) => keyOf(server) === keyOf(to))) return result(9);
      return result(!feature?.writable[name] ? 6 : message.filter && feature.writable[name] === 'full' ? 8 : 0);
    }
    const own =
      name === DISCOVERY ? this.tree() : name === USE_CASES ? { useCaseInformation: this.useCases } : undefined;
    const reply = own ?? feature?.data[name];
    if (!reply) return result(6);
    this.transmit(to, from, { msgCounterReference, cmdClassifier: 'reply' }, { [name]: reply });
  }
}

function command(name: string, data: any, filter?: any[]) {
  return filter ? { function: name, filter, [name]: data } : { [name]: data };
}
