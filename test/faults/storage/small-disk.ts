import { execFileSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmdirSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { requireNamespace } from '../../support/namespace';

const INODES = 200;

/** A tmpfs of a few megabytes, in the test's own mount namespace. */
export class SmallDisk {
  readonly path = mkdtempSync(join(tmpdir(), 'keel-disk-'));
  private fillers: string[] = [];

  constructor() {
    requireNamespace();
    execFileSync('mount', ['-t', 'tmpfs', '-o', `size=8m,nr_inodes=${INODES}`, 'tmpfs', this.path]);
  }

  /** Takes every block, and with `inodes` every inode too, so that not even a socket can be made. */
  fill({ inodes = false } = {}) {
    const next = () => {
      const file = join(this.path, `filler-${this.fillers.length}`);
      const descriptor = openSync(file, 'w');
      this.fillers.push(file);
      return descriptor;
    };
    const descriptor = next();
    untilFull(() => writeSync(descriptor, Buffer.alloc(4096)), 4096);
    closeSync(descriptor);
    if (inodes) untilFull(() => closeSync(next()), INODES);
  }

  free() {
    for (const file of this.fillers.splice(0)) rmSync(file);
  }

  remount(mode: 'ro' | 'rw') {
    execFileSync('mount', ['-o', `remount,bind,${mode}`, this.path]);
  }

  remove() {
    execFileSync('umount', ['--lazy', this.path]);
    rmdirSync(this.path);
  }
}

function untilFull(step: () => unknown, most: number) {
  expect(() => {
    for (let done = 0; done <= most; done++) step();
  }).toThrow('ENOSPC');
}
