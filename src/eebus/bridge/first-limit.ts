import { EMPTY, Observable, distinctUntilChanged, map, merge, startWith, switchMap, take } from 'rxjs';
import type { Clock } from '../../../spine';
import type { OpevEv } from '../../../usecases';

/** Some managers write no limit for as long as they want none. */
const PATIENCE_MS = 10_000;

/**
 * Whether the manager may still be about to write a car's first limit. Its heartbeat can come before that, and alone
 * would allow the maximum for a moment: after a restart too, which must lift no limit (rule 7).
 */
export function awaitsFirstLimit(opev: OpevEv, clock: Clock): Observable<boolean> {
  const patience$ = new Observable<void>((subscriber) => {
    const timer = clock.setTimeout(() => subscriber.next(), PATIENCE_MS);
    return () => clock.clearTimeout(timer);
  });
  const wantsNone$ = opev.allowance$.pipe(
    map(({ supervision }) => supervision === 'supervised'),
    distinctUntilChanged(),
    switchMap((isHeard) => (isHeard ? patience$ : EMPTY)),
  );
  return merge(opev.written$, wantsNone$).pipe(
    take(1),
    map(() => false),
    startWith(true),
  );
}
