/** A recording or a trace cannot be read or written. The message names the cause and the next step. */
export class RecordingError extends Error {
  override readonly name = 'RecordingError';

  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}
