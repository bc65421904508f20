import { runCommand } from '../../src/cli/program';
import { freePort, useDataFolders } from '../support/command';
import { PASSWORD, open } from './support';

const folder = useDataFolders();

test.each(['info', 'error'])('at the log level %s, keel run prints a working link beside the log', async (level) => {
  const [eebus, http] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const data = folder(
    JSON.stringify({ eebus: { listen: eebus, mdns: false }, http: { listen: http }, log: { level } }),
  );
  let log = '';
  let stop = () => undefined as void;
  let running!: Promise<number>;
  const printed = await new Promise<string>((err) => {
    running = runCommand(['run', '--json', '--data', data], {
      out: (text) => (log += text),
      err,
      env: {},
      onSignal: (signal, listener) => {
        if (signal === 'SIGTERM') stop = listener;
        return () => undefined;
      },
    });
  });
  try {
    const [, address, code] = /(http:\S+)#setup=(\S+)\n$/.exec(printed)!;
    const body = JSON.stringify({ code, password: PASSWORD });
    const answer = await open(`${address}api/v1/setup`, 'POST', { 'Content-Type': 'application/json' }, body);
    expect(answer.resume().statusCode).toBe(204);
    expect(log).not.toContain(code);
    expect(log.includes('keel password')).toBe(level === 'info');
  } finally {
    stop();
    expect(await running).toBe(0);
  }
});
