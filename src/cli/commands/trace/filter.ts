import { partyOf } from '../../../lab/trace/analyse';
import type { Message } from '../../../lab/trace/message';
import { CommandError } from '../../command-error';

export interface FilterOptions {
  readonly peer?: string;
  readonly protocol?: string;
  readonly direction?: string;
  readonly name?: string;
  readonly hide?: string;
  readonly from?: string;
  readonly until?: string;
  readonly problems?: boolean;
}

const DAY_MS = 86_400_000;

export function toFilter(options: FilterOptions, all: readonly Message[]): (message: Message) => boolean {
  const peers = wordsIn(options.peer);
  const [names, hidden] = [wordsIn(options.name), wordsIn(options.hide)];
  const protocol = chosen('protocol', options.protocol, ['eebus', 'ship', 'spine', 'ocpp']);
  const direction = chosen('direction', options.direction, ['in', 'out']);
  const timed = all.filter(({ frame }) => frame.time);
  const start = Date.parse(timed[0]?.frame.time ?? '');
  const end = Date.parse(timed.at(-1)?.frame.time ?? '');
  const [from] = options.from === undefined ? [] : spanOf('from', options.from, start, end);
  const [, until] = options.until === undefined ? [] : spanOf('until', options.until, start, end);
  const isOfPeer = ({ frame }: Message): boolean => holdsOne(partyOf(frame), peers);
  if (peers.length > 0 && !all.some(isOfPeer)) {
    const known = [...new Set(all.map(({ frame }) => partyOf(frame)))].slice(0, 20);
    throw new CommandError(
      'unknown-peer',
      `The trace has no such peer. Give a part of one of: ${known.join(', ')}.`,
      2,
    );
  }

  return (message) => {
    const { frame, kind, name, flags, answer } = message;
    const layers = frame.protocol !== 'ship' ? ['ocpp'] : ['eebus', frame.type === 2 ? 'spine' : 'ship'];
    const time = Date.parse(frame.time ?? '');
    return (
      (peers.length === 0 || isOfPeer(message)) &&
      (protocol === undefined || layers.includes(protocol)) &&
      (direction ?? frame.direction) === frame.direction &&
      (names.length === 0 || holdsOne(`${kind} ${name}`, names)) &&
      !holdsOne(`${kind} ${name}`, hidden) &&
      (from === undefined || time >= from) &&
      (until === undefined || time < until) &&
      // A refusal says little without what was asked.
      (!options.problems || flags.length > 0 || (answer?.flags.length ?? 0) > 0)
    );
  };
}

function wordsIn(list = ''): string[] {
  return list.split(',').flatMap((word) => word.trim().toLowerCase() || []);
}

function holdsOne(text: string, words: readonly string[]): boolean {
  return words.some((word) => text.toLowerCase().includes(word));
}

function chosen(option: string, text: string | undefined, choices: readonly string[]): string | undefined {
  if (text === undefined || choices.includes(text.toLowerCase())) return text?.toLowerCase();
  throw new CommandError('bad-option', `--${option} is one of ${choices.join(', ')}.`, 2);
}

/**
 * The minute, second or millisecond that is written. A time of day is on the trace's first day. If it was over by
 * the start, it is on the next day where the trace gets that far, or where that is nearer to the start.
 */
function spanOf(option: string, text: string, start: number, end: number): [number, number] {
  const [, date, hour = '', minute = '', second, fraction] =
    /^(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d?):(\d\d)(?::(\d\d)(\.\d{1,3})?)?Z?$/.exec(text.trim()) ?? [];
  const written = Date.parse(
    `${date ?? '1970-01-01'}T${hour.padStart(2, '0')}:${minute}:${second ?? '00'}${fraction ?? ''}Z`,
  );
  if (Number.isNaN(written))
    throw new CommandError(
      'bad-option',
      `Write --${option} as the list shows times: 14:05:30, or "2026-03-31 14:05".`,
      2,
    );
  if (Number.isNaN(start)) throw new CommandError('no-times', `This log has no times. Leave out --${option}.`, 2);
  const sameDay = start - (start % DAY_MS) + written;
  const length = fraction ? 1 : second ? 1000 : 60_000;
  const isNextDay = sameDay + length <= start && (sameDay + DAY_MS <= end || start - sameDay > DAY_MS / 2);
  const instant = date ? written : sameDay + (isNextDay ? DAY_MS : 0);
  return [instant, instant + length];
}
