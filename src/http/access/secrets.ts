import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';

/** Just over 32 MiB for each hash. glibc gives back a block of that size at once, and keeps a smaller one in each thread. */
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 2 ** 26 };

export interface PasswordHash {
  readonly salt: string;
  readonly hash: string;
  readonly cost: typeof COST;
}

export const randomSecret = (): string => randomBytes(24).toString('base64url');

/** For random secrets, which are too long to guess and so need no slow hash. */
export const digestOf = (secret: string): string => createHash('sha256').update(secret).digest('base64url');

/** Off the main thread. Keyboards differ in how they compose an umlaut, hence the normal form. */
function derive(password: string, salt: string, cost: typeof COST): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(password.normalize('NFKC'), salt, 32, cost, (error, key) => (error ? reject(error) : resolve(key))),
  );
}

export async function hashPassword(password: string): Promise<PasswordHash> {
  const salt = randomSecret();
  return { salt, hash: (await derive(password, salt, COST)).toString('base64url'), cost: COST };
}

export async function isPassword(password: string, { salt, hash, cost }: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, salt, cost), Buffer.from(hash, 'base64url'));
}
