/** The `errorNumber` of a SPINE result. */
export const ErrorNumber = {
  none: 0,
  general: 1,
  timeout: 2,
  overload: 3,
  destinationUnknown: 4,
  destinationUnreachable: 5,
  commandNotSupported: 6,
  commandRejected: 7,
  filterNotSupported: 8,
  bindingNeeded: 9,
} as const;

/**
 * `refused`: the command was not carried out, by the peer's word or because it was never sent.
 * `unanswered`: the peer may or may not have carried it out.
 */
export type SpineErrorCode = 'refused' | 'unanswered';

/** A request that failed. Thrown in a write handler, it becomes the error result that the peer gets. */
export class SpineError extends Error {
  override readonly name = 'SpineError';

  constructor(
    readonly errorNumber: number,
    message: string,
    readonly code: SpineErrorCode = 'refused',
  ) {
    super(message);
  }
}

/** The error for a command that is understood but not acceptable. */
export function rejection(message: string): SpineError {
  return new SpineError(ErrorNumber.commandRejected, message);
}

/** The error for what goes beyond one of our limits. */
export function overload(message: string): SpineError {
  return new SpineError(ErrorNumber.overload, message);
}
