import { setup } from 'xstate';
import type { LocalFeature } from '../../spine';
import type { UseCase } from '../catalog';
import { ControllerWatch } from './controller-watch';
import { runMachine } from './machines';
import type { RunningMachine } from './machines';

/** Whether a car may rely on its manager. Only `supervised` says that it may. */
export type Supervision = 'noHeartbeat' | 'supervised' | 'managerFailed';

const supervisionMachine = setup({
  types: {
    context: {} as { timeoutMs: number },
    input: {} as { timeoutMs: number },
    events: {} as { type: 'heartbeat' } | { type: 'failed' } | { type: 'recovered' },
  },
  delays: { timeout: ({ context }) => context.timeoutMs },
}).createMachine({
  id: 'supervision',
  context: ({ input }) => input,
  type: 'parallel',
  states: {
    heartbeat: {
      initial: 'absent',
      states: {
        absent: { on: { heartbeat: 'present' } },
        present: { on: { heartbeat: { target: 'present', reenter: true } }, after: { timeout: 'absent' } },
      },
    },
    manager: {
      initial: 'working',
      states: { working: { on: { failed: 'failed' } }, failed: { on: { recovered: 'working' } } },
    },
  },
});

/** A car's watch on the heartbeat and the error state of whoever controls one of its features. */
export class Supervisor {
  private readonly machine: RunningMachine<typeof supervisionMachine>;
  /** Emits whenever `state` may have changed. */
  readonly changes$: RunningMachine<typeof supervisionMachine>['snapshot$'];

  constructor(feature: LocalFeature, useCase: UseCase, timeoutMs: number) {
    this.machine = runMachine(feature.entity, supervisionMachine, { timeoutMs });
    this.changes$ = this.machine.snapshot$;
    // Read less often, a beat that is on time could be seen too late.
    const watch = new ControllerWatch(feature, useCase, { pollMs: timeoutMs / 4, followsState: true });
    watch.beats$.subscribe(() => this.machine.send({ type: 'heartbeat' }));
    watch.failure$.subscribe((hasFailed) => this.machine.send({ type: hasFailed ? 'failed' : 'recovered' }));
  }

  get state(): Supervision {
    const { heartbeat, manager } = this.machine.snapshot().value;
    if (heartbeat === 'absent') return 'noHeartbeat';
    return manager === 'failed' ? 'managerFailed' : 'supervised';
  }
}
