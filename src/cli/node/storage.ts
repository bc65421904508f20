import type { PairingStorage } from '../../../ship';
import { loadState } from '../../../ship/pairing/pairing-state';
import type { Logger } from '../../../spine';
import type { StateStore } from '../../site/port';
import type { SiteModel } from '../../site/site-model';
import type { Alarm } from '../../site/status';
import { isDiskFault, shape } from '../../site/stored-state';
import type { NodeStore } from '../../store/node-store';
import { logAlarm } from './site-log';

const PAIRING_KEY = 'pairing-service';

/** Logs the store's alarm, and has the ledger store what it holds as soon as the disk takes it. */
export function followStorage(store: NodeStore, site: SiteModel, log: Logger): void {
  let last: Alarm | undefined;
  store.alarm$.subscribe((alarm) => {
    if (alarm) logAlarm({ state: 'raised', alarm }, log);
    else if (last) logAlarm({ state: 'cleared', alarm: last }, log);
    last = alarm;
  });
  store.writable$.subscribe(() => site.storeSessions());
  site.ledger.errors$.subscribe((error) => {
    if (!isDiskFault(error.cause)) log.error({ err: error }, 'Charging sessions cannot be stored');
  });
}

/** The last chance for what is held in memory. */
export function closeStorage(store: NodeStore, site: SiteModel, log: Logger): void {
  store.retry();
  site.ledger.stop();
  if (store.alarm) log.warn({ alarm: store.alarm.code }, 'What could not be stored ends with the node');
  store.close();
}

export function pairingStorageIn(store: StateStore): PairingStorage {
  const isState = shape.takenBy((text: string) => loadState({ load: () => text, save: () => undefined }));
  return {
    load: () => store.getState(PAIRING_KEY, isState) as string | undefined,
    save: (text) => store.putState(PAIRING_KEY, text),
  };
}
