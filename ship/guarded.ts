import { Observable, Subscription, type Observer } from 'rxjs';

/**
 * RxJS rethrows what a subscriber throws from a timer, which ends the process. Subscribers of the returned observable,
 * also through `pipe`, have their exceptions and their unhandled errors passed to `onFault` instead.
 */
export function guarded<T>(source: Observable<T>, onFault: (error: unknown) => void): Observable<T> {
  const attempt = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      onFault(error);
    }
  };
  const subscribe = (
    first?: Partial<Observer<T>> | Observer<T>['next'],
    error?: Observer<T>['error'],
    complete?: Observer<T>['complete'],
  ): Subscription => {
    // An operator's own subscriber must be passed on as it is, or unsubscribing would not reach the source.
    if (first instanceof Subscription) return source.subscribe(first);
    const observer = typeof first === 'object' ? first : { next: first, error, complete };
    return source.subscribe({
      next: (value) => attempt(() => observer.next?.(value)),
      error: (cause: unknown) => attempt(() => (observer.error ? observer.error(cause) : onFault(cause))),
      complete: () => attempt(() => observer.complete?.()),
    });
  };
  const pipe = (...operators: []): Observable<T> => guarded(source.pipe(...operators), onFault);
  return Object.assign(new Observable<T>((subscriber) => source.subscribe(subscriber)), { subscribe, pipe });
}
