import { createPrivateKey, generateKeyPairSync, X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { createIdentity, IdentityError, loadOrCreateIdentity } from '../../certs';

let folder, file;
beforeEach(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'keel-identity-'));
  file = join(folder, 'identity.json');
});
afterEach(() => {
  jest.restoreAllMocks();
  fs.rmSync(folder, { recursive: true });
});

function failure(path = file) {
  try {
    loadOrCreateIdentity(path);
  } catch (error) {
    expect(error).toBeInstanceOf(IdentityError);
    return error;
  }
  throw new Error('The identity was accepted.');
}

test('field report 8: the key and the SHIP ID are made once, for the owner alone', () => {
  const nested = join(folder, 'a', 'identity.json');
  const first = loadOrCreateIdentity(nested);
  const second = loadOrCreateIdentity(nested, { shipIdPrefix: 'Other' });
  expect(second).toEqual(first);
  expect(second.privateKeyPem).toBe(first.privateKeyPem);
  expect(fs.statSync(nested).mode & 0o777).toBe(0o600);
  expect(fs.readdirSync(join(folder, 'a'))).toEqual(['identity.json']);
  expect(JSON.parse(fs.readFileSync(nested, 'utf8')).version).toBe(1);
});

test('a file restored with a byte-order mark, CRLF and an open mode loads, and is closed again', () => {
  const { ski } = loadOrCreateIdentity(file);
  fs.writeFileSync(file, `\ufeff${fs.readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`);
  fs.chmodSync(file, 0o644);
  expect(loadOrCreateIdentity(file).ski).toBe(ski);
  expect(fs.statSync(file).mode & 0o777).toBe(0o600);
});

test('of two racing processes the later one takes the identity of the first', () => {
  const link = fs.linkSync;
  let winner;
  jest.spyOn(fs, 'linkSync').mockImplementationOnce((draft, target) => {
    winner = loadOrCreateIdentity(file);
    link(draft, target);
  });
  expect(loadOrCreateIdentity(file).ski).toBe(winner.ski);
  expect(fs.readdirSync(folder)).toEqual(['identity.json']);
});

test('a full disk leaves nothing behind', () => {
  const write = fs.writeFileSync;
  jest.spyOn(fs, 'writeFileSync').mockImplementationOnce((path) => {
    write(path, '{"vers');
    throw Object.assign(new Error('no space'), { code: 'ENOSPC' });
  });
  expect(failure()).toMatchObject({ code: 'identityUnwritable', message: expect.stringContaining('ENOSPC') });
  expect(fs.readdirSync(folder)).toEqual([]);
});

const edit = (change) => (text) => JSON.stringify({ ...JSON.parse(text), ...change(JSON.parse(text)) });
const pem = (key) => key.export({ type: 'pkcs8', format: 'pem' });

function withFlippedSecretBit({ privateKeyPem }) {
  const der = createPrivateKey(privateKeyPem).export({ type: 'pkcs8', format: 'der' });
  der[50] ^= 1;
  return { privateKeyPem: pem(createPrivateKey({ key: der, type: 'pkcs8', format: 'der' })) };
}

function withFlippedSerialBit({ certificatePem }) {
  const der = Buffer.from(new X509Certificate(certificatePem).raw);
  der[20] ^= 1;
  return { certificatePem: new X509Certificate(der).toString() };
}

const otherCurve = () => ({ privateKeyPem: pem(generateKeyPairSync('ec', { namedCurve: 'P-384' }).privateKey) });

test.each([
  ['identityDamaged', 'is empty', () => ''],
  ['identityDamaged', 'cut short', (text) => text.slice(0, -60)],
  ['identityDamaged', 'not JSON', (text) => JSON.parse(text).privateKeyPem],
  ['identityDamaged', 'format version', () => 'null'],
  ['identityDamaged', 'too large', () => ' '.repeat(70_000)],
  ['identityDamaged', 'no "shipId"', edit(() => ({ shipId: undefined }))],
  ['identityDamaged', 'certificate cannot be read', edit(() => ({ certificatePem: 'x' }))],
  ['identityDamaged', 'private key cannot be read', edit(() => ({ privateKeyPem: 'x' }))],
  ['identityTooNew', 'format 2', edit(() => ({ version: 2 }))],
  ['identityInconsistent', 'does not belong', edit(() => ({ privateKeyPem: createIdentity().privateKeyPem }))],
  ['identityInconsistent', 'does not belong', edit(withFlippedSecretBit)],
  ['identityInconsistent', 'signature', edit(withFlippedSerialBit)],
  ['identityInconsistent', 'P-256', edit(otherCurve)],
  ['identityInconsistent', 'SKI', edit(() => ({ ski: 'a'.repeat(40) }))],
  ['identityInconsistent', 'SHIP ID', edit(() => ({ shipId: 'Other' }))],
])('field report 9: %s (%s) is an error and the file stays', (code, fault, damage) => {
  const { privateKeyPem } = loadOrCreateIdentity(file);
  const text = damage(fs.readFileSync(file, 'utf8'));
  fs.writeFileSync(file, text);
  const error = failure();
  expect(error.code).toBe(code);
  expect(error.message).toContain(fault);
  expect(error.message).toContain(file);
  expect(error.message).toMatch(/Restore it|Install the newer/);
  expect(inspect(error)).not.toContain(privateKeyPem.split('\n')[2].slice(0, 8));
  expect(fs.readFileSync(file, 'utf8')).toBe(text);
});

test('a link to a volume that is not mounted is not taken for a first start', () => {
  fs.symlinkSync(join(folder, 'volume', 'identity.json'), file);
  expect(failure().code).toBe('identityUnreadable');
  expect(fs.lstatSync(file).isSymbolicLink()).toBe(true);
});

test('a folder in place of the file is named as such', () => {
  expect(failure(folder).message).toContain('not a regular file');
});
