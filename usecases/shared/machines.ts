import { BehaviorSubject, defer, distinctUntilChanged, map, startWith } from 'rxjs';
import type { Observable } from 'rxjs';
import { createActor } from 'xstate';
import type { Actor, AnyStateMachine, InputFrom, SnapshotFrom } from 'xstate';
import type { LocalEntity } from '../../spine';
import { deepEqual } from '../../spine/data/filters';

export interface RunningMachine<M extends AnyStateMachine> {
  readonly send: Actor<M>['send'];
  readonly snapshot: () => SnapshotFrom<M>;
  /** The present snapshot, then each new one. Completes when the machine stops. */
  readonly snapshot$: Observable<SnapshotFrom<M>>;
}

/** Runs a machine on the device's clock until `until$` emits. Events after that are dropped. */
export function runMachine<M extends AnyStateMachine>(
  entity: LocalEntity,
  machine: M,
  input: InputFrom<M>,
  until$: Observable<unknown> = entity.removed$,
): RunningMachine<M> {
  const { clock, log } = entity.device;
  const actor = createActor<AnyStateMachine>(machine, { input, clock }) as Actor<M>;
  const snapshots = new BehaviorSubject(actor.getSnapshot());
  let stopped = false;
  actor.subscribe({
    next: (snapshot) => snapshots.next(snapshot),
    error: (error) => log.error({ err: error, machine: machine.id }, 'A use case has stopped on an error'),
  });
  actor.start();
  until$.subscribe(() => {
    stopped = true;
    actor.stop();
    snapshots.complete();
  });
  return {
    send: (event) => {
      if (!stopped) actor.send(event);
    },
    snapshot: () => snapshots.value,
    snapshot$: snapshots.asObservable(),
  };
}

/** The present value of `read`, then each different one after `trigger$` has emitted. */
export function derived<T>(trigger$: Observable<unknown>, read: () => T): Observable<T> {
  return defer(() => trigger$.pipe(startWith(undefined), map(read), distinctUntilChanged<T>(deepEqual)));
}
