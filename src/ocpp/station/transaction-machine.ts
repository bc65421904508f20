import { setup } from 'xstate';
import type { Permission, StopCause } from './journal';

/** A car has 5 s to follow a limit, and its last reading comes after that. */
const STOPPING_MS = 15_000;

export type TransactionInput =
  /** These say what is so, and come again at every review. None comes while the charger is out of reach. */
  | { readonly type: 'carThere' }
  | { readonly type: 'carIdle' }
  | { readonly type: 'carGone' }
  | { readonly type: 'remoteStart'; readonly transactionId: string; readonly permission: Permission }
  | { readonly type: 'stop'; readonly cause: StopCause }
  | { readonly type: 'intervalSet' };

const provided = (): never => {
  throw new Error('The transaction machine needs its guards, actions and delays.');
};

/** A transaction lasts from plug-in until the car leaves or is stopped. Its data is in the journal. */
export const transactionMachine = setup({
  types: { events: {} as TransactionInput },
  guards: {
    hasTransaction: provided,
    isAuthorised: provided,
    isStopping: provided,
    isHalted: provided,
    isExpecting: provided,
    isInoperative: provided,
    startsOnPlugIn: provided,
  },
  actions: {
    expect: provided,
    forget: provided,
    begin: provided,
    authorise: provided,
    sample: provided,
    pause: provided,
    end: provided,
    halt: provided,
    release: provided,
  },
  delays: { connect: provided, sample: provided },
}).createMachine({
  id: 'ocpp-transaction',
  initial: 'restoring',
  states: {
    restoring: {
      always: [
        { guard: 'isStopping', target: 'stopping' },
        { guard: 'hasTransaction', target: 'running' },
        { guard: 'isHalted', target: 'halted' },
        { guard: 'isExpecting', target: 'expectingCar' },
        'idle',
      ],
    },
    idle: {
      on: {
        carThere: [{ guard: 'isInoperative' }, { target: 'running', actions: 'begin' }],
        remoteStart: { target: 'expectingCar', actions: 'expect' },
      },
    },
    expectingCar: {
      on: {
        carThere: [
          { guard: 'isInoperative', target: 'idle', actions: 'forget' },
          { target: 'running', actions: 'begin' },
        ],
        remoteStart: { target: 'expectingCar', reenter: true, actions: 'expect' },
      },
      after: { connect: { target: 'idle', actions: 'forget' } },
    },
    running: {
      type: 'parallel',
      on: { carGone: { target: 'idle', actions: 'end' }, stop: { target: 'stopping', actions: 'pause' } },
      states: {
        permission: {
          initial: 'waiting',
          states: {
            waiting: {
              always: { guard: 'isAuthorised', target: 'given' },
              on: {
                remoteStart: { target: 'given', actions: 'authorise' },
                carThere: { guard: 'startsOnPlugIn', target: 'given', actions: 'authorise' },
              },
            },
            given: {},
          },
        },
        meter: {
          initial: 'sampling',
          states: {
            sampling: {
              after: { sample: { target: 'sampling', reenter: true, actions: 'sample' } },
              on: { intervalSet: { target: 'sampling', reenter: true } },
            },
          },
        },
      },
    },
    stopping: {
      on: { carGone: { target: 'idle', actions: 'end' }, carIdle: { target: 'halted', actions: ['halt', 'end'] } },
      after: { [STOPPING_MS]: { target: 'halted', actions: ['halt', 'end'] } },
    },
    halted: {
      on: {
        carGone: { target: 'idle', actions: 'release' },
        remoteStart: { target: 'expectingCar', actions: ['expect', 'release'] },
      },
    },
  },
});
