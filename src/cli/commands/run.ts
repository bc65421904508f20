import { config as rxjs } from 'rxjs';
import { systemClock } from '../../../stack';
import { KeelNode } from '../../node';
import { asCommandError } from '../command-error';
import { ConfigFile, ensureConfigFile } from '../config';
import { runWithoutBlocking } from '../config/config-thread';
import { ControlServer } from '../control/server';
import { fitHeapTo } from '../heap';
import { lines, stopRequested } from '../invocation';
import type { Invocation } from '../invocation';
import { createLog } from '../log';
import { withFewRepeats } from '../log-repeats';
import { createDataFolder } from '../node/data-folder';
import type { HttpAdapter } from '../node/http';
import { planInThread } from '../node/planner-thread';
import type { ReloadRequests } from '../reload-requests';

export async function run(invocation: Invocation, reloads: ReloadRequests): Promise<void> {
  const { dataDir } = invocation;
  createDataFolder(dataDir);
  const isNew = ensureConfigFile(dataDir);
  const configFile = new ConfigFile(dataDir, runWithoutBlocking);
  const { config } = configFile.readAtOnce();
  fitHeapTo(config.devices.length);
  const log = createLog(invocation, config.log.level);
  // RxJS would rethrow a subscriber's fault where nothing catches it, and one device would end control of all.
  rxjs.onUnhandledError = (error: unknown) => log.error({ err: error }, 'Internal error');
  const control = new ControlServer();
  const stop = stopRequested(invocation);
  try {
    await control.listen(dataDir);
    const node = await KeelNode.start({
      dataDir,
      configFile,
      clock: systemClock,
      log: withFewRepeats(log, systemClock),
      planner: planInThread,
    });
    control.serve(node);
    reloads.serve(() => {
      const { settings } = node.site;
      node.reload().then(
        () => log.info('Configuration read again'),
        (error: unknown) => {
          // A wrong file changes nothing. What fails later, such as a port, comes after the limits and devices.
          const outcome = node.site.settings === settings ? 'stays as it was' : 'is not fully applied';
          log.error(`The configuration ${outcome}. ${asCommandError(error).message}`);
        },
      );
    });
    const { ski, shipId, port, devices } = node.status();
    if (isNew) log.info({ file: configFile.path }, 'Configuration created. Set site.fuse to your main fuse');
    log.info({ ski, shipId, port, dataDir }, 'Keel is running');
    if (devices.length === 0)
      log.info('No device is paired. "keel discover" lists those found, and "keel pair" pairs one');
    const link = (node.adapter('http') as HttpAdapter).createFirstLink();
    if (link !== undefined) invocation.err(lines([`Open this one-time link to set the page's password: ${link}`]));
    await stop.requested;
    reloads.ignore();
    await node.stop();
    log.info('Keel has stopped');
  } finally {
    stop.release();
    await control.close();
  }
}
