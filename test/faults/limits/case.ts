import { once } from 'node:events';
import { connect } from 'node:net';
import type { Socket } from 'node:net';
import { eventually } from '../../support/wait';
import type { CappedNode } from './capped-node';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** One limit: input just within it is served, and input past it is refused as docs/limits.md says. */
export interface LimitCase {
  readonly name: string;
  /** `refused` marks the step that the long form times. */
  run(node: CappedNode, refused: <T>(step: () => Promise<T>) => Promise<T>): Promise<void>;
  /** A time-out of the node that would end the case's connections by itself. A try that takes longer is void. */
  readonly voidAfterMs?: number;
  /** It uses up an allowance that comes back only slowly. */
  readonly isOnce?: true;
}

export const until = <T>(check: () => T | Promise<T>): Promise<T> => eventually(check, { timeoutMs: 180_000 });

export const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

export async function inTurn<T>(count: number, make: (index: number) => Promise<T>): Promise<T[]> {
  const made: T[] = [];
  for (let index = 0; index < count; index++) made.push(await make(index));
  return made;
}

export const nested = (levels: number): string => '['.repeat(levels) + ']'.repeat(levels);

/** Resolves when the bytes have gone to the kernel, or the connection has ended. */
export const written = (socket: Socket, bytes: Buffer | string) =>
  new Promise<void>((resolve) => socket.write(bytes, () => resolve()));

/** Sends the same bytes until the other side hangs up, which it must do before `most` are sent. */
export async function sendUntilClosed(socket: Socket, bytes: Buffer, most: number): Promise<void> {
  let sent = 0;
  for (; sent < most && socket.writable; sent += bytes.length) {
    await written(socket, bytes);
    await new Promise(setImmediate);
  }
  expect(sent).toBeLessThan(most);
}

/** A WebSocket frame's header. A client's has a mask of zeros, so that its payload can follow as it is. */
export function frameHeader(opcode: number, length: number, isClient = true): Buffer {
  const size = Buffer.alloc(length < 126 ? 0 : length < 65_536 ? 2 : 8);
  if (size.length > 0) size.writeUIntBE(length, Math.max(0, size.length - 6), Math.min(6, size.length));
  const short = [length, 0, 126][size.length] ?? 127;
  return Buffer.concat([Buffer.of(0x80 | opcode, short | (isClient ? 0x80 : 0)), size, Buffer.alloc(isClient ? 4 : 0)]);
}

export const repeated = (count: number, bytes: Buffer | string): Buffer => Buffer.alloc(count * bytes.length, bytes);

/** Pings without reading, and then expects the last ping to be answered. */
export async function pingWithoutReading(webSocket: any, count: number): Promise<void> {
  let last = '';
  webSocket.on('pong', (data: Buffer) => (last = data.toString())).pause();
  const pings = repeated(10_000, frameHeader(9, 0));
  for (let sent = 0; sent < count; sent += 10_000) await written(webSocket._socket, pings);
  webSocket.ping('last');
  webSocket.resume();
  await until(() => expect(last === 'last' || webSocket.readyState !== webSocket.OPEN).toBe(true));
  expect(webSocket.readyState === webSocket.OPEN ? last : `closed with ${webSocket._closeCode}`).toBe('last');
}

/** A TCP or Unix connection that says only what a case tells it to. */
export class Line {
  heard = '';
  isClosed = false;

  constructor(readonly socket: Socket) {
    socket.on('error', () => undefined).on('close', () => (this.isClosed = true));
    socket.on('data', (bytes) => (this.heard += bytes.toString('latin1')));
  }

  static async open(to: number | string, localAddress = '127.0.0.1'): Promise<Line> {
    const line = new Line(
      typeof to === 'string' ? connect(to) : connect({ port: to, host: '127.0.0.1', localAddress }),
    );
    await once(line.socket, 'connect');
    return line;
  }

  /** What comes back, once it matches or the connection has ended. */
  async ask(text: string | Buffer, enough = /\r\n\r\n/): Promise<string> {
    this.heard = '';
    this.socket.write(text);
    while (!enough.test(this.heard) && !this.isClosed) {
      await new Promise<void>((resolve) => {
        const wake = () => (this.socket.off('data', wake).off('close', wake), resolve());
        this.socket.on('data', wake).on('close', wake);
      });
    }
    return this.heard;
  }

  closed(): Promise<void> {
    return until(() => expect(this.isClosed).toBe(true));
  }
}

/** One that is closed after the case. */
export const openLine = async (node: CappedNode, to: number | string, from?: string) =>
  node.keep(await Line.open(to, from));

export const closedAmong = (lines: readonly { isClosed: boolean }[]): number[] =>
  lines.flatMap(({ isClosed }, index) => (isClosed ? index : []));
