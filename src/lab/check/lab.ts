import type { ConnectionOptions } from 'node:tls';
import type { Identity } from '../../../certs';
import type { FoundService, FrameRecord } from '../../../ship';
import type { Clock } from '../../../spine';
import { Changes } from './changes';
import { HELLO, READY, announceProtocol, confirmProtocol, passHello, passInit, passPin } from './peer/handshake';
import { CONTROL, Link } from './peer/link';
import type { Target } from './peer/link';
import { personaOf } from './peer/personas';
import type { Role } from './peer/personas';
import { PlayedWallbox, storeLimits } from './peer/played-wallbox';
import { MANAGEMENT, Session } from './peer/session';
import { USE_CASE_DATA } from './peer/tree';
import type { Tree } from './peer/tree';
import { Transcript } from './transcript';
import type { Frame } from './transcript';
import { Inconclusive, LabError, given } from './verdict';
import { Waiter } from './waiter';

/** Something to do or to look at. The answer is yes, no, or undefined for "cannot say". */
export interface Question {
  readonly id: 'plugIn' | 'unplug' | 'isLimited' | 'isInFailsafe' | 'restart' | 'hasFallenBack';
  readonly text: string;
}

export interface LabOptions {
  readonly identity: Identity;
  readonly target: Target;
  readonly clock: Clock;
  /** The device's mDNS record, if it was looked up. */
  readonly record?: FoundService;
  readonly pin?: string;
  /** Absent: nobody is there. */
  readonly ask?: (question: Question) => Promise<boolean | undefined>;
  /** Stops the run. What was changed is still put back. */
  readonly signal?: AbortSignal;
  readonly onFrame?: (frame: FrameRecord) => void;
}

export type Phase = 'init' | 'hello' | 'protocol' | 'data';

export const CBC_SUITE = 'ECDHE-ECDSA-AES128-SHA256';
export const GCM_SUITE = 'ECDHE-ECDSA-AES128-GCM-SHA256';

const REDIAL_MS = 2000;
/** A device needs a moment to forget a connection before it takes the next. */
const BREATH_MS = 50;

/** What a case works with. There is one connection at a time, unless a case asks for a second. */
export class Lab {
  readonly clock: Clock;
  readonly waiter: Waiter;
  readonly transcript: Transcript;
  readonly changes: Changes;
  /** Why the lab gets no further than the hello phase. */
  distrust: string | undefined;
  /** What the device announced last. */
  announced: Tree | undefined;
  isAsking = false;
  private links: Link[] = [];
  private dialled = 0;
  private shared: { role: Role; session: Session; wallbox?: PlayedWallbox } | undefined;
  private failedSessions: string[] = [];
  private maxVersion: 'TLSv1.2' | 'TLSv1.3' = 'TLSv1.2';
  private readonly memory = new Map<string, { result: Promise<unknown>; frames: readonly Frame[] }>();

  constructor(readonly options: LabOptions) {
    this.clock = options.clock;
    this.waiter = new Waiter(options.clock, options.signal);
    this.transcript = new Transcript(options.clock);
    this.changes = new Changes(options.clock);
  }

  /** Why the last try at a shared connection failed, unless for lack of trust. */
  get unreached(): string | undefined {
    return this.distrust ? undefined : this.failedSessions[0];
  }

  /** Does something once for all the cases that ask. Each of them shows its frames. */
  async once<T>(key: string, work: () => Promise<T>): Promise<T> {
    const known = this.memory.get(key);
    if (known) {
      this.transcript.recall(known.frames);
      return known.result as Promise<T>;
    }
    const result = work();
    return result.finally(() => this.memory.set(key, { result, frames: this.transcript.present }));
  }

  /** A new connection, which may have been refused. */
  async dial(tls: ConnectionOptions = {}, { subprotocols = ['ship'], beside = false } = {}): Promise<Link> {
    if (!beside) await this.hangUp();
    const { identity, target, onFrame } = this.options;
    const { waiter, transcript } = this;
    const ciphers = `TLS_AES_128_GCM_SHA256:${GCM_SUITE}:${CBC_SUITE}`;
    // TLS 1.3 is offered only by the case about it, unless the device has nothing else.
    const { maxVersion } = this;
    const settings = {
      cert: identity.certificatePem,
      key: identity.privateKeyPem,
      ciphers,
      maxVersion,
      ...tls,
    } as const;
    const link = new Link({ target, waiter, transcript, onFrame }, ++this.dialled, settings, subprotocols);
    this.links.push(link);
    return link.settled();
  }

  /** A new connection, brought to the beginning of a phase. */
  async reach(phase: Phase, tls?: ConnectionOptions, beside = false): Promise<Link> {
    if (phase === 'protocol' || phase === 'data') given(!this.distrust, this.distrust ?? '');
    const link = await this.dial(tls, { beside });
    given(link.isOpen, `No WebSocket could be opened: ${link.state}.`);
    if (phase !== 'init') await passInit(link);
    if (phase === 'protocol' || phase === 'data') await passHello(link);
    if (phase !== 'data') return link;
    await announceProtocol(link);
    await passPin(link, await confirmProtocol(link), this.options.pin);
    return link;
  }

  /** SPINE on a link, with nothing sent yet. */
  sessionOn(link: Link, role: Role = 'manager'): Session {
    const { ski, shipId } = this.options.identity;
    return new Session(link, personaOf(role, ski), shipId, this.waiter);
  }

