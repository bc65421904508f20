import { isIPv4 } from 'node:net';
import { layOut, namesToNumber } from '../../iec61850/layout';
import { MAX_CONNECTIONS } from '../../iec61850/mms/server';
import { modelAsScl } from '../../iec61850/model/scl';
import { extendNumbering, fixNumbering, loadNumbering } from '../../iec61850/numbering';
import type { Numbering } from '../../iec61850/numbering';
import { StoreError, openStore } from '../../store/store';
import type { Store } from '../../store/store';
import { listenAddress, loadConfig, toSiteSettings } from '../config';
import type { Invocation } from '../invocation';
import { databasePath } from '../node/data-folder';
import { sectionOf, toModelSettings } from '../node/iec61850';

/** Numbers that are printed are stored, so that the operator's file stays true when chargers are added. */
function numberingIn(dataDir: string, names: Numbering): Numbering {
  const using = <T>(readOnly: boolean, work: (store: Store) => T): T => {
    const store = openStore(databasePath(dataDir), { readOnly });
    try {
      return work(store);
    } finally {
      store.close();
    }
  };
  const known = using(true, loadNumbering);
  const numbering = extendNumbering(known, names);
  try {
    return numbering === known ? known : using(false, (store) => fixNumbering(store, names));
  } catch (error) {
    // The running node gives the same numbers when it takes up this configuration.
    if (error instanceof StoreError && error.code === 'store-in-use') return numbering;
    throw error;
  }
}

export function scl({ dataDir, json, out }: Invocation): void {
  const { config } = loadConfig(dataDir);
  const settings = toModelSettings(config);
  const { chargers } = toSiteSettings(config);
  const { model } = layOut(chargers, settings, numberingIn(dataDir, namesToNumber(chargers, settings)));
  const { host = '' } = listenAddress(sectionOf(config).listen);
  const ip = isIPv4(host) && host !== '0.0.0.0' ? host : undefined;
  const icd = modelAsScl(model, { ip, maxClients: MAX_CONNECTIONS });
  out(json ? `${JSON.stringify({ scl: icd })}\n` : icd);
}
