import { EventEmitter } from 'node:events';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { runCommand } from '../../src/cli/program';
import { freePort, keelJson, useDataFolders } from '../support/command';

const newFolder = useDataFolders();

test('SIGHUP never ends the node: during the start it is taken up afterwards, and during the stop it is ignored', async () => {
  const [eebus, http] = [await freePort(), await freePort()];
  const data = newFolder(
    `eebus: { listen: "127.0.0.1:${eebus}", mdns: false }\nhttp: { listen: "127.0.0.1:${http}" }\n`,
  );
  const signals = new EventEmitter();
  // A signal without a listener ends a process.
  const heard: boolean[] = [];
  const hangUp = () => heard.push(signals.emit('SIGHUP'));
  let reloads = 0;
  let fuse: Promise<number> | undefined;
  const out = (line: string) => {
    if (line.includes('The page is served')) {
      appendFileSync(join(data, 'keel.yaml'), 'site: { fuse: 50 }\n');
      hangUp();
    }
    if (line.includes('Keel is running') && heard.includes(false)) signals.emit('SIGTERM');
    if (line.includes('Configuration read again') && ++reloads === 1) {
      fuse = keelJson(data, 'status').then(({ fuses }) => fuses[0].fuse);
      void fuse.finally(() => signals.emit('SIGTERM'));
    }
    if (line.includes('Keel has stopped')) hangUp();
  };
  const status = await runCommand(['run', '--data', data], {
    out,
    err: () => undefined,
    env: {},
    onSignal: (signal, listener) => (signals.on(signal, listener), () => signals.off(signal, listener)),
  });
  hangUp();
  expect([status, heard, await fuse, reloads]).toEqual([0, [true, true, true], 50, 1]);
});
