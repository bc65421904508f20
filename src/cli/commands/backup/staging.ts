import { join } from 'node:path';

/** Where a restore prepares the new files. */
export const stagingPath = (dataDir: string): string => join(dataDir, '.restore');

/** Before this file exists the old state counts, and from then on the new one. */
export const planPath = (dataDir: string): string => join(stagingPath(dataDir), 'plan.json');
