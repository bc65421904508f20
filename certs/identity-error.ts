export type IdentityErrorCode =
  | 'invalidSki'
  | 'invalidCertificate'
  | 'invalidShipIdPrefix'
  | 'identityUnreadable'
  | 'identityUnwritable'
  | 'identityDamaged'
  | 'identityInconsistent'
  | 'identityTooNew';

/** The message names the cause and the next step, and never holds key material. */
export class IdentityError extends Error {
  override readonly name = 'IdentityError';

  constructor(
    readonly code: IdentityErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
