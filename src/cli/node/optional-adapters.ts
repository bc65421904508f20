import type { Config } from '../config';
import type { AdapterFactory } from './adapter';

interface OptionalAdapter {
  readonly isWanted: (config: Config) => boolean;
  readonly load: () => Promise<AdapterFactory>;
}

/** Each is loaded only when it is configured: its libraries would cost a small board memory. */
export const OPTIONAL_ADAPTERS: Readonly<Record<string, OptionalAdapter>> = {};
