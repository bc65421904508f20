/* Spreads questions and records over packets. Sizes are exact, since the encoder does not compress names. */
import { message, nameBytes, recordData } from './dns';
import type { DnsRecord, Message, Question } from './dns';
import { LIMITS } from './limits';
import { HEADER_BYTES } from './masking';

type Entry = Question | DnsRecord;

const ROOM = LIMITS.sentPacketBytes - HEADER_BYTES;

function sizeOf(entries: readonly Entry[]): number {
  const size = (entry: Entry): number =>
    nameBytes(entry.name).length + ('ttl' in entry ? 10 + recordData(entry).length : 4);
  return entries.reduce((sum, entry) => sum + size(entry), 0);
}

/** Cuts a list into runs that fit a packet, of which the first has `used` bytes less. */
function split<Item extends Entry>(entries: readonly Item[], used = 0): Item[][] {
  let run: Item[] = [];
  const runs = [run];
  for (const entry of entries) {
    const size = sizeOf([entry]);
    if (used + size > ROOM) {
      runs.push((run = []));
      used = 0;
    }
    run.push(entry);
    used += size;
  }
  return runs;
}

/** Known answers that do not fit follow in packets of their own, announced by the TC bit (RFC 6762 §7.2). */
export function packQuery(
  questions: readonly Question[],
  knownAnswersTo: (question: Question) => readonly DnsRecord[],
): Message[] {
  return split(questions).flatMap((asked) =>
    split(asked.flatMap(knownAnswersTo), sizeOf(asked)).map((answers, index, runs) =>
      message('query', { questions: index === 0 ? asked : [], answers, truncated: index < runs.length - 1 }),
    ),
  );
}

/** Keeps each answer in one packet with its companions, since some browsers do not merge packets. */
export function packResponse(
  answers: readonly DnsRecord[],
  companionsOf: (answer: DnsRecord) => readonly DnsRecord[] = () => [],
): Message[] {
  const packets: DnsRecord[][] = [];
  for (const answer of answers) {
    if (packets.some((packet) => packet.includes(answer))) continue;
    const group = [answer, ...companionsOf(answer)];
    const joined = [...new Set([...(packets.at(-1) ?? []), ...group])];
    if (sizeOf(joined) <= ROOM) packets.splice(-1, 1, joined);
    else packets.push(...split(group));
  }
  return packets.map((records) => {
    const asked = records.filter((record) => answers.includes(record));
    const additionals = records.filter((record) => !answers.includes(record));
    return message('response', asked.length > 0 ? { answers: asked, additionals } : { answers: additionals });
  });
}

/** The one packet that a conventional resolver expects (RFC 6762 §6.7), unless its questions alone overflow it. */
export function packLegacyResponse(
  { id, questions }: Message,
  answers: readonly DnsRecord[],
  additionals: readonly DnsRecord[],
): Message | undefined {
  if (sizeOf(questions) > ROOM) return undefined;
  const [fitting = []] = split([...answers, ...additionals], sizeOf(questions));
  const records = fitting.map((record) => ({ ...record, flush: false, ttl: Math.min(record.ttl, 10) }));
  return message('response', {
    id,
    questions,
    truncated: records.length < answers.length,
    answers: records.slice(0, answers.length),
    additionals: records.slice(answers.length),
  });
}
