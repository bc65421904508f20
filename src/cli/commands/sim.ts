import { join } from 'node:path';
import { loadOrCreateIdentity } from '../../../certs';
import type { Identity } from '../../../certs';
import type { FrameRecord } from '../../../ship';
import type { Clock, Logger } from '../../../spine';
import { systemClock } from '../../../stack';
import { libraryLog } from '../../eebus/shown';
import { TraceRecorder } from '../../lab/trace';
import type { OcppFrameRecord } from '../../ocpp/rpc';
import { FAULTS, FaultError } from '../../sim/faults';
import { STATION_FAULTS } from '../../sim/ocpp/faults';
import { CommandError } from '../command-error';
import { bare, closest, didYouMean } from '../config/suggest';
import { table } from '../format';
import { lines, print, stopRequested } from '../invocation';
import type { Invocation } from '../invocation';
import { createDataFolder } from '../node/data-folder';
import type { Surroundings } from './sim/kind';
import { KINDS } from './sim/kinds';
import { KIND_NAMES, flagOf, kindsTaking } from './sim/options';
import type { KindName, SimOptions } from './sim/options';
import { playScenario, takeCommands } from './sim/play';
import { readScenario } from './sim/scenario';
import { Session, actionsOf } from './sim/session';
import type { Report } from './sim/session';

/** What tests put in the place of the machine's own. */
export interface SimEnvironment {
  readonly clock?: Clock;
  readonly input?: NodeJS.ReadableStream;
  readonly onFrame?: (frame: FrameRecord | OcppFrameRecord) => void;
}

export async function sim(
  invocation: Invocation,
  word: string,
  given: SimOptions,
  environment: SimEnvironment = {},
): Promise<void> {
  const { dataDir, env } = invocation;
  const kindName = checkedKind(word, given);
  const name = checkedName(given.name ?? kindName);
  const identity = (): Identity => {
    createDataFolder(join(dataDir, 'sim'));
    return loadOrCreateIdentity(join(dataDir, 'sim', `${name}.json`));
  };
  if (given.fault?.includes('list')) {
    listFaults(invocation, kindName);
    return;
  }
  if (given.identity) return printIdentity(invocation, kindName, { options: given, identity });

  const kind = await KINDS[kindName]();
  const actions = actionsOf(kind);
  const scenario = given.scenario === undefined ? undefined : readScenario(given.scenario, kindName, actions);
  const fault = [...(given.fault ?? []).flatMap((each) => each.split(',')), ...(scenario?.faults ?? [])];
  const dcSystem = given.dcSystem ?? scenario?.dcSystem;
  const options = { ...given, fault, dcSystem, password: (given.password ?? env.KEEL_SIM_PASSWORD) || undefined };
  const { clock = systemClock } = environment;
  const report = reporter(invocation, clock);
  const say = (text: string): void => report('note', text, { text });
  const onProblem = (problem: string | undefined): void => say(problem ?? 'The trace is being written again.');
  const recorder =
    given.trace === undefined
      ? undefined
      : await TraceRecorder.open({ file: given.trace, source: `sim ${name}`, clock, onProblem });

  let session: Session | undefined;
  const onFrame = (frame: FrameRecord | OcppFrameRecord): void => {
    if ('ski' in frame) recorder?.ship(frame);
    else recorder?.ocpp(frame);
    environment.onFrame?.(frame);
    session?.lookSoon();
  };
  const stop = stopRequested(invocation);
  try {
    const log = libraryLog(logTo(say));
    const simulator = kind.create({
      options,
      dataDir,
      name,
      identity,
      clock,
      log,
      say,
      onShipFrame: onFrame,
      onOcppFrame: onFrame,
    });
    const running = (session = new Session(kind, simulator, clock, report));
    let isInterrupted = false;
    void stop.requested.then(() => {
      isInterrupted = true;
      running.end();
    });
    const facts = await simulator.start();
    const known = Object.entries(facts).map(([key, value]) => `${key} ${value}`);
    report(
      'started',
      `Simulated ${kindName}: ${known.join(', ')}.${scenario ? '' : ' "help" lists the commands.'}`,
      facts,
    );
    running.start();
    if (scenario) await playScenario(running, scenario, () => isInterrupted);
    else await takeCommands(running, actions, environment.input ?? process.stdin);
  } catch (error) {
    throw error instanceof FaultError ? new CommandError(error.code, error.message, 2) : error;
  } finally {
    stop.release();
    session?.end();
    await session?.simulator.stop();
    await recorder?.close();
  }
}

function checkedKind(word: string, options: SimOptions): KindName {
  const kind = KIND_NAMES.find((each) => bare(each) === bare(word));
  if (!kind) {
    const nextStep = didYouMean(closest(word, KIND_NAMES), `The kinds are ${KIND_NAMES.join(', ')}.`);
    throw new CommandError('unknown-kind', `There is no simulator "${word}". ${nextStep}`, 2);
  }
  const foreign = Object.keys(options).find((option) => !kindsTaking(option).includes(kind));
  if (!foreign) return kind;
  throw new CommandError(
    'bad-option',
    `${flagOf(foreign)} is for ${kindsTaking(foreign).join(', ')}. Leave it out for ${kind}.`,
    2,
  );
}

/** It becomes a file name, which must mean the same on every file system. */
function checkedName(name: string): string {
  if (/^[a-z\d][\w-]{0,21}$/i.test(name)) return name.toLowerCase();
  throw new CommandError('bad-option', '--name has up to 22 letters, digits and hyphens, such as garage-2.', 2);
}

function listFaults(invocation: Invocation, kind: KindName): void {
  const faults =
    kind === 'station'
      ? STATION_FAULTS.map(({ name, description, seenOn, needs16 }) => ({
          name,
          description: needs16 ? `${description} OCPP 1.6 only.` : description,
          seenOn,
        }))
      : FAULTS;
  print(invocation, faults, () =>
    table(
      faults.map(({ name, description, seenOn }) => [
        name,
        seenOn ? `${description} Seen on: ${seenOn}.` : description,
      ]),
    ),
  );
}

async function printIdentity(
  invocation: Invocation,
  kind: KindName,
  own: Pick<Surroundings, 'options' | 'identity'>,
): Promise<void> {
  if (kind === 'station') {
    const id = (await import('./sim/kinds/station.js')).stationIdentity(own);
    print(invocation, { id }, () => [id]);
    return;
  }
  const { ski, shipId } = own.identity();
  print(invocation, { ski, shipId }, () => [ski]);
}

function reporter({ json, out }: Invocation, clock: Clock): Report {
  return (event, text, fields = { text }) => {
    const time = new Date(clock.now()).toISOString();
    if (json) out(`${JSON.stringify({ time, event, ...fields })}\n`);
    else out(lines(typeof text === 'string' ? [`${time.slice(11, 19)} ${text}`] : text));
  };
}

/** Connections show in the readings, so only what goes wrong is said. */
function logTo(say: (text: string) => void): Logger {
  const tell = (fields: object, message: string): void => {
    const details = Object.values(fields).flatMap((value: unknown) =>
      value instanceof Error ? value.message : typeof value === 'string' && !message.includes(value) ? value : [],
    );
    say(details.length > 0 ? `${message} (${details.join(', ')})` : message);
  };
  return { debug: () => undefined, info: () => undefined, warn: tell, error: tell };
}
