import { Subject } from 'rxjs';
import { createActor, type Actor } from 'xstate';
import type { Clock, Logger } from './environment';
import { dataFrame, decodeFrame, isDataFrame, type Message } from './frames';
import { guarded } from './guarded';
import type { CloseReason } from './handshake/close';
import { handshake } from './handshake/handshake';
import { CLOSE, type Ending, type PeerKnowledge, type Role, type Stage } from './handshake/port';
import { LIMITS } from './limits';
import type { ShipLink } from './link';
import { problem, type Problem } from './problems';
import { printable } from './text';
import type { Transport } from './transport/transport';

export interface ConnectionEnvironment {
  readonly ownShipId: string;
  readonly clock: Clock;
  readonly log: Logger;
}

export interface ConnectionOwner extends PeerKnowledge {
  /** The stage has changed, or the peer has answered a probe. */
  changed(hindrance?: Problem): void;
  identified(shipId: string): void;
  /** The connection is of no more use. Called once, after its link has completed. */
  ended(why?: Problem): void;
}

/** What holding a frame costs beyond its bytes, so that tiny frames are bounded too. */
const HELD_FRAME_OVERHEAD = 256;

/** One WebSocket to a peer: its handshake, and then its data, which goes past the machines. */
export class Connection {
  stage: Stage = 'connecting';
  /** False from a probe until its answer. */
  responsive = true;
  /** As of the last review. */
  trusted: boolean;
  terminated = false;
  /** Resolves when the socket is gone. */
  readonly closed: Promise<void>;

  private readonly actor: Actor<typeof handshake>;
  private readonly payloads = new Subject<unknown>();
  private phase: 'greeting' | 'agreed' | 'linked' | 'ended' = 'greeting';
  /** Data from a trusted peer that has no link to go to yet. */
  private held: Buffer[] = [];
  private heldBytes = 0;
  private handshakeMessages = 0;
  private resolveClosed: (() => void) | undefined;

  constructor(
    readonly transport: Transport,
    readonly role: Role,
    private readonly owner: ConnectionOwner,
    private readonly environment: ConnectionEnvironment,
  ) {
    this.trusted = owner.verdict() === 'trusted';
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    this.actor = createActor(handshake, {
      clock: environment.clock,
      input: {
        role,
        ownShipId: environment.ownShipId,
        clock: environment.clock,
        peer: owner,
        send: (frame) => transport.send(frame),
        report: (stage, hindrance) => this.report(stage, hindrance),
        identified: (shipId) => owner.identified(shipId),
        agreed: () => {
          if (this.phase === 'greeting') this.phase = 'agreed';
          this.report('connecting');
        },
        ending: (ending) => this.end(ending.problem),
      },
    });
  }

  get isReadyForLink(): boolean {
    return this.phase === 'agreed' && this.stage === 'connected' && this.owner.verdict() === 'trusted';
  }

  start(): void {
    this.transport.listen({
      frame: (frame) => this.receive(frame),
      pong: () => {
        if (this.responsive) return;
        this.responsive = true;
        this.enter(this.stage);
      },
      closed: (code, reason, fault) => {
        this.actor.stop();
        this.end(fault ?? this.explainClose(code, reason));
        this.resolveClosed?.();
      },
    });
    this.actor.subscribe({
      next: ({ output }) => output && this.shut(output),
      error: (error) => this.crash(error),
    });
    this.actor.start();
  }

  /** The owner's verdict or PIN may have changed. */
  review(): void {
    const wasTrusted = this.trusted;
    this.trusted = this.owner.verdict() === 'trusted';
    if (wasTrusted && !this.trusted) this.close('removedConnection');
    else if (this.phase !== 'ended') this.actor.send({ type: 'review' });
  }

  probe(): void {
    this.responsive = false;
    this.transport.ping();
  }

