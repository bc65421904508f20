import { existsSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { asCommandError } from './command-error';
import { planPath } from './commands/backup/staging';
import { withSimOptions } from './commands/sim/options';
import { resolveDataDir } from './config/data-dir';
import { lines } from './invocation';
import type { Invocation, Terminal } from './invocation';
import { ReloadRequests } from './reload-requests';
import { keelVersion } from './version';

const LIMIT_EXAMPLES = `
Examples:
  keel limit                          list the limits in force and to come
  keel limit set 4200W --for 2h
  keel limit set 10A --device garage --name cable
  keel limit set 0W --from 17:00 --until 19:30
  keel limit clear cable              without a name: all that were set by hand`;

/** Each command is loaded when it is called, so that it loads only the layers that it needs. */
export function createProgram(terminal: Terminal): Command {
  const program = new Command('keel')
    .description('An energy manager for one grid connection.')
    .option(
      '--data <dir>',
      "the folder with keel.yaml, the identity and the database (default: KEEL_DATA, or the user's data folder)",
    )
    .option('--json', 'print the result, or the log, as JSON')
    .version(keelVersion())
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: terminal.out, writeErr: terminal.err })
    .showHelpAfterError('"keel --help" lists the commands, and "keel COMMAND --help" their options.')
    .exitOverride();
  const invocation = (): Invocation => {
    const { data, json = false } = program.opts<{ data?: string; json?: boolean }>();
    return { ...terminal, json, dataDir: resolveDataDir(data, terminal.env) };
  };
  program.hook('preAction', async () => {
    if (!existsSync(planPath(invocation().dataDir))) return;
    await (await import('./commands/restore.js')).resumeRestore(invocation());
  });
  const command = (usage: string, description: string): Command => program.command(usage).description(description);

  command('run', 'run the node, and create what is missing in the data folder').action(async () => {
    // First, since loading the node takes seconds on a small board.
    const reloads = new ReloadRequests(terminal);
    (await import('./heap.js')).keepHeapSmall();
    await (await import('./commands/run.js')).run(invocation(), reloads);
  });
  command('demo', 'run the node with a simulated site on loopback')
    .option('--once', 'play one day quickly, print it and exit')
    .action(async (options: object) => (await import('./commands/demo.js')).demo(invocation(), options));
  command('identity', "print the node's SKI, SHIP ID and QR text, and create them if needed")
    .option('--device <name>', 'that of a charger that is offered to another energy manager')
    .option('--with-secrets', 'put the PIN and the secret of the Pairing Service into the QR text')
    .action(async (options: object) => (await import('./commands/identity.js')).identity(invocation(), options));
  command('check', 'check the configuration and the files that it names').action(async () =>
    (await import('./commands/check.js')).check(invocation()),
  );
  command('discover', 'list the EEBus devices that the running node has found').action(async () =>
    (await import('./commands/discover.js')).discover(invocation()),
  );
  command('pair <ski-or-qr-text...>', 'trust a device in a role')
    .option('--role <role>', 'guard, meter, charger, load or inverter')
    .option('--name <name>', 'its name (default: the role)')
    .option('--address <host:port>', 'where to dial it without mDNS')
    .option('--pin <pin>', 'the SHIP PIN that it asks for')
    .option('--max-current <amperes>', "a charger's maximum (default: 16)")
    .option('--phases <list>', "the site's phase on each of its terminals (default: L1,L2,L3)")
    .action(async (words: string[], options: object) =>
      (await import('./commands/pair.js')).pair(invocation(), words, options),
    );
  command('unpair <name-or-ski...>', 'stop trusting a device').action(async (words: string[]) =>
    (await import('./commands/pair.js')).unpair(invocation(), words),
  );
  command('status', 'show the limits, the devices and the reason for each setpoint').action(async () =>
    (await import('./commands/status.js')).status(invocation()),
  );
  command('limit [list|set|clear...]', 'list the limits, or set or clear one by hand')
    .option('--for <duration>', 'how long it holds, such as 2h')
    .option('--from <time>', 'when it begins, such as 17:00 or "2026-03-31 17:00"')
    .option('--until <time>', 'when it ends')
    .option('--name <name>', 'tells several limits apart; setting a name again replaces its limit')
    .option('--device <name>', 'limit this device alone')
    .option('--production', 'limit the inverters instead of the consumers')
    .addHelpText('after', LIMIT_EXAMPLES)
    .action(async (words: string[], options: object) =>
      (await import('./commands/limit.js')).limit(invocation(), words, options),
    );
  command('sessions', 'list the charging sessions, whether the node is running or not')
    .option('--from <date>', 'from this day on, such as 2026-03-01')
    .option('--to <date>', 'up to and including this day')
    .option('--charger <name>', 'of this charger only')
    .option('--csv', 'print CSV for a spreadsheet')
    .option('--decimal-comma', 'CSV with semicolons and decimal commas')
    .action(async (options: object) => (await import('./commands/sessions.js')).sessions(invocation(), options));
  command('token', 'create an API token and print it alone, whether the node is running or not')
    .option('--name <name>', 'what it is for, to tell it from others')
    .option('--read-only', 'it may change nothing')
    .option('--list', 'list the tokens instead')
    .option('--revoke <name>', 'end a token instead')
    .action(async (options: object) => (await import('./commands/token.js')).token(invocation(), options));
  command('password', "print a one-time link to set the page's password, also a forgotten one").action(async () =>
    (await import('./commands/token.js')).password(invocation()),
  );
  command('backup [file-or-folder]', 'save the identity, the settings and the database in one file, also while running')
    .option('--without-database', 'leave out the database, as when it is damaged')
    .action(async (target: string | undefined, options: object) =>
      (await import('./commands/backup.js')).backup(invocation(), target ?? '.', options),
    );
  command('restore <file>', 'put a backup into the data folder of a stopped node, and keep what it replaces')
    .option('--replace-identity', 'go ahead although the folder has another identity')
    .action(async (file: string, options: object) =>
      (await import('./commands/restore.js')).restore(invocation(), file, options),
    );
  command('doctor', 'check the ports, multicast, the clock and the disk').action(async () =>
    (await import('./commands/doctor.js')).doctor(invocation()),
  );
  command('inspect <file...>', 'explain SPINE messages: saved ones, a trace, or a log of evcc or eebus-go').action(
    async (files: string[]) => (await import('./commands/inspect.js')).inspect(invocation(), files),
  );
  withSimOptions(command('sim <kind>', 'simulate a device, driven by typed commands or a scenario')).action(
    async (kind: string, options: object) => (await import('./commands/sim.js')).sim(invocation(), kind, options),
  );
  const lab = command('lab', 'check an EEBus device against the rules of SHIP, SPINE and its use cases');
  const labCommand = (usage: string, description: string): Command =>
    lab
      .command(usage)
      .description(description)
      .option('--quick', 'only the cases that wait on no long timer; a run then ends within a minute')
      .option('--only <list>', 'only these cases, or groups such as EVCS, with commas');
  labCommand('check [name]', 'run every case that applies to one device; this writes limits, and puts them back')
    .option('--address <host:port>', 'where the device is (default: found by mDNS, by its name or --ski)')
    .option('--ski <ski>', "the device's SKI")
    .option('--mdns', 'with --address: check its mDNS record too')
    .option('--pin <pin>', 'the SHIP PIN that it asks for')
    .option('--wait <duration>', 'how long to wait for its trust (default: 5min, or 25s with --quick)')
    .option('--html <file>', 'where to write the report (default: the data folder)')
    .option('--junit <file>', 'write the results as JUnit XML too')
    .option('--trace <file>', 'record every frame')
    .action(async (name: string | undefined, options: object) =>
      (await import('./commands/lab.js')).check(invocation(), name, options),
    );
  labCommand('cases', 'list the cases').action(async (options: object) =>
    (await import('./commands/lab.js')).cases(invocation(), options),
  );
  lab
    .command('identity')
    .description("print the lab's own SKI, so that a device can be paired with it beforehand")
    .action(async () => (await import('./commands/lab.js')).identity(invocation()));
  command('trace <file...>', 'decode a trace, or a log of evcc or eebus-go, and flag what breaks a rule')
    .option('--peer <list>', 'only with these peers: parts of SKIs or OCPP identities, with commas')
    .option('--protocol <name>', 'only eebus, ship (handshake and close), spine or ocpp')
    .option('--direction <in|out>', 'only what was received, or sent')
    .option('--name <list>', 'only messages whose kind or name holds one of these words')
    .option('--hide <list>', 'not those, such as heartbeat,measurement')
    .option('--from <time>', 'from this time on, as the list shows it')
    .option('--until <time>', 'up to and including this time')
    .option('--problems', 'only what is flagged, with its request')
    .option('--full', 'print each message whole')
    .option('--mask', 'put stand-ins for SKIs, serial numbers, tokens and addresses')
    .option('--html <file>', 'draw a sequence diagram')
    .option('--out <file>', 'write the chosen frames as a trace')
    .option('--check', 'exit with 1 if a rule is broken')
    .action(async (files: string[], options: object) =>
      (await import('./commands/trace.js')).trace(invocation(), files, options),
    );
  command('schedule <file>', 'print the composite of OCPP charging profiles, and which of them wins when').action(
    async (file: string) => (await import('./commands/schedule.js')).schedule(invocation(), file),
  );
  command('scl', "print the site's IEC 61850 model as an ICD file, whether the node is running or not").action(
    async () => (await import('./commands/scl.js')).scl(invocation()),
  );
  return program;
}

/** Runs one command line and resolves to its exit status. */
export async function runCommand(args: readonly string[], terminal: Terminal): Promise<number> {
  try {
    await createProgram(terminal).parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    const { message, exitStatus } = asCommandError(error);
    terminal.err(lines(message.split('\n')));
    return exitStatus;
  }
}
