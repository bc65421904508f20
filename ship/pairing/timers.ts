import { setup } from 'xstate';
import { TIMES } from '../limits';

interface Seat {
  vacate(): void;
}

interface Request {
  hangUpIfKeptWaiting(): void;
  withdraw(): void;
}

/** On the home device: a control unit may be replaced after 15 minutes without a link to it. */
export const seatTimer = setup({
  types: { context: {} as Seat, input: {} as Seat, events: {} as { type: 'linked' | 'unlinked' | 'removed' } },
}).createMachine({
  context: ({ input }) => input,
  initial: 'resting',
  on: { linked: '.resting', removed: '.resting', unlinked: '.absent' },
  states: {
    resting: {},
    absent: { after: { [TIMES.pairing]: { target: 'resting', actions: ({ context }) => context.vacate() } } },
  },
});

/** On the control unit: a request is withdrawn after 15 minutes of unbroken link. */
export const requestTimer = setup({
  types: { context: {} as Request, input: {} as Request, events: {} as { type: 'linked' | 'unlinked' } },
}).createMachine({
  context: ({ input }) => input,
  initial: 'asking',
  states: {
    asking: {
      on: { linked: 'linked' },
      // ship-go follows a request on new connections only, and would leave an older one pending for ever.
      after: {
        [TIMES.pairingRedial]: {
          target: 'asking',
          reenter: true,
          actions: ({ context }) => context.hangUpIfKeptWaiting(),
        },
      },
    },
    linked: {
      on: { unlinked: 'asking' },
      after: { [TIMES.pairing]: { actions: ({ context }) => context.withdraw() } },
    },
  },
});
