import { freePort } from './free-port';

test('a port is handed out once, also to calls made at the same time', async () => {
  const ports = await Promise.all(Array.from({ length: 100 }, () => freePort()));
  expect(new Set(ports).size).toBe(100);
  await expect(freePort([ports[0], ports[0] + 1])).rejects.toThrow('is taken');
});
