import type { Data, Entry, FeatureAddress, FunctionName } from '../../../../spine';
import { definitionOf, entriesIn, isFunctionName } from '../../../../spine/model/functions';
import { at, seconds } from '../values';
import type { Fields } from '../values';
import { given } from '../verdict';
import { ANSWER_MS } from '../waiter';
import type { Waiter } from '../waiter';
import { PARTIAL, addressIn, dataIn, datagramOf, errorOf, filtered, outcomeOf } from './datagram';
import type { Datagram } from './datagram';
import { CONTROL, DATA, END } from './link';
import type { Link, Received } from './link';
import { CLIENT, HEARTBEAT, NODE_MANAGEMENT } from './persona';
import type { OwnFeature, Persona } from './persona';
import { DISCOVERY, Tree, USE_CASE_DATA, addressText } from './tree';
import type { Feature, Path } from './tree';

export type RelationKind = 'Subscription' | 'Binding';
export type Addressee = Pick<Feature, 'address' | 'type'> & Partial<Feature>;

export const MANAGEMENT: Addressee = { address: NODE_MANAGEMENT, type: 'NodeManagement' };

const BEAT_MS = 2000;
const LONGEST_DELAY_MS = 120_000;

/** A call that makes or ends a relation. The addresses are sent as they are given. */
export function relationCall(kind: RelationKind, action: 'Request' | 'Delete', content: object): object {
  return { [`nodeManagement${kind}${action}Call`]: { [`${kind.toLowerCase()}${action}`]: content } };
}

/** SPINE on a link: it asks what a case tells it to, and meanwhile answers the device as its persona. */
export class Session {
  readonly messages: Datagram[] = [];
  /** What the device holds on the lab's features. */
  relations: { kind: RelationKind; client: FeatureAddress; server: OwnFeature }[] = [];
  /** The features of the device to which the lab is bound. */
  readonly bound = new Set<string>();
  counter = 0;
  isBeating = true;
  /** False: the lab plays a partner that answers nothing. */
  isServing = true;
  answersAccessMethods = true;
  /** Runs every 2 s. */
  onTick: (() => void) | undefined;
  /** After a write of the device has been accepted. */
  onWrite: ((message: Datagram) => void) | undefined;
  /** Requests that the lab refuses. */
  refuses: ((message: Datagram) => boolean) | undefined;
  private readonly granted = new Map<string, object>();
  private readonly answers = new Map<unknown, Datagram[]>();
  private beats = 0;
  private timer: unknown;
  private known: Promise<Tree> | undefined;

  constructor(
    readonly link: Link,
    readonly persona: Persona,
    private readonly shipId: string,
    private readonly waiter: Waiter,
  ) {}

  /** The device's SPINE address, once it has sent something. */
  get device(): string | undefined {
    return this.messages.find(({ source }) => source?.device)?.source?.device;
  }

  start(): this {
    this.link.onMessage = (message) => this.take(message);
    for (const message of [...this.link.received]) this.take(message);
    this.tick();
    return this;
  }

  async close(): Promise<void> {
    this.waiter.clock.clearTimeout(this.timer);
    if (!this.link.isOpen) return;
    // Some devices keep relations beyond the connection, and a binding would lock the next partner out.
    for (const call of this.granted.values()) this.send('call', NODE_MANAGEMENT, call, { ackRequest: undefined });
    this.link.send(END, { connectionClose: { phase: 'announce', maxTime: 500, reason: 'unspecific' } });
    await this.link.named('connectionClose', 500);
  }

  own = (address: FeatureAddress): FeatureAddress => ({ device: this.persona.device, ...address });
  theirs = (address: FeatureAddress): FeatureAddress => ({ device: this.device, ...address });

  /** A SHIP data message that is not sent yet, and its `msgCounter`. `header` overrides what is right. */
  compose(classifier: string, to: FeatureAddress | undefined, cmd: object, header: Fields = {}): [object, unknown] {
    const fields = {
      specificationVersion: '1.3.0',
      addressSource: this.own(addressText(to) === addressText(NODE_MANAGEMENT) ? NODE_MANAGEMENT : CLIENT),
      addressDestination: to && this.theirs(to),
      msgCounter: ++this.counter,
      msgCounterReference: undefined,
      cmdClassifier: classifier,
      ackRequest: classifier === 'write' || classifier === 'call' || undefined,
      ...header,
    };
    const payload = { datagram: { header: fields, payload: { cmd: [cmd] } } };
    return [{ data: { header: { protocolId: 'ee1.0' }, payload } }, fields.msgCounter];
  }

  send(classifier: string, to: FeatureAddress | undefined, cmd: object, header?: Fields): unknown {
    const [message, counter] = this.compose(classifier, to, cmd, header);
    this.link.send(DATA, message);
    return counter;
  }

  answersTo(counter: unknown): Datagram[] {
    return this.answers.get(counter) ?? [];
  }

  /** Undefined if the time is up or the connection ends. */
  async awaiting<T>(look: () => T | undefined, ms?: number): Promise<T | undefined> {
    await this.waiter.answer(() => look() !== undefined || !this.link.isOpen, ms);
    return look();
  }

