import { assign, createActor, fromCallback, setup } from 'xstate';
import type { Actor } from 'xstate';
import { backOff } from '../../site/timing';
import { RpcConnection } from './connection';
import type { ConnectionOptions, RpcEnvironment } from './connection';
import { dialSocket } from './dial';
import type { CsmsSettings, Dial } from './dial';
import type { OcppVersion } from './frames';
import type { Wire } from './wire';

const DIAL_TIMEOUT_MS = 15_000;
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 60_000;
/** A connection that ends sooner counts as a failed attempt. */
const STABLE_MS = 30_000;

type RedialEvent = { type: 'opened' } | { type: 'failed' } | { type: 'closed' };

const redialMachine = setup({
  types: { context: {} as { failures: number }, events: {} as RedialEvent },
  actors: { dial: fromCallback(() => undefined) },
  actions: { timedOut: () => undefined },
  delays: {
    // The random part keeps a site's stations from returning all at once (OCPP-J 5.3).
    wait: ({ context }) => backOff(context.failures, FIRST_WAIT_MS, LONGEST_WAIT_MS) * (1 - Math.random() / 4),
  },
}).createMachine({
  id: 'csms-client',
  context: { failures: 0 },
  initial: 'dialling',
  states: {
    dialling: {
      invoke: { src: 'dial' },
      on: { opened: 'connected', failed: 'waiting' },
      after: { [DIAL_TIMEOUT_MS]: { target: 'waiting', actions: 'timedOut' } },
    },
    connected: { on: { closed: 'waiting' }, after: { [STABLE_MS]: { actions: assign({ failures: 0 }) } } },
    waiting: { entry: assign({ failures: ({ context }) => context.failures + 1 }), after: { wait: 'dialling' } },
  },
});

export interface CsmsClientOptions {
  readonly settings: CsmsSettings;
  readonly identity: string;
  readonly version: OcppVersion;
  readonly onCall: ConnectionOptions['onCall'];
  readonly onOpen: (connection: RpcConnection) => void;
  /** An open connection has ended. Not called for `stop`. */
  readonly onClose?: () => void;
  /** Why there is no connection, whenever that changes; nothing once there is one. */
  readonly onProblem?: (problem: string | undefined) => void;
  /** For tests without sockets. */
  readonly dial?: Dial;
}

/** Keeps one identity connected to the CSMS. */
export class CsmsClient {
  /** While there is one. */
  connection: RpcConnection | undefined;
  problem: string | undefined;
  private readonly actor: Actor<typeof redialMachine>;
  private isStopped = false;

  constructor(
    private readonly environment: RpcEnvironment,
    private readonly options: CsmsClientOptions,
  ) {
    const machine = redialMachine.provide({
      actors: { dial: fromCallback(() => this.dial()) },
      actions: { timedOut: () => this.report('The CSMS does not answer. Check ocpp.csms and the network.') },
    });
    this.actor = createActor(machine, { clock: environment.clock });
  }

  start(): void {
    this.actor.start();
  }

  /** For good. */
  stop(): void {
    this.isStopped = true;
    this.actor.stop();
    this.connection?.close();
  }

  private dial(): () => void {
    const { settings, identity, version, dial = dialSocket } = this.options;
    return dial({
      settings,
      identity,
      version,
      clock: this.environment.clock,
      onOpen: (wire) => this.opened(wire),
      onFailure: (problem) => {
        this.actor.send({ type: 'failed' });
        this.report(problem);
      },
    });
  }

  private opened(wire: Wire): void {
    const { identity, onCall, onOpen } = this.options;
    const onClose = (): void => this.closed();
    this.connection = new RpcConnection(wire, this.environment, { peer: 'csms', identity, onCall, onClose });
    this.actor.send({ type: 'opened' });
    this.environment.log.info({ identity }, 'Connected to the CSMS');
    this.report(undefined);
    onOpen(this.connection);
  }

  private closed(): void {
    this.connection = undefined;
    if (this.isStopped) return;
    this.actor.send({ type: 'closed' });
    this.options.onClose?.();
    this.report('The connection to the CSMS has ended. The node dials again by itself.');
  }

  private report(problem: string | undefined): void {
    if (problem === this.problem) return;
    this.problem = problem;
    if (problem) this.environment.log.warn({ identity: this.options.identity }, problem);
    this.options.onProblem?.(problem);
  }
}
