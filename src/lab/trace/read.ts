import { z } from 'zod';
import { FORMAT_VERSION, PROTOCOLS, isFrame } from './format';
import type { TraceLine } from './format';
import { frameInLogLine } from './foreign-logs';
import { RecordingError } from './recording-error';

const headerSchema = z.object({ keelTrace: z.int(), source: z.string(), continues: z.boolean().optional() });
const gapSchema = z.object({ dropped: z.int(), peer: z.string().optional() });
const frameSchema = z.object({
  time: z.iso
    .datetime({ offset: true })
    .transform((time) => new Date(time).toISOString())
    .optional(),
  elapsed: z.number().optional(),
  protocol: z.enum(PROTOCOLS),
  peer: z.string(),
  role: z.enum(['station', 'csms']).optional(),
  local: z.string().optional(),
  direction: z.enum(['in', 'out']),
  type: z.int().min(0).max(255).optional(),
  text: z.string(),
  cut: z.boolean().optional(),
  notUtf8: z.boolean().optional(),
});
const lineSchema = z.union([frameSchema, headerSchema, gapSchema]);

export interface Trace {
  readonly lines: readonly TraceLine[];
  /** What could not be read, in words. */
  readonly warnings: readonly string[];
}

/** Reads a trace of ours, also a part cut from one, or a log of evcc or eebus-go. Undefined if the text is neither. */
export function readTrace(text: string, file: string): Trace | undefined {
  const rows = text.split('\n');
  const isOurs = /^[ \t]*\{.{0,300}?(?:"keelTrace"\s*:|"protocol"\s*:\s*"(?:ship|ocpp[\d.]+)")/m.test(text);
  if (isOurs) return readOwn(rows, file);
  const frames = rows.flatMap((row) => frameInLogLine(row) ?? []);
  const source = /\[(?:eebus|ocpp) *\]/.test(text) ? 'evcc' : 'eebus-go';
  return frames.length > 0 ? { lines: [{ keelTrace: FORMAT_VERSION, source }, ...frames], warnings: [] } : undefined;
}

function readOwn(rows: readonly string[], file: string): Trace {
  const damaged: number[] = [];
  const lines = rows.flatMap((row, index): TraceLine[] => {
    if (row.trim() === '') return [];
    const json = parsed(row);
    const { keelTrace: version = FORMAT_VERSION } = Object(json) as { keelTrace?: unknown };
    if (version !== FORMAT_VERSION) {
      throw new RecordingError(
        'trace-version',
        `${file} line ${index + 1} has a trace format other than ${FORMAT_VERSION}, the one that this Keel reads. Update Keel.`,
      );
    }
    const { data } = lineSchema.safeParse(json);
    if (!data) damaged.push(index + 1);
    return [data ?? { dropped: 1 }];
  });
  const which = `${damaged.slice(0, 5).join(', ')}${damaged.length > 5 ? ` and ${damaged.length - 5} more` : ''}`;
  return { lines, warnings: damaged.length > 0 ? [`${file}: left out as damaged: line ${which}.`] : [] };
}

function parsed(row: string): unknown {
  try {
    return JSON.parse(row.trim());
  } catch {
    return undefined;
  }
}

/** Oldest first, so that rotated files may be named in any order. */
export function joinTraces(traces: readonly Trace[]): Trace {
  const startOf = ({ lines }: Trace): number => Date.parse(lines.find(isFrame)?.time ?? '') || 0;
  const inOrder = traces.toSorted((a, b) => startOf(a) - startOf(b));
  return { lines: inOrder.flatMap(({ lines }) => lines), warnings: inOrder.flatMap(({ warnings }) => warnings) };
}
