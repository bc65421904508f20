import { assign, setup } from 'xstate';
import type { LocalEntity } from '../../spine';
import { runMachine } from './machines';
import type { RunningMachine } from './machines';

export type OperatingState = 'normalOperation' | 'standby' | 'finished' | 'failure';

type Event =
  | { type: 'enter'; state: Exclude<OperatingState, 'failure'> }
  | { type: 'fail'; errorCode: string | undefined }
  | { type: 'recover' };

/** A failure hides what the entity was doing, and only an explicit recovery ends it. */
const operatingMachine = setup({
  types: { context: {} as { activity: OperatingState; errorCode: string | undefined }, events: {} as Event },
}).createMachine({
  id: 'operatingState',
  context: { activity: 'normalOperation', errorCode: undefined },
  initial: 'working',
  on: {
    enter: { actions: assign({ activity: ({ event }) => event.state }) },
    fail: { target: '.failed', actions: assign({ errorCode: ({ event }) => event.errorCode }) },
  },
  states: { working: {}, failed: { on: { recover: 'working' } } },
});

/** Serves an entity's operating state, for every use case that has one. */
export class OperatingStateServer {
  readonly send: RunningMachine<typeof operatingMachine>['send'];

  constructor(entity: LocalEntity) {
    const feature = entity.server('DeviceDiagnosis');
    feature.provide('deviceDiagnosisStateData');
    const machine = runMachine(entity, operatingMachine, undefined);
    this.send = machine.send;
    machine.snapshot$.subscribe(({ value, context }) =>
      feature.set('deviceDiagnosisStateData', {
        operatingState: value === 'failed' ? 'failure' : context.activity,
        lastErrorCode: context.errorCode,
      }),
    );
  }
}
