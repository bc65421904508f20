import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createIdentity } from '../../certs';
import { fullKey, listKeys } from '../../src/cli/config/key-reference';
import { keel, useDataFolders } from '../support/command';

const folder = useDataFolders();
const { certificatePem, privateKeyPem, ski } = createIdentity();
const PEM_KEYS = listKeys()
  .filter(({ type }) => type === 'PEM file')
  .map(fullKey);

/** Each key names a file of its own name, and every file but `changed` is sound. */
function check(changed: Record<string, string | Buffer | undefined> = {}) {
  const files = (prefix: string) =>
    Object.fromEntries(PEM_KEYS.filter((key) => key.startsWith(prefix)).map((key) => [key.slice(prefix.length), key]));
  const data = folder(
    JSON.stringify({
      http: files('http.'),
      mqtt: { url: 'mqtts://127.0.0.1', ...files('mqtt.') },
      ocpp: { csms: 'wss://127.0.0.1/ocpp', id: 'site', ...files('ocpp.') },
      devices: [{ name: 'garage', role: 'charger', ski, csmsId: 'G', ...files('devices[].') }],
    }),
  );
  for (const key of PEM_KEYS) {
    const content = key in changed ? changed[key] : /key$/i.test(key) ? privateKeyPem : certificatePem;
    if (content !== undefined) writeFileSync(join(data, key), content);
  }
  return keel(data, 'check');
}

test('keel check passes sound PEM files, also one saved as UTF-16', async () => {
  expect(PEM_KEYS).toEqual(expect.arrayContaining(['http.key', 'mqtt.ca', 'ocpp.csmsCa', 'devices[].csmsKey']));
  expect(await check({ 'http.cert': Buffer.from(`\ufeff${certificatePem}`, 'utf16le') })).toMatchObject({ status: 0 });
});

test.each(PEM_KEYS)('keel check names the missing file of %s', async (key) => {
  expect(await check({ [key]: undefined })).toMatchObject({
    status: 2,
    err: expect.stringContaining(`${key} (ENOENT)`),
  });
});

test.each([
  ['empty', ''],
  ['of another algorithm', generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' })],
])('keel check refuses a key that is %s', async (_, key) => {
  const { status, err } = await check({ 'http.key': key });
  expect([status, err]).toEqual([2, expect.stringContaining('http.key is not the key of http.cert')]);
});