  /** Ends the link at once, and the socket after the close exchange. */
  close(reason: CloseReason = 'unspecific', ending: Ending = { code: CLOSE.normal }): void {
    if (this.phase === 'ended') return;
    this.end(ending.problem);
    if (this.isRunning()) this.actor.send({ type: 'close', reason, ending });
  }

  terminate(): void {
    this.terminated = true;
    this.actor.stop();
    this.transport.terminate();
    this.end();
  }

  /** Hands out the link, and then delivers the data that was held for it. */
  link(announce: (link: ShipLink) => void): void {
    const { ski } = this.transport.certificate;
    this.phase = 'linked';
    announce({
      ski,
      received$: guarded(this.payloads, (error) => this.crash(error)),
      send: (payload) => {
        if (this.phase === 'linked') this.transport.send(dataFrame(payload));
      },
      close: (reason) => {
        this.environment.log.debug({ ski, reason }, 'Closing a SHIP connection');
        this.close();
      },
    });
    for (const frame of this.held.splice(0)) this.receive(frame);
  }

  /** A fault in our own code, or in a subscriber's, costs this connection and nothing else. */
  crash(error: unknown): void {
    this.environment.log.error({ ski: this.transport.certificate.ski, err: error }, 'Handling a SHIP message failed');
    const ending = { code: CLOSE.internalError, problem: problem('internalError') };
    if (this.isRunning()) this.close('unspecific', ending);
    else this.shut(ending);
  }

  private receive(frame: Buffer): void {
    if (this.phase !== 'linked' && isDataFrame(frame)) {
      // It is not parsed yet, and a stranger's never is.
      if (this.phase === 'agreed') this.hold(frame);
      else this.dispatch({ type: 'data', payload: undefined });
      return;
    }
    const message = decodeFrame(frame);
    if (message.type === 'data') this.payloads.next(message.payload);
    else this.dispatch(message);
  }

  private dispatch(message: Message): void {
    if (this.stage !== 'connected' && ++this.handshakeMessages > LIMITS.handshakeMessages) {
      this.refuseExcess('the device sent too many handshake messages');
    } else if (this.isRunning()) {
      this.actor.send({ type: 'received', message });
    }
  }

  private hold(frame: Buffer): void {
    this.heldBytes += frame.length + HELD_FRAME_OVERHEAD;
    // Copied, since the frame is a view of a larger buffer.
    if (this.heldBytes <= LIMITS.heldBytes) this.held.push(Buffer.from(frame));
    else this.refuseExcess('the device sent too much data before the handshake was complete');
  }

  private refuseExcess(detail: string): void {
    this.close('unspecific', { code: CLOSE.policyViolation, problem: problem('overloaded', detail) });
  }

  private isRunning(): boolean {
    return this.actor.getSnapshot().status === 'active';
  }

  private report(stage: Stage, hindrance?: Problem): void {
    if (stage !== this.stage || hindrance) this.enter(stage, hindrance);
  }

  private enter(stage: Stage, hindrance?: Problem): void {
    if (this.phase === 'ended') return;
    this.stage = stage;
    this.owner.changed(hindrance);
  }

  private shut(ending: Ending): void {
    this.end(ending.problem);
    this.transport.close(ending.code);
  }

  private end(why?: Problem): void {
    if (this.phase === 'ended') return;
    this.phase = 'ended';
    this.held = [];
    this.payloads.complete();
    this.owner.ended(why);
  }

  private explainClose(code: number, reason: string): Problem {
    if (code === CLOSE.shipIdMismatch) return problem('ourShipIdRefused');
    // Some devices refuse by saying `pending` and hanging up.
    if (code === CLOSE.rejected || this.stage === 'awaitingTheirApproval') return problem('refused');
    if (this.stage === 'awaitingOurApproval') return problem('notApprovedByUs');
    if (code === CLOSE.abnormal) return problem('connectionLost');
    return problem('closedByPeer', reason === '' ? `code ${code}` : `code ${code}, "${printable(reason)}"`);
  }
}
