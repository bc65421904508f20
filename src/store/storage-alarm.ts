import type { Alarm } from '../site/status';
import type { StoreError } from './store-error';

/** `hasLoss`: some stored state could not be read. */
export function storageAlarm({ code, message }: StoreError, hasLoss: boolean, since: number): Alarm {
  const isDamaged = code === 'store-damaged';
  const meanwhile =
    isDamaged || code === 'store-diverged'
      ? 'Control goes on, but changes are kept in memory only and end with the node.'
      : 'Control goes on. Changes are kept in memory and stored as soon as that works, so do not restart the node.';
  const loss = 'Stored limits may not all have been read: whoever set them must set them again.';
  return {
    code: isDamaged ? 'storage-damaged' : code === 'store-full' ? 'storage-full' : 'storage-unwritable',
    text: [message, ...(hasLoss ? [loss] : []), meanwhile].join(' '),
    since,
  };
}
