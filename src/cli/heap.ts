import { setFlagsFromString } from 'node:v8';

const MOST_DEVICES_ON_SMALL_HEAP = 100;

/**
 * V8 sizes its heap for throughput on a large machine: loading the code alone makes the young generation grow to 32 MB,
 * and the old one may reach four times what is in use. Call this before much is loaded.
 */
export function keepHeapSmall(): void {
  // Unlike the flags that set a size, these two are read at each collection, and so work after the start.
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=25');
}

/** A decision for a large site makes more garbage than a small young generation holds, and would wait for collections. */
export function fitHeapTo(devices: number): void {
  if (devices > MOST_DEVICES_ON_SMALL_HEAP) setFlagsFromString('--semi-space-growth-factor=2');
}
