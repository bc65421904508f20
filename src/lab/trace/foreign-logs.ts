import { withoutPin } from '../../../ship/frames';
import { maskFrame } from '../../ocpp/rpc/masking';
import { fromOcpp, fromShip } from './format';
import type { TraceFrame } from './format';

/** What ship-go hands to its logger at trace level. It leaves out the frame's type byte. */
const SHIP_LINE = /\b(Send|Recv): ?(?:([\da-f]{40}) ?)?(\{.*|ship init)/is;
/** What evcc has printed of OCPP 1.6 over the years. */
const OCPP_LINE = /\b(?:(send|sent)(?: JSON message to)?|recv|received JSON message from) (\S{1,64}): (\[.*)/s;
/** evcc writes 2026/07/29, and the examples of eebus-go 2026-07-29. A system log's own time may stand before it. */
const TIME = /(\d{4})[/-](\d\d)[/-](\d\d)[ T](\d\d:\d\d:\d\d(?:\.\d{1,9})?)/g;
// eslint-disable-next-line no-control-regex
const COLOUR = /\u001b\[[\d;]*m/g;

/** Secrets are masked as in a trace of our own. Times have no zone, and are kept as written. */
export function frameInLogLine(row: string): TraceFrame | undefined {
  const line = row.replace(COLOUR, '').replace(/[ \t]+$/, '');
  const ship = SHIP_LINE.exec(line);
  const match = ship ?? OCPP_LINE.exec(line);
  if (!match) return undefined;
  const [, verb, peer = 'peer', text = ''] = match;
  const direction = verb?.toLowerCase().startsWith('sen') ? 'out' : 'in';
  const frame = ship
    ? fromShip({ ski: peer.toLowerCase(), direction, bytes: withoutPin(shipFrame(text)) })
    : fromOcpp({ version: 'ocpp1.6', identity: peer, peer: 'station', direction, text: maskFrame(text) });
  // Pagers and issue trackers cut long lines, which is not the device's fault.
  const cut = text !== 'ship init' && !isJson(text) ? true : frame.cut;
  return { time: timeIn(line.slice(0, match.index)), ...frame, cut };
}

function shipFrame(text: string): Buffer {
  if (text === 'ship init') return Buffer.of(0, 0);
  const root = /^\{\s*"(\w+)"/.exec(text)?.[1];
  return Buffer.concat([Buffer.of(root === 'data' ? 2 : root === 'connectionClose' ? 3 : 1), Buffer.from(text)]);
}

function timeIn(prefix: string): string | undefined {
  const [, year = '', month = '', day = '', time = ''] = [...prefix.matchAll(TIME)].at(-1) ?? [];
  const instant = Date.parse(`${year}-${month}-${day}T${time}Z`);
  return Number.isNaN(instant) ? undefined : new Date(instant).toISOString();
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text.replaceAll('\0', ''));
    return true;
  } catch {
    return false;
  }
}
