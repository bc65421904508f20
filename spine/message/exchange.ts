import type { Clock } from '../environment';
import { ErrorNumber, SpineError, overload } from '../errors';
import { LIMITS } from '../limits';
import type { FeatureAddress } from '../model/common';
import type { FunctionName, Selection } from '../model/functions';
import { encodeCommand } from './command';
import type { Command } from './command';
import { SPECIFICATION_VERSION, encodeDatagram } from './datagram';
import type { Classifier, Header } from './datagram';

/** The schema's limit for a description. */
const MAX_DESCRIPTION_LENGTH = 4096;
const SUCCESS = encodeCommand('resultData', { data: { errorNumber: ErrorNumber.none } });

export interface Route {
  readonly from: FeatureAddress;
  readonly to: FeatureAddress;
}

/** Called before the next message is handled. A promise reacts too late for that: messages arrive in bursts. */
export type OnSettled = (error?: SpineError) => void;

export interface Request {
  readonly classifier: 'read' | 'write' | 'call';
  readonly route: Route;
  readonly name: FunctionName;
  /** From `encodeCommand`. */
  readonly command: object;
  readonly timeoutMs: number;
  /** What a partial read asks for. */
  readonly selection?: Selection;
  readonly onSettled?: OnSettled;
}

interface OpenRequest {
  readonly request: Request;
  readonly owner: object | undefined;
  readonly timer: unknown;
  readonly resolve: () => void;
  readonly reject: (error: SpineError) => void;
}

/** Our own time-out, as opposed to one that the peer reports. */
export class Silence extends SpineError {
  constructor(ms: number) {
    super(ErrorNumber.timeout, `No answer in ${ms / 1000} s.`, 'unanswered');
  }
}

/** Fails a request that is never sent. */
export function unsent(request: Request, error: SpineError): Promise<never> {
  request.onSettled?.(error);
  return Promise.reject(error);
}

/** Numbers the messages of one connection and pairs requests with their answers. */
export class Exchange {
  private counter = 0;
  private closed = false;
  private readonly open = new Map<number | bigint | undefined, OpenRequest>();

  constructor(
    private readonly transmit: (payload: object) => void,
    private readonly clock: Clock,
  ) {}

  get isClosed(): boolean {
    return this.closed;
  }

  notify(route: Route, command: object): void {
    this.send('notify', route, command);
  }

  reply(route: Route, request: Header, command: object): void {
    this.send('reply', route, command, request.msgCounter);
  }

  result(route: Route, request: Header, error?: SpineError): void {
    this.send('result', route, error ? encodeFailure(error) : SUCCESS, request.msgCounter);
  }

  /** Sends at once. Resolves on the reply to a read, or the success result of a write or call. */
  request(request: Request, owner?: object): Promise<void> {
    if (this.closed) return unsent(request, disconnection('refused'));
    if (this.open.size >= LIMITS.openRequests) {
      return unsent(request, overload(`${LIMITS.openRequests} requests are still waiting for an answer.`));
    }
    return new Promise((resolve, reject) => {
      const { classifier, route, command, timeoutMs } = request;
      const counter = this.counter + 1;
      const timer = this.clock.setTimeout(() => this.settle(counter, new Silence(timeoutMs)), timeoutMs);
      this.open.set(counter, { request, owner, timer, resolve, reject });
      this.send(classifier, route, command);
    });
  }

  /** The request that a reply or result refers to, if it is still open. */
  requestOf(answer: Header): Request | undefined {
    return this.open.get(answer.msgCounterReference)?.request;
  }

  /** Takes a reply or a result. One that answers nothing, or comes too late, is ignored. */
  answered(header: Header, command: Command | SpineError): void {
    const counter = header.msgCounterReference;
    const request = this.requestOf(header);
    if (!request) return;
    if (command instanceof SpineError) {
      this.settle(counter, new SpineError(command.errorNumber, `Unreadable answer. ${command.message}`, 'unanswered'));
    } else if (header.cmdClassifier === 'reply') {
      if (request.classifier === 'read') this.settle(counter);
    } else if (command.name === 'resultData') {
      const { errorNumber, description } = (command as Command<'resultData'>).data;
      if (errorNumber === undefined) return;
      if (errorNumber !== ErrorNumber.none) this.settle(counter, refusal(errorNumber, description));
      else if (request.classifier !== 'read') this.settle(counter);
    }
  }

  /** Stops waiting for the answers to one owner's requests. */
  abandon(owner: object, error: SpineError): void {
    for (const [counter, open] of this.open) if (open.owner === owner) this.settle(counter, error);
  }

  close(): void {
    this.closed = true;
    for (const counter of this.open.keys()) this.settle(counter, disconnection('unanswered'));
  }

  private send(classifier: Classifier, { from, to }: Route, command: object, reference?: number | bigint): void {
    if (this.closed) return;
    const header: Header = {
      specificationVersion: SPECIFICATION_VERSION,
      addressSource: from,
      addressDestination: to,
      msgCounter: ++this.counter,
      msgCounterReference: reference,
      cmdClassifier: classifier,
      ackRequest: classifier === 'write' || classifier === 'call' ? true : undefined,
    };
    this.transmit(encodeDatagram(header, command));
  }

  private settle(counter: number | bigint | undefined, error?: SpineError): void {
    const open = this.open.get(counter);
    if (!open) return;
    this.open.delete(counter);
    this.clock.clearTimeout(open.timer);
    if (error) open.reject(error);
    else open.resolve();
    open.request.onSettled?.(error);
  }
}

/** A handler chooses the number, and a refusal must never read as a success. */
function encodeFailure({ errorNumber, message }: SpineError): object {
  const isValid = Number.isSafeInteger(errorNumber) && errorNumber > ErrorNumber.none;
  const description = message.slice(0, MAX_DESCRIPTION_LENGTH);
  return encodeCommand('resultData', {
    data: { errorNumber: isValid ? errorNumber : ErrorNumber.general, description },
  });
}

function disconnection(code: SpineError['code']): SpineError {
  return new SpineError(ErrorNumber.destinationUnreachable, 'The connection has ended.', code);
}

function refusal(errorNumber: number, description: string | undefined): SpineError {
  const detail = description ? `: ${description.slice(0, 200)}` : '';
  // A gateway that reports a time-out does not know what became of the command either.
  const code = errorNumber === ErrorNumber.timeout ? 'unanswered' : 'refused';
  return new SpineError(errorNumber, `The device answered with error ${errorNumber}${detail}`, code);
}