  answerTo(counter: unknown, ms?: number): Promise<Datagram | undefined> {
    return this.awaiting(() => this.answersTo(counter)[0], ms);
  }

  ask(classifier: string, to: Addressee, cmd: object, header?: Fields): Promise<Datagram | undefined> {
    given(this.link.isOpen, `Before the lab could ask, ${this.link.state}.`);
    const allowedMs = Math.min(LONGEST_DELAY_MS, 1000 * seconds(to.description?.maxResponseDelay) || 0);
    return this.answerTo(this.send(classifier, to.address, cmd, header), Math.max(ANSWER_MS, allowedMs));
  }

  /** The plainest request that every device must answer. */
  probe(header?: Fields): Promise<Datagram | undefined> {
    return this.ask('read', MANAGEMENT, { [DISCOVERY]: {} }, header);
  }

  /** What the device answers to a message that should get no answer, or only one. */
  async echoesOf(counter: unknown): Promise<Datagram[]> {
    given(await this.probe(), 'The device no longer answers.');
    await this.waiter.sleep(200);
    return this.answersTo(counter);
  }

  async read<F extends FunctionName>(from: Addressee, name: F): Promise<Data<F>> {
    const answer = await this.ask('read', from, { [name]: {} });
    given(answer?.name === name, `Reading ${name} gave ${outcomeOf(answer)}.`);
    return dataIn(answer, name);
  }

  async entries<F extends FunctionName>(from: Addressee, name: F): Promise<readonly Entry<F>[]> {
    return entriesIn(name, await this.read(from, name));
  }

  /** Read once, and again after the device has notified a change or with `afresh`. */
  tree(afresh = false): Promise<Tree> {
    const read = async (): Promise<Tree> => {
      const discovery = await this.probe();
      given(discovery?.name === DISCOVERY, `Reading ${DISCOVERY} gave ${outcomeOf(discovery)}.`);
      const useCases = await this.ask('read', MANAGEMENT, { [USE_CASE_DATA]: {} });
      const frames = useCases ? [discovery.frame, useCases.frame] : [discovery.frame];
      return new Tree(
        dataIn(discovery, DISCOVERY),
        useCases?.name === USE_CASE_DATA ? dataIn(useCases, USE_CASE_DATA) : {},
        frames,
      );
    };
    if (afresh) this.known = undefined;
    return (this.known ??= read());
  }

  relationContent(
    to: Addressee,
    client?: FeatureAddress,
  ): { clientAddress: FeatureAddress; serverAddress: FeatureAddress } {
    return {
      clientAddress: this.own(client ?? (to === MANAGEMENT ? NODE_MANAGEMENT : CLIENT)),
      serverAddress: this.theirs(to.address),
    };
  }

  /** Asks for a relation. `content` overrides what is right. */
  async relate(kind: RelationKind, to: Addressee, content: object = {}): Promise<Datagram | undefined> {
    const request = { ...this.relationContent(to), serverFeatureType: to.type, ...content };
    const { clientAddress, serverAddress } = request;
    const answer = await this.ask('call', MANAGEMENT, relationCall(kind, 'Request', request));
    const ending = relationCall(kind, 'Delete', { clientAddress, serverAddress });
    if (errorOf(answer) === 0) this.granted.set(JSON.stringify(ending), ending);
    return answer;
  }

  unrelate(kind: RelationKind, to: Addressee, client?: FeatureAddress): Promise<Datagram | undefined> {
    if (kind === 'Binding' && !client) this.bound.delete(addressText(to.address));
    const ending = relationCall(kind, 'Delete', this.relationContent(to, client));
    this.granted.delete(JSON.stringify(ending));
    return this.ask('call', MANAGEMENT, ending);
  }

  /** Some devices refuse a relation that stands already, so after a refusal it is ended and asked for again. */
  async obtain(kind: RelationKind, to: Addressee): Promise<Datagram | undefined> {
    const answer = await this.relate(kind, to);
    if (!errorOf(answer)) return answer;
    await this.unrelate(kind, to);
    return this.relate(kind, to);
  }

  async subscribe(to: Addressee): Promise<void> {
    const answer = await this.obtain('Subscription', to);
    given(errorOf(answer) === 0, `Subscribing to ${to.type} gave ${outcomeOf(answer)}.`);
  }

  /** The first message of a kind, from the one with this index on. */
  heard(
    classifier: string,
    name: string,
    from = 0,
    fits: (message: Datagram) => unknown = () => true,
  ): Datagram | undefined {
    return this.messages.find(
      (each, index) => index >= from && each.classifier === classifier && each.name === name && fits(each),
    );
  }

  async bind(to: Addressee): Promise<void> {
    if (this.bound.has(addressText(to.address))) return;
    const answer = await this.obtain('Binding', to);
    given(
      errorOf(answer) === 0,
      `Binding to ${to.type} gave ${outcomeOf(answer)}. Pair the lab in the role that may write it, and disconnect any other such partner.`,
    );
    this.bound.add(addressText(to.address));
  }

