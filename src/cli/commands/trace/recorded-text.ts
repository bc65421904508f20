import { CommandError } from '../../command-error';
import { MAX_TRACE_MEGABYTES } from '../../config/sections/trace';
import { readTextFileSync } from '../../config/text-file';

/** A trace, a log or a recorded message, in whatever encoding it was saved. */
export function readRecordedText(file: string): string {
  const content = readTextFileSync(file, MAX_TRACE_MEGABYTES, { allowsNul: true });
  if (!content) throw new CommandError('file-missing', `There is no file ${file}. Check the path.`, 2);
  return content.text;
}
