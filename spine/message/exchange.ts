import type { Clock } from '../environment';
import { ErrorNumber, SpineError } from '../errors';
import type { FeatureAddress } from '../model/common';
import { encodeCommand } from './command';
import type { Command } from './command';
import { SPECIFICATION_VERSION, encodeDatagram } from './datagram';
import type { Classifier, Header } from './datagram';

export const DEFAULT_RESPONSE_MS = 10_000;
const MAX_OPEN_REQUESTS = 1024;

export interface Route {
  readonly from: FeatureAddress;
  readonly to: FeatureAddress;
}

interface OpenRequest {
  readonly classifier: Classifier;
  readonly timer: unknown;
  readonly resolve: () => void;
  readonly reject: (error: SpineError) => void;
}

/** Numbers the messages of one connection and pairs requests with their answers. */
export class Exchange {
  private counter = 0;
  private closed = false;
  private readonly open = new Map<number | bigint, OpenRequest>();

  constructor(
    private readonly transmit: (payload: object) => void,
    private readonly clock: Clock,
  ) {}

  notify(route: Route, command: object): void {
    this.send(route, command, { cmdClassifier: 'notify' });
  }

  reply(route: Route, request: Header, command: object): void {
    this.send(route, command, { cmdClassifier: 'reply', msgCounterReference: request.msgCounter });
  }

  result(route: Route, request: Header, error?: SpineError): void {
    const data = { errorNumber: error?.errorNumber ?? ErrorNumber.none, description: error?.message };
    const command = encodeCommand('resultData', { data });
    this.send(route, command, { cmdClassifier: 'result', msgCounterReference: request.msgCounter });
  }

  /** Sends at once. Resolves on the reply to a read, or the success result of a write or call. */
  request(
    classifier: 'read' | 'write' | 'call',
    route: Route,
    command: object,
    timeoutMs: number = DEFAULT_RESPONSE_MS,
  ): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new SpineError(ErrorNumber.destinationUnreachable, 'The connection has ended.');
      if (this.open.size >= MAX_OPEN_REQUESTS) {
        throw new SpineError(ErrorNumber.overload, `${MAX_OPEN_REQUESTS} requests are still waiting for an answer.`);
      }
      const counter = this.counter + 1;
      const timer = this.clock.setTimeout(() => {
        this.settle(counter, new SpineError(ErrorNumber.timeout, `No answer in ${timeoutMs / 1000} s.`, 'unanswered'));
      }, timeoutMs);
      this.open.set(counter, { classifier, timer, resolve, reject });
      this.send(route, command, { cmdClassifier: classifier, ackRequest: classifier === 'read' ? undefined : true });
    });
  }

  /** Takes a reply or a result. One that answers nothing, or comes too late, is ignored. */
  answered({ cmdClassifier, msgCounterReference: counter }: Header, command: Command | SpineError): void {
    const request = counter === undefined ? undefined : this.open.get(counter);
    if (counter === undefined || !request) return;
    if (command instanceof SpineError) {
      this.settle(counter, new SpineError(command.errorNumber, `Unreadable answer. ${command.message}`, 'unanswered'));
    } else if (cmdClassifier === 'reply') {
      if (request.classifier === 'read') this.settle(counter);
    } else if (command.name === 'resultData') {
      const { errorNumber, description } = (command as Command<'resultData'>).data;
      if (errorNumber === undefined) return;
      if (errorNumber !== ErrorNumber.none) this.settle(counter, refusal(errorNumber, description));
      else if (request.classifier !== 'read') this.settle(counter);
    }
  }

  close(): void {
    this.closed = true;
    const error = new SpineError(ErrorNumber.destinationUnreachable, 'The connection has ended.', 'unanswered');
    for (const counter of [...this.open.keys()]) this.settle(counter, error);
  }

  private send({ from, to }: Route, command: object, fields: Header): void {
    if (this.closed) return;
    const header: Header = {
      specificationVersion: SPECIFICATION_VERSION,
      addressSource: from,
      addressDestination: to,
      msgCounter: ++this.counter,
      ...fields,
    };
    this.transmit(encodeDatagram(header, command));
  }

  private settle(counter: number | bigint, error?: SpineError): void {
    const request = this.open.get(counter);
    if (!request) return;
    this.open.delete(counter);
    this.clock.clearTimeout(request.timer);
    if (error) request.reject(error);
    else request.resolve();
  }
}

function refusal(errorNumber: number, description: string | undefined): SpineError {
  const detail = description ? `: ${description.slice(0, 200)}` : '';
  // A gateway that reports a time-out does not know what became of the command either.
  const code = errorNumber === ErrorNumber.timeout ? 'unanswered' : 'refused';
  return new SpineError(errorNumber, `The device answered with error ${errorNumber}${detail}`, code);
}
