import type { Terminal } from './invocation';

/** SIGHUP. It is listened for until the process ends, since by default it would end it. */
export class ReloadRequests {
  private reload: (() => void) | undefined;
  private isWaiting = false;

  constructor({ onSignal }: Terminal) {
    onSignal('SIGHUP', () => {
      if (this.reload) this.reload();
      else this.isWaiting = true;
    });
  }

  /** One that came during the start is served now: the file may have changed after it was read. */
  serve(reload: () => void): void {
    this.reload = reload;
    if (this.isWaiting) reload();
  }

  ignore(): void {
    this.reload = undefined;
  }
}
