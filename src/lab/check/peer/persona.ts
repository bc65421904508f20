import type { Data, FeatureAddress, FunctionName } from '../../../../spine';
import { addressText, pathText } from './tree';
import type { Path } from './tree';
import type { UseCase } from './use-cases';

export const HEARTBEAT = 'deviceDiagnosisHeartbeatData';
export const STATE = 'deviceDiagnosisStateData';
export const NODE_MANAGEMENT: FeatureAddress = { entity: [0], feature: 0 };
/** Every persona has two clients, so that two can ask for one binding. */
export const CLIENT: FeatureAddress = { entity: [1], feature: 1 };
export const SECOND_CLIENT: FeatureAddress = { entity: [1], feature: 2 };

export type Functions = { [F in FunctionName]?: Data<F> };

export interface OwnFeature {
  readonly address: FeatureAddress;
  readonly type: string;
  readonly role: 'client' | 'server' | 'special';
  readonly data: Functions;
  readonly writable?: readonly FunctionName[];
}

export interface OwnEntity {
  readonly path: Path;
  readonly type: string;
  readonly features: readonly OwnFeature[];
  readonly useCases: readonly { readonly useCase: UseCase; readonly actor: string }[];
}

export type OwnServer = readonly [type: string, data: Functions, writable?: readonly FunctionName[]];

export function ownEntity(
  path: Path,
  type: string,
  useCases: OwnEntity['useCases'],
  servers: readonly OwnServer[],
): OwnEntity {
  const address = (feature: number): FeatureAddress => ({ entity: path, feature });
  const features: OwnFeature[] = [
    { address: address(1), type: 'Generic', role: 'client', data: {} },
    { address: address(2), type: 'LoadControl', role: 'client', data: {} },
    ...servers.map(([type, data, writable], index): OwnFeature => ({
      address: address(10 + index),
      type,
      role: 'server',
      data,
      writable,
    })),
  ];
  return { path, type, features, useCases };
}

export const asServer = (useCase: UseCase): OwnEntity['useCases'][number] => ({ useCase, actor: useCase.server });

/** The device that the lab plays, as plain data. */
export class Persona {
  entities: readonly OwnEntity[];

  constructor(
    readonly device: string,
    private readonly deviceType: string,
    entities: readonly OwnEntity[],
  ) {
    const tables = { nodeManagementDetailedDiscoveryData: {}, nodeManagementUseCaseData: {} };
    const maker = { deviceName: 'Lab', deviceCode: 'Lab', vendorName: 'Keel', brandName: 'Keel' };
    const features: OwnFeature[] = [
      { address: NODE_MANAGEMENT, type: 'NodeManagement', role: 'special', data: tables },
      {
        address: { entity: [0], feature: 1 },
        type: 'DeviceClassification',
        role: 'server',
        data: { deviceClassificationManufacturerData: maker },
      },
    ];
    this.entities = [{ path: [0], type: 'DeviceInformation', features, useCases: [] }, ...entities];
  }

  featureAt(address: FeatureAddress | undefined): OwnFeature | undefined {
    return this.entities
      .flatMap(({ features }) => features)
      .find((each) => addressText(each.address) === addressText(address));
  }

  featureWith(entity: Path, name: FunctionName): OwnFeature | undefined {
    return this.entities
      .find(({ path }) => pathText(path) === pathText(entity))
      ?.features.find(({ data }) => name in data);
  }

  /** With `lastStateChange`, the content of a partial notification. */
  discovery(
    entities = this.entities,
    lastStateChange?: 'added' | 'removed',
  ): Data<'nodeManagementDetailedDiscoveryData'> {
    const { device, deviceType } = this;
    const describe = ({ address, type, role, data, writable = [] }: OwnFeature): object => ({
      description: {
        featureAddress: { device, ...address },
        featureType: type,
        role,
        supportedFunction:
          role === 'client'
            ? undefined
            : Object.keys(data).map((name) => ({
                function: name,
                possibleOperations: {
                  read: {},
                  write: writable.some((each) => each === name) ? { partial: {} } : undefined,
                },
              })),
      },
    });
    return {
      specificationVersionList: { specificationVersion: ['1.3.0'] },
      deviceInformation: { description: { deviceAddress: { device }, deviceType, networkFeatureSet: 'smart' } },
      entityInformation: entities.map(({ path, type }) => ({
        description: { entityAddress: { device, entity: path }, entityType: type, lastStateChange },
      })),
      featureInformation:
        lastStateChange === 'removed' ? undefined : entities.flatMap(({ features }) => features.map(describe)),
    };
  }

  useCaseData(): Data<'nodeManagementUseCaseData'> {
    const useCaseInformation = this.entities.flatMap(({ path, useCases }) =>
      [...new Set(useCases.map(({ actor }) => actor))].map((actor) => ({
        address: { device: this.device, entity: path },
        actor,
        useCaseSupport: useCases
          .filter((each) => each.actor === actor)
          .map(({ useCase: { name, version, scenarios } }) => ({
            useCaseName: name,
            useCaseVersion: version,
            useCaseAvailable: true,
            scenarioSupport: Array.from({ length: scenarios }, (_, index) => index + 1),
            useCaseDocumentSubRevision: 'release',
          })),
      })),
    );
    return { useCaseInformation };
  }
}
