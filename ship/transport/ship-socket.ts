import { WebSocket } from 'ws';
import { createActor } from 'xstate';
import type { Clock } from '../environment';
import { withoutPin } from '../frames';
import { CLOSE } from '../handshake/port';
import { LIMITS, TIMES } from '../limits';
import { problem, type Problem } from '../problems';
import { keepAlive } from './keep-alive';
import { answerPings } from './pongs';
import type { PeerCertificate, Transport, TransportListener } from './transport';

/** A SHIP message as it crossed the socket: its type byte, then its text. A PIN is masked. */
export interface FrameRecord {
  readonly ski: string;
  readonly direction: 'in' | 'out';
  readonly bytes: Buffer;
}

export interface SocketEnvironment {
  readonly clock: Clock;
  readonly onFrame: ((frame: FrameRecord) => void) | undefined;
}

/** The WebSocket rules of SHIP 10: binary frames, ping, and a bounded send buffer. */
export class ShipSocket implements Transport {
  private fault: Problem | undefined;
  private heardSincePing = false;
  private framesInTurn = 0;
  private bytesInTurn = 0;

  constructor(
    private readonly socket: WebSocket,
    readonly certificate: PeerCertificate,
    readonly remoteHost: string,
    private readonly environment: SocketEnvironment,
  ) {}

  listen(listener: TransportListener): void {
    const watchdog = createActor(keepAlive, {
      clock: this.environment.clock,
      input: {
        ping: () => {
          this.heardSincePing = false;
          this.ping();
        },
        answered: () => this.heardSincePing,
        giveUp: () => this.abandon(problem('connectionLost', 'the device no longer answers pings')),
      },
    }).start();
    answerPings(this.socket);
    this.socket
      .on('message', (frame: Buffer, isBinary) => {
        this.takeTurns(frame);
        this.heardSincePing = true;
        this.record('in', frame);
        if (!isBinary) {
          this.fault ??= problem('protocolViolation', 'it sent a text frame');
          this.close(CLOSE.unsupportedData);
        }
        if (this.fault === undefined) listener.frame(frame);
      })
      .on('pong', (data) => {
        this.takeTurns(data);
        this.heardSincePing = true;
        listener.pong();
      })
      .on('ping', (data) => this.takeTurns(data))
      .on('error', (error: NodeJS.ErrnoException) => {
        this.fault ??=
          error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH'
            ? problem('overloaded', `the device sent a message of more than ${LIMITS.messageBytes} bytes`)
            : problem('protocolViolation', error.message);
      })
      .on('close', (code, reason) => {
        watchdog.stop();
        listener.closed(code, reason.toString(), this.fault);
      });
  }

  send(frame: Buffer): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    this.socket.send(frame);
    this.record('out', frame);
    this.checkBuffer();
  }

  ping(): void {
    if (this.socket.readyState === WebSocket.OPEN) this.socket.ping();
  }

  close(code: number): void {
    if (this.socket.readyState !== WebSocket.OPEN) return;
    const { clock } = this.environment;
    const timer = clock.setTimeout(() => this.terminate(), TIMES.socketClose);
    this.socket.prependOnceListener('close', () => clock.clearTimeout(timer));
    this.socket.close(code, code === CLOSE.rejected ? 'Node rejected by application' : undefined);
  }

  terminate(): void {
    this.socket.terminate();
  }

  /** Node reads megabytes from one socket before it looks at the next. What a flood has beyond its turn waits in TCP. */
  private takeTurns({ length }: Buffer): void {
    this.bytesInTurn += length;
    if (++this.framesInTurn < LIMITS.framesPerTurn && this.bytesInTurn < LIMITS.bytesPerTurn) return;
    this.framesInTurn = this.bytesInTurn = 0;
    if (this.socket.isPaused) return;
    this.socket.pause();
    setImmediate(() => this.socket.resume());
  }

  private checkBuffer(): void {
    if (this.socket.bufferedAmount > LIMITS.sendBufferBytes) {
      this.abandon(problem('overloaded', 'the device does not read what is sent to it'));
    }
  }

  private abandon(fault: Problem): void {
    this.fault ??= fault;
    this.terminate();
  }

  private record(direction: 'in' | 'out', frame: Buffer): void {
    this.environment.onFrame?.({ ski: this.certificate.ski, direction, bytes: withoutPin(frame) });
  }
}
