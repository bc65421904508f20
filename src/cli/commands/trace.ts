import { statSync, writeFileSync } from 'node:fs';
import { analyse, partyOf } from '../../lab/trace/analyse';
import { MAX_DRAWN, drawDiagram } from '../../lab/trace/diagram';
import { isFrame } from '../../lab/trace/format';
import type { TraceLine } from '../../lab/trace/format';
import { maskTrace } from '../../lab/trace/mask';
import type { Message } from '../../lab/trace/message';
import { contentOf, countFlags, pairingOf, shortParty, timeOfDay, totalsOf } from '../../lab/trace/present';
import { joinTraces, readTrace } from '../../lab/trace/read';
import type { Trace } from '../../lab/trace/read';
import { CommandError } from '../command-error';
import { lines, print } from '../invocation';
import type { Invocation } from '../invocation';
import { requireFolderOf } from './output-folder';
import { toFilter } from './trace/filter';
import type { FilterOptions } from './trace/filter';
import { readRecordedText } from './trace/recorded-text';

export interface TraceOptions extends FilterOptions {
  readonly full?: boolean;
  readonly mask?: boolean;
  readonly check?: boolean;
  readonly html?: string;
  readonly out?: string;
}

export function trace(invocation: Invocation, files: readonly string[], options: TraceOptions): void {
  const { html, out, full = false } = options;
  for (const target of [html, out].filter((each) => each !== undefined)) {
    requireFolderOf(target);
    requireNoInput(target, files);
  }
  const { lines: recorded, warnings } = joinTraces(files.map(readFile));
  const dropped = recorded.reduce((sum, line) => sum + ('dropped' in line ? line.dropped : 0), 0);
  invocation.err(lines([...warnings, ...(dropped > 0 ? [`Frames missing from the trace: ${dropped}.`] : [])]));

  // Filters go by the real names, also where stand-ins are shown.
  const plain = analyse(recorded);
  const isWanted = toFilter(options, plain);
  const shown = options.mask ? maskTrace(recorded) : recorded;
  const wanted = plain.map(isWanted);
  const messages = (options.mask ? analyse(shown) : plain).filter((_, index) => wanted[index]);

  if (out !== undefined)
    write(
      out,
      excerpt(shown, wanted)
        .map((line) => `${JSON.stringify(line)}\n`)
        .join(''),
    );
  if (html !== undefined) write(html, drawDiagram(messages));
  const written = [
    out !== undefined && `The trace is in ${out}.`,
    html !== undefined &&
      `The diagram${messages.length > MAX_DRAWN ? ` of the first ${MAX_DRAWN}` : ''} is in ${html}.`,
  ].filter((text) => text !== false);
  print(invocation, invocation.json && messages.map(toJson), () => [
    ...(written.length > 0 ? written : messages.flatMap((message) => describe(message, full))),
    `${totalsOf(messages)}.`,
  ]);
  if (options.check && countFlags(messages).violations > 0)
    throw new CommandError('trace-violations', 'The trace breaks rules. "--problems" lists only those messages.');
}

function readFile(file: string): Trace {
  const read = readTrace(readRecordedText(file), file);
  if (read) return read;
  throw new CommandError(
    'not-a-trace',
    `${file} holds no frames. Give a trace of Keel, or a log of evcc or eebus-go at the level "trace". "keel inspect" reads single messages.`,
    2,
  );
}

function requireNoInput(target: string, files: readonly string[]): void {
  const identityOf = (file: string): string | undefined => {
    const stats = statSync(file, { throwIfNoEntry: false, bigint: true });
    return stats && `${stats.dev} ${stats.ino}`;
  };
  const identity = identityOf(target);
  if (identity && files.some((file) => identityOf(file) === identity))
    throw new CommandError('output-is-input', `${target} is being read, and would be lost. Name another file.`, 2);
}

function write(file: string, text: string): void {
  writeFileSync(file, text, { mode: 0o600 });
}

/** What is left out is marked, so that no rule seems broken for want of it. */
function excerpt(all: readonly TraceLine[], wanted: readonly boolean[]): TraceLine[] {
  const leftOut = new Map<string, number>();
  let index = 0;
  return all.flatMap((line): TraceLine[] => {
    if (!isFrame(line)) return [line];
    const dropped = leftOut.get(line.peer) ?? 0;
    const isKept = wanted[index++];
    leftOut.set(line.peer, isKept ? 0 : dropped + 1);
    if (!isKept) return [];
    return dropped > 0 ? [{ dropped, peer: line.peer }, line] : [line];
  });
}

function toJson({ number, frame, kind, name, request, answer, delayMs, flags }: Message): object {
  const { time, protocol, peer, role, direction } = frame;
  const pairing = { answers: request?.number, delayMs, answeredBy: answer?.number };
  return { number, time, protocol, peer, role, direction, kind, name, ...pairing, flags, content: contentOf(frame) };
}

function describe(message: Message, full: boolean): string[] {
  const { number, frame, kind, name, route, summary, flags } = message;
  const party = `${frame.direction === 'in' ? 'from' : 'to  '} ${full ? partyOf(frame) : shortParty(frame)}`;
  const parts = [timeOfDay(frame), party, `${kind.padEnd(6)} ${name}`, route, pairingOf(message), !full && summary];
  const content = full ? JSON.stringify(contentOf(frame), undefined, 2).split('\n') : [];
  return [
    `${String(number).padStart(5)}  ${parts.filter(Boolean).join('  ')}`,
    ...[...flags.map(({ severity, rule, text }) => `${severity} ${rule}: ${text}`), ...content].map(
      (text) => `       ${text}`,
    ),
  ];
}
