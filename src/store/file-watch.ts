import { statSync } from 'node:fs';
import { damaged } from './store-error';

interface Stamp {
  readonly identity: string;
  readonly content: string;
}

/** SQLite works from its cache, and would write on into files that someone else has spoilt, moved or deleted. */
export class FileWatch {
  private last: Stamp;

  /** `verify` throws if the content is damaged. */
  constructor(
    private readonly file: string,
    private readonly verify: () => void,
  ) {
    this.last = this.stamp();
  }

  /** Throws if the files are no longer the ones that are open, or were changed by another and are damaged. */
  check(): void {
    const now = this.stamp();
    if (now.identity !== this.last.identity) throw damaged(this.file, 'it was moved or replaced while in use');
    if (now.content !== this.last.content) this.verify();
    this.last = now;
  }

  around(write: () => void): void {
    this.check();
    try {
      write();
    } finally {
      this.last = { ...this.last, content: this.stamp().content };
    }
  }

  private stamp(): Stamp {
    const stats = [this.file, `${this.file}-wal`].map((part) => statSync(part, { throwIfNoEntry: false }));
    return {
      identity: stats.map((each) => each?.ino).join(),
      content: stats.map((each) => `${each?.size} ${each?.mtimeMs}`).join(),
    };
  }
}
