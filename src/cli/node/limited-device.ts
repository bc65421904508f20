import { CommandError } from '../command-error';

/** The one of `names` that is meant. A limit that binds nothing would look as if it protected something. */
export function limitedDevice(names: readonly string[], name: string | undefined): string | undefined {
  if (name === undefined) return undefined;
  const found = names.find((each) => each.toLowerCase() === name.toLowerCase());
  if (found !== undefined) return found;
  const advice = names.length > 0 ? `These do: ${names.join(', ')}.` : 'None does.';
  throw new CommandError('limit-invalid', `No device "${name}" takes such a limit. ${advice}`, 2);
}