  /** Begins as a partner does: it asks for the SHIP ID, and reads the discovery data. */
  async greet(session: Session): Promise<Session> {
    session.start().link.send(CONTROL, { accessMethodsRequest: {} });
    // Some take no data before both sides have the other's SHIP ID.
    await this.waiter.until(
      () => !session.link.isOpen || session.link.received.some(({ name }) => name === 'accessMethods'),
      1000,
    );
    return session;
  }

  /** The connection that cases share, on which the lab plays a role. */
  async session(role: Role = 'manager', prepare?: (wallbox: PlayedWallbox) => void): Promise<Session> {
    if (!prepare && this.shared?.role === role && this.shared.session.link.isOpen) return this.shared.session;
    given(this.failedSessions.length < 2, this.failedSessions[0] ?? '');
    try {
      const session = this.sessionOn(await this.reach('data'), role);
      const wallbox = role === 'wallbox' ? new PlayedWallbox(session, this.clock) : undefined;
      if (role === 'appliance') {
        session.onWrite = (write) => write.name === 'loadControlLimitListData' && storeLimits(session, [1], write);
      }
      this.shared = { role, session, wallbox };
      if (wallbox) prepare?.(wallbox);
      await this.greet(session);
      // Some take no request from a feature before they have read that it exists.
      await this.waiter.until(() => session.messages.some(({ name }) => name === USE_CASE_DATA), 1000);
      session.send('read', MANAGEMENT.address, { nodeManagementDetailedDiscoveryData: {} });
      await this.waiter.until(() => session.device, 1000);
      this.failedSessions = [];
      return session;
    } catch (error) {
      if (error instanceof Inconclusive && !this.waiter.obstacle) this.failedSessions.push(error.message);
      throw error;
    }
  }

  /** With `prepare` it is a new connection, on which the device finds the wallbox as that has left it. */
  async wallbox(prepare?: (wallbox: PlayedWallbox) => void): Promise<PlayedWallbox> {
    await this.session('wallbox', prepare);
    given(this.shared?.wallbox, 'The lab is not connected as a wallbox.');
    return this.shared.wallbox;
  }

  /** What the device announces, on whichever shared connection there is. */
  async tree(afresh = false): Promise<Tree> {
    const session = await this.session(this.shared?.role);
    this.announced = await session.tree(afresh);
    return this.lastTree();
  }

  /** What the device announced last, without connecting in any role if that is known. */
  async lastTree(): Promise<Tree> {
    if (!this.announced) return this.tree();
    this.transcript.recall(this.announced.frames);
    return this.announced;
  }

  /** The time that a person takes does not count against a quick run. */
  async ask(id: Question['id'], text: string): Promise<boolean> {
    const { ask } = this.options;
    given(ask, `This needs a person at a terminal: ${text}`);
    const began = this.clock.elapsed();
    this.isAsking = true;
    const answer = await ask({ id, text }).finally(() => (this.isAsking = false));
    this.waiter.deadline += this.clock.elapsed() - began;
    given(answer !== undefined, `Skipped: ${text}`);
    return answer;
  }

  /** Waits until the device says ready. Whatever else is wrong with it is for the cases to find. */
  async pair(waitMs: number, onWaiting: () => void): Promise<void> {
    const end = this.clock.elapsed() + waitMs;
    let link = await this.dial();
    if (!link.isReached) {
      const { host, port } = this.options.target;
      throw new LabError(
        'unreachable',
        `Nothing answers at ${host} port ${port}: ${link.state}. Check the address, and that EEBus is switched on at the device.`,
      );
    }
    if (!link.tls && link.ended) {
      link = await this.dial({ maxVersion: 'TLSv1.3' });
      if (link.tls?.version === 'TLSv1.3') this.maxVersion = 'TLSv1.3';
    }
    if (!link.isOpen) return;
    for (let isTold = false; ;) {
      if (link.isOpen) await passInit(link);
      link.send(CONTROL, READY);
      let hello = await link.named(HELLO);
      if (hello ? !['pending', 'aborted'].includes(String(hello.body.phase)) : link.isOpen) break;
      this.distrust = `The device does not trust the lab. Pair the SKI ${this.options.identity.ski} there.`;
      if (hello?.body.phase === 'pending') hello = (await link.named(HELLO, 1000)) ?? hello;
      if (hello?.body.phase !== 'ready') {
        if (!isTold) onWaiting();
        isTold = true;
      }
      while (hello?.body.phase === 'pending' && this.clock.elapsed() < end) {
        if (hello.body.prolongationRequest) link.send(CONTROL, READY);
        hello = await link.named(HELLO, end - this.clock.elapsed());
      }
      if (hello?.body.phase === 'ready') break;
      if (this.clock.elapsed() + REDIAL_MS >= end) return;
      await this.waiter.sleep(REDIAL_MS);
      link = await this.dial();
    }
    this.distrust = undefined;
  }

  async hangUp(): Promise<void> {
    const { shared, links } = this;
    this.shared = undefined;
    this.links = [];
    try {
      // Or a manager would go on reserving current for a car that never was.
      if (shared?.wallbox?.hasCar && shared.session.link.isOpen) {
        shared.wallbox.unplug();
        await this.waiter.sleep(200);
      }
      await shared?.session.close();
      for (const link of links) await link.close();
      if (links.length > 0) await this.waiter.sleep(BREATH_MS);
    } finally {
      for (const link of links) link.destroy();
    }
  }
}
