import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { keelJson, useDataFolders } from '../support/command';

const FOLDER = join(__dirname, '../../../shared/data/devices');
const newFolder = useDataFolders();

const NAMES: Record<string, string> = {
  EVSECC: 'evseCommissioningAndConfiguration',
  EVCC: 'evCommissioningAndConfiguration',
  EVCEM: 'measurementOfElectricityDuringEvCharging',
  EVSOC: 'evStateOfCharge',
  OPEV: 'overloadProtectionByEvChargingCurrentCurtailment',
  OSCEV: 'optimizationOfSelfConsumptionDuringEvCharging',
  CEVC: 'coordinatedEvCharging',
  EVCS: 'evChargingSummary',
  LPC: 'limitationOfPowerConsumption',
  LPP: 'limitationOfPowerProduction',
  MPC: 'monitoringOfPowerConsumption',
  MGCP: 'monitoringOfGridConnectionPoint',
};
const at = (entity: string, actor: string, names: string) =>
  names.split(' ').map((name) => `${entity} ${actor} ${NAMES[name] ?? name}`);

const BOTH = ['discovery-data.json', 'usecase-data.json'];
const EMPTY_WALLBOX = ['0 DeviceInformation', '1 EVSE'];
const WALLBOX = [...EMPTY_WALLBOX, '1.1 EV'];
const GATEWAY = { files: ['discovery-data.json'], entities: ['0 DeviceInformation', '1 Generic'], useCases: [] };

/** Read from the files by hand. */
const EXPECTED: Record<string, { files: string[]; entities: string[]; useCases: string[] }> = {
  // Its use cases have no address.
  'elli-connect-pro': {
    files: BOTH,
    entities: WALLBOX,
    useCases: [...at('1', 'EVSE', 'EVSECC EVCS'), ...at('1.1', 'EV', 'EVCC OPEV CEVC EVCEM OSCEV')],
  },
  evcc: {
    files: BOTH,
    entities: ['0 DeviceInformation', '1 CEM'],
    useCases: at('1', 'CEM', 'EVSECC EVCC EVCEM OPEV EVSOC OSCEV'),
  },
  // It announces all eight under the actor EV, without an address.
  'porsche-mcc': {
    files: BOTH,
    entities: WALLBOX,
    useCases: [...at('1', 'EVSE', 'EVSECC EVCS'), ...at('1.1', 'EV', 'EVCEM OSCEV OPEV CEVC EVCC EVSOC')],
  },
  'porsche-plug-cycle': {
    files: ['1-reply.json', '2-car-arrives.json', '3-car-leaves.json'],
    entities: EMPTY_WALLBOX,
    useCases: [],
  },
  // Entities 3 and 5 list use cases two or three times; battery and PV are announced at their parents.
  'sma-home-manager-2': {
    files: BOTH,
    entities: [
      '0 DeviceInformation',
      ...[1, 2, 3, 4, 5, 8].map((entity) => `${entity} CEM`),
      '6 ElectricityStorageSystem',
      '6.1 BatterySystem',
      '7 ElectricityGenerationSystem',
      '7.1 PVSystem',
      '9 GridConnectionPointOfPremises',
    ],
    useCases: [
      ...['1', '2', '4'].flatMap((entity) => at(entity, 'EnergyGuard', 'LPC LPP')),
      ...at('3', 'EnergyGuard', 'LPC'),
      ...['1', '2', '3', '4'].flatMap((entity) => at(entity, 'MonitoringAppliance', 'MPC')),
      ...at('3', 'CEM', 'optimizationOfSelfConsumptionByHeatPumpCompressorFlexibility'),
      ...at('5', 'CEM', 'flexibleStartForWhiteGoods'),
      ...at('6.1', 'BatterySystem', 'visualizationOfAggregatedBatteryData'),
      ...at('7.1', 'PVSystem', 'visualizationOfAggregatedPhotovoltaicData'),
      ...at('8', 'ControllableSystem', 'LPC LPP'),
      ...at('9', 'GridConnectionPoint', 'MGCP'),
    ],
  },
  'vaillant-arotherm': GATEWAY,
  'vaillant-vr920': GATEWAY,
};

async function inspect(...files: string[]) {
  const { entities, useCases } = await keelJson(newFolder(), 'inspect', ...files.map((file) => join(FOLDER, file)));
  return {
    entities: entities.map(({ address, type }: any) => `${address.join('.')} ${type}`).sort(),
    useCases: useCases.map(({ entity, actor, name }: any) => `${entity?.join('.')} ${actor} ${name}`).sort(),
  };
}

test('the folder is there, and holds no recording that this test does not know', () => {
  const found = readdirSync(FOLDER, { recursive: true, withFileTypes: true })
    .filter((entry) => !entry.isDirectory() && !/^(README|LICENSE)/.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name));
  const known = Object.entries(EXPECTED).flatMap(([device, { files }]) => files.map((f) => join(FOLDER, device, f)));
  expect(found.sort()).toEqual(known.sort());
});

test.each(Object.entries(EXPECTED))('keel inspect resolves %s', async (device, { files, entities, useCases }) => {
  expect(await inspect(...files.map((file) => join(device, file)))).toEqual({
    entities: entities.toSorted(),
    useCases: useCases.toSorted(),
  });
});

test('the car of the Porsche plug cycle is there between its arrival and its leaving', async () => {
  const [reply, arrives] = EXPECTED['porsche-plug-cycle'].files.map((file) => join('porsche-plug-cycle', file));
  expect((await inspect(reply)).entities).toEqual(EMPTY_WALLBOX);
  expect((await inspect(reply, arrives)).entities).toEqual(WALLBOX);
});
