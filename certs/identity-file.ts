import { createPrivateKey, createPublicKey, randomBytes, sign, verify, X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { dirname } from 'node:path';
import { assembleIdentity, createIdentity, CURVE, type Identity, type IdentityOptions } from './identity';
import { IdentityError } from './identity-error';
import { declaredSkiOf, skiOf } from './ski';

const FORMAT_VERSION = 1;
const OWNER_ONLY = 0o600;
const MAX_FILE_BYTES = 65_536;
const RECOVERY =
  'Restore it from a backup. If there is none, move it away to get a new identity, and pair every device again.';

/**
 * Reads the identity in `file`, or creates it if there is no such file. An existing file is never replaced: if it
 * cannot be used, this throws an `IdentityError`. The options apply to a new identity only.
 */
export function loadOrCreateIdentity(file: string, options?: IdentityOptions): Identity {
  if (isAbsent(file)) publish(file, createIdentity(options));
  // Read back in either case: another process may have been first.
  return parse(file, read(file));
}

function isAbsent(file: string): boolean {
  try {
    // A dangling link counts as present: its target may be on a volume that is not mounted yet.
    return fs.lstatSync(file, { throwIfNoEntry: false }) === undefined;
  } catch (cause) {
    throw unreadable(file, cause);
  }
}

function publish(file: string, { ski, shipId, certificatePem, privateKeyPem }: Identity): void {
  const text = JSON.stringify({ version: FORMAT_VERSION, ski, shipId, certificatePem, privateKeyPem }, undefined, 2);
  const draft = `${file}.${randomBytes(6).toString('hex')}.tmp`;
  try {
    fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    try {
      fs.writeFileSync(draft, `${text}\n`, { flag: 'wx', mode: OWNER_ONLY, flush: true });
      linkUnlessPresent(draft, file);
    } finally {
      fs.rmSync(draft, { force: true });
    }
    syncFolder(dirname(file));
  } catch (cause) {
    throw new IdentityError(
      'identityUnwritable',
      `The identity file ${file} cannot be written (${errorCode(cause)}). ` +
        'Choose a folder that this user may write to, on a disk with free space and hard links (not FAT).',
      { cause },
    );
  }
}

/** Unlike a rename, a link never replaces its target. */
function linkUnlessPresent(draft: string, file: string): void {
  try {
    fs.linkSync(draft, file);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
  }
}

function syncFolder(folder: string): void {
  if (process.platform === 'win32') return;
  const descriptor = fs.openSync(folder, 'r');
  try {
    fs.fsyncSync(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

function read(file: string): string {
  try {
    const stats = fs.statSync(file);
    if (!stats.isFile()) throw damaged(file, 'it is not a regular file');
    if (stats.size > MAX_FILE_BYTES) throw damaged(file, 'it is far too large');
    if (stats.mode & 0o077) restrictToOwner(file);
    return new TextDecoder().decode(fs.readFileSync(file));
  } catch (cause) {
    throw cause instanceof IdentityError ? cause : unreadable(file, cause);
  }
}

/** A copy from a backup often comes back readable by all. */
function restrictToOwner(file: string): void {
  try {
    fs.chmodSync(file, OWNER_ONLY);
  } catch (error) {
    // A file that is mounted read-only, or lent by another user, keeps the mode that its owner chose.
    if (!['EROFS', 'EPERM'].includes(errorCode(error))) throw error;
  }
}

function parse(file: string, text: string): Identity {
  // The parsers' own errors are dropped, since they may quote the key.
  const attempt = <T>(fault: string, step: () => T): T => {
    try {
      return step();
    } catch {
      throw damaged(file, fault);
    }
  };
  if (text.trim() === '') throw damaged(file, 'it is empty');
  const stored = attempt('it is cut short or not JSON', () => ({ ...JSON.parse(text) }) as Record<string, unknown>);
  checkVersion(file, stored.version);
  const field = (name: string): string => {
    const value = stored[name];
    if (typeof value !== 'string') throw damaged(file, `it has no "${name}"`);
    return value;
  };
  const [ski, shipId] = [field('ski'), field('shipId')];
  const [certificatePem, privateKeyPem] = [field('certificatePem'), field('privateKeyPem')];
  const certificate = attempt('its certificate cannot be read', () => new X509Certificate(certificatePem));
  const key = attempt('its private key cannot be read', () => createPrivateKey(privateKeyPem));

  const contradiction = attempt('its certificate cannot be read', () => {
    if (key.asymmetricKeyDetails?.namedCurve !== CURVE) return 'its key is not on the curve P-256';
    // A stored key carries a copy of its public point, so only a signature shows that the secret part is intact.
    const probe = Buffer.from(ski);
    if (!verify('sha256', probe, certificate.publicKey, sign('sha256', probe, key))) {
      return 'its private key does not belong to its certificate';
    }
    if (!certificate.checkPrivateKey(key) || !certificate.verify(createPublicKey(key))) {
      return "its certificate's signature does not match";
    }
    if (skiOf(certificate) !== ski || declaredSkiOf(certificate) !== ski) return 'its SKI is not the hash of its key';
    return certificate.subject === `CN=${shipId}` ? undefined : 'its SHIP ID is not the one in its certificate';
  });
  if (contradiction !== undefined) {
    throw new IdentityError(
      'identityInconsistent',
      `The identity file ${file} is inconsistent: ${contradiction}. ${RECOVERY}`,
    );
  }
  return assembleIdentity(shipId, certificate, privateKeyPem);
}

function checkVersion(file: string, version: unknown): void {
  if (version === FORMAT_VERSION) return;
  if (typeof version !== 'number' || version < FORMAT_VERSION) throw damaged(file, 'it has no valid format version');
  throw new IdentityError(
    'identityTooNew',
    `The identity file ${file} has format ${version}, and this release reads format ${FORMAT_VERSION}. ` +
      'Install the newer release that wrote it.',
  );
}

function damaged(file: string, fault: string): IdentityError {
  return new IdentityError('identityDamaged', `The identity file ${file} is damaged: ${fault}. ${RECOVERY}`);
}

function unreadable(file: string, cause: unknown): IdentityError {
  return new IdentityError(
    'identityUnreadable',
    `The identity file ${file} cannot be read (${errorCode(cause)}). Check the path, and run as the user who owns it.`,
    { cause },
  );
}

function errorCode(error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? 'unknown error';
}
