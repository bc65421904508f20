import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createLog } from '../../src/cli/log';

const MIB = 1024 * 1024;

test('a log that is not read holds 1 MiB, and then says how many entries it left out', async () => {
  const reader = spawn(process.execPath, ['-e', 'process.stdin.pipe(process.stdout)']);
  const { stdin, stdout } = reader;
  const terminal = { json: true, out: (text: string) => stdin.write(text), unread: () => stdin.writableLength };
  const log = createLog(terminal as any, 'info');

  // Nothing takes the reader's output within this turn, so it stops reading too.
  const count = 20_000;
  for (let index = 0; index < count; index++) log.info({ index }, 'x'.repeat(500));
  expect(stdin.writableLength).toBeLessThan(MIB + 1000);

  let text = '';
  stdout.on('data', (chunk) => (text += chunk));
  await once(stdin, 'drain');
  log.info('Later');
  stdin.end();
  await once(reader, 'close');
  const entries = text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const kept = entries.length - 2;
  expect(entries.slice(kept - 1)).toMatchObject([
    { index: kept - 1 },
    { level: 'warn', dropped: count - kept },
    { msg: 'Later' },
  ]);
});
