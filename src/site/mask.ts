/** Stands in for a secret wherever one would be shown. */
export const MASK = '********';

/** Masks the user name, the password and the query, where tokens are put. */
export function maskUrl(url: string): string {
  return url.replace(/\/\/.*@/, `//${MASK}@`).replace(/\?.+/, `?${MASK}`);
}
