const form = process.env.KEEL_FAULTS ?? 'quick';
if (form !== 'quick' && form !== 'long') throw new Error(`KEEL_FAULTS is "${form}". Set it to quick or long.`);

export const SEED = Number(process.env.KEEL_SEED ?? 1);
if (!Number.isSafeInteger(SEED)) throw new Error('KEEL_SEED must be a whole number.');

/** The size of a campaign: what CI runs, and what `npm run test:faults:long` runs. */
export const sized = <T>(quick: T, long: T): T => (form === 'long' ? long : quick);

/** A guard against hangs only. */
export const TIMEOUT_MS = sized(600_000, 7_200_000);

/** The same for a single wait. */
export const WAIT_MS = 120_000;
