export type ShipErrorCode =
  | 'portInUse'
  | 'cannotListen'
  | 'alreadyStarted'
  | 'stopped'
  | 'invalidIdentity'
  | 'invalidSki'
  | 'ownSki'
  | 'invalidAddress'
  | 'invalidPin'
  | 'invalidQrText'
  | 'tooManyPeers'
  | 'invalidPairingData'
  | 'discoveryNeeded'
  | 'pairingStorageFailed'
  | 'malformedMessage'
  | 'unwritableValue';

/** The message names the cause and the next step, and never holds a secret. */
export class ShipError extends Error {
  override readonly name = 'ShipError';

  constructor(
    readonly code: ShipErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The system's code for an error, such as `ECONNREFUSED`, or else its message. */
export function causeOf(error: unknown): string {
  const { code, message } = Object(error) as { code?: unknown; message?: unknown };
  return String(code ?? message ?? error);
}
