export type SiteErrorCode = 'limit-invalid' | 'too-many-limits' | 'settings-invalid';

/** The site has refused what it was given, and is as it was before. */
export class SiteError extends Error {
  override readonly name = 'SiteError';

  constructor(
    readonly code: SiteErrorCode,
    message: string,
  ) {
    super(message);
  }
}
