import type { Logger } from '../../../spine';
import type { Notice } from '../../site/codes';

export const NODE_PROBLEM_CODES = [
  'restart',
  'prices',
  'pairing',
  'trace',
  'http-restart',
  'http-tls',
  'ocpp-restart',
  'ocpp-id',
  'ocpp-station',
  'mqtt',
  'iec61850',
] as const;

type Code = (typeof NODE_PROBLEM_CODES)[number];

/** A code, and after a slash what tells several problems with that code apart. */
export type ProblemTopic = Code | `${Code}/${string}`;

/** What is wrong with the node itself. Each is logged when it arises or changes. */
export class NodeProblems {
  private readonly byTopic = new Map<ProblemTopic, Notice>();

  constructor(private readonly log: Logger) {}

  get all(): Notice[] {
    return [...this.byTopic.values()];
  }

  /** With no text, the problem is over. */
  note(topic: ProblemTopic, text: string | undefined): void {
    if (text === undefined) this.byTopic.delete(topic);
    if (text === undefined || text === this.byTopic.get(topic)?.text) return;
    const [code = topic] = topic.split('/');
    this.byTopic.set(topic, { code, text });
    this.log.warn({ code }, text);
  }
}
