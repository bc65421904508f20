import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigError, type ConfigFault, parseConfig } from '../../../src/cli/config';
import { useDataFolders } from '../../support/command';

export const ski = (digit: number | string) => `ab${String(digit).padStart(38, '0')}`;

/** A configuration with every section and role. */
export const EXAMPLE = `site:
  voltage: 230
  fuse: 35                  # A per phase
  baseLoad: 0               # W
  timeZone: Europe/Berlin
  failsafe: { power: 4200, duration: 2h }   # until the guard writes its own
tariff:
  currency: EUR
  grid: 0.32                # per kWh; or time windows; or { file: prices.csv }
  selfProduced: 0.08
eebus: { listen: 4712, mdns: true }         # mdns: true, false or interface names
http: { listen: 8480 }
ocpp:                       # off when absent
  listen: 8887              # stations dial in here
  csms: wss://csms.example/ocpp             # absent: stand-alone
  id: keel-site-1           # the node's own identity at the CSMS
iec61850: { listen: "127.0.0.1:102", allow: [127.0.0.1] }   # off when absent
mqtt: { url: "mqtt://broker.example" }                      # off when absent
devices:
  - { name: control-box, role: guard, ski: "${ski(1)}" }
  - { name: meter, role: meter, ski: "${ski(2)}", address: "192.0.2.5:4712" }   # address: dial it without mDNS
  - { name: heat-pump, role: load, ski: "${ski(3)}" }
  - { name: garage, role: charger, ski: "${ski(4)}", maxCurrent: 16, phases: [L1, L2, L3], priority: 0, mode: fast,
      csmsId: GARAGE-1 }    # csmsId: appear at the CSMS as an OCPP 2.0.1 station
  - { name: yard, role: charger, ocppId: CP-7, password: "hunter2", maxCurrent: 32 }
`;

const newFolder = useDataFolders();

export function dataDirWith(files: Record<string, string | Buffer> = {}): string {
  const folder = newFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

export function errorOf(action: () => unknown): ConfigError {
  try {
    action();
  } catch (error) {
    if (error instanceof ConfigError) return error;
    throw error;
  }
  throw new Error('The configuration was accepted.');
}

export const faultsOf = (text: string) => errorOf(() => parseConfig(text)).faults;
export const places = (faults: readonly ConfigFault[]) => faults.map(({ line, key, code }) => [line, key, code]);
export const charger = (keys: string) => `devices:\n  - { name: a, role: charger, ski: ${ski(1)}, ${keys} }\n`;