  holds(kind: RelationKind, entity: Path, name: FunctionName): boolean {
    const server = this.persona.featureWith(entity, name);
    return this.relations.some((each) => each.kind === kind && each.server === server);
  }

  /** Notifies the subscribers of a function of the persona, and gives the counters. */
  notify<F extends FunctionName>(
    entity: Path,
    name: F,
    data: Data<F>,
    { partial = false, header = {} } = {},
  ): unknown[] {
    const server = this.persona.featureWith(entity, name);
    const content = definitionOf(name).data.encode(data) as object;
    const cmd = partial ? filtered(name, content, PARTIAL) : { [name]: content };
    return this.relations
      .filter((each) => each.kind === 'Subscription' && each.server === server)
      .map((each) =>
        this.send('notify', each.client, cmd, { addressSource: this.own(each.server.address), ...header }),
      );
  }

  /** Changes a function of the persona. `change` is what is notified in place of all of it. */
  set<F extends FunctionName>(entity: Path, name: F, data: Data<F>, change?: Data<F>): void {
    const server = this.persona.featureWith(entity, name);
    if (!server) return;
    Object.assign(server.data, { [name]: data });
    this.notify(entity, name, change ?? data, { partial: change !== undefined });
  }

  beat(): void {
    const timestamp = `${new Date(this.waiter.clock.now()).toISOString().slice(0, 19)}Z`;
    this.set([1], HEARTBEAT, { timestamp, heartbeatCounter: ++this.beats, heartbeatTimeout: 'PT4S' });
  }

  private tick(): void {
    if (!this.link.isOpen) return;
    if (this.isBeating) this.beat();
    this.onTick?.();
    this.timer = this.waiter.clock.setTimeout(() => this.tick(), BEAT_MS);
  }

  private take(received: Received): void {
    if (received.name === 'accessMethodsRequest' && this.answersAccessMethods) {
      this.link.send(CONTROL, { accessMethods: { id: this.shipId } });
    }
    if (received.name === 'connectionClose' && received.body.phase === 'announce') {
      this.link.send(END, { connectionClose: { phase: 'confirm' } });
    }
    const message = datagramOf(received);
    if (!message) return;
    this.messages.push(message);
    const reference = message.header.msgCounterReference;
    if (reference !== undefined && message.classifier !== 'notify')
      this.answers.set(reference, [...this.answersTo(reference), message]);
    if (message.classifier === 'notify' && [DISCOVERY, USE_CASE_DATA].includes(message.name)) this.known = undefined;
    if (this.isServing && message.classifier !== 'result' && message.source) this.serve(message);
  }

  private serve(message: Datagram): void {
    const { header, classifier, name, source, destination } = message;
    const feature = this.persona.featureAt(destination);
    const respond = (kind: string, cmd: object): void =>
      void this.send(kind, source, cmd, {
        addressSource: this.own(destination ?? {}),
        msgCounterReference: header.msgCounter,
      });
    if (this.refuses?.(message)) return respond('result', { resultData: { errorNumber: 7 } });
    const data = feature && classifier === 'read' ? this.dataOf(feature, name) : undefined;
    if (data) return respond('reply', { [name]: data });
    const errorNumber = feature ? this.carryOut(message, feature) : 4;
    if (header.ackRequest === true || (errorNumber !== 0 && classifier !== 'reply')) {
      respond('result', { resultData: { errorNumber } });
    }
    if (classifier === 'write' && errorNumber === 0) this.onWrite?.(message);
  }

  private dataOf(feature: OwnFeature, name: string): unknown {
    if (!isFunctionName(name) || !(name in feature.data)) return undefined;
    if (name === DISCOVERY) return this.persona.discovery();
    return name === USE_CASE_DATA ? this.persona.useCaseData() : definitionOf(name).data.encode(feature.data[name]);
  }

  /** Gives the error number. */
  private carryOut({ classifier, name, cmd }: Datagram, feature: OwnFeature): number {
    if (classifier === 'notify' || classifier === 'reply') return 0;
    if (classifier === 'write') {
      if (!feature.writable?.some((each) => each === name)) return 6;
      return this.relations.some(({ kind, server }) => kind === 'Binding' && server === feature) ? 0 : 9;
    }
    const [, kind, action] = /^nodeManagement(Subscription|Binding)(Request|Delete)Call$/.exec(name) ?? [];
    if (classifier !== 'call' || !kind || !action) return 6;
    const content = at(cmd, name, `${kind.toLowerCase()}${action}`);
    const client = addressIn(at(content, 'clientAddress'));
    const server = this.persona.featureAt(addressIn(at(content, 'serverAddress')));
    if (!client || !server) return 4;
    this.relations = this.relations.filter(
      (each) => each.kind !== kind || each.server !== server || addressText(each.client) !== addressText(client),
    );
    if (action === 'Request') this.relations.push({ kind: kind as RelationKind, client, server });
    return 0;
  }
}
