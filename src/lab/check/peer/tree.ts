import type { Data, FeatureAddress } from '../../../../spine';
import type { FeatureDescription, PossibleOperations } from '../../../../spine/model/node-management';

import type { Frame } from '../transcript';

export const DISCOVERY = 'nodeManagementDetailedDiscoveryData';
export const USE_CASE_DATA = 'nodeManagementUseCaseData';

export type Path = readonly number[];

export const pathText = (path: Path | undefined): string => `[${path?.join(',') ?? ''}]`;
export const addressText = (address: FeatureAddress | undefined): string =>
  `${pathText(address?.entity)}/${address?.feature ?? '?'}`;

export interface Feature {
  readonly address: FeatureAddress;
  readonly type: string;
  readonly description: FeatureDescription;
}

export interface AnnouncedUseCase {
  readonly name: string | undefined;
  readonly actor: string | undefined;
  readonly entity: Path | undefined;
  readonly version: string | undefined;
  readonly scenarios: readonly number[];
}

export const operationsOf = ({ description }: Feature, name: string): PossibleOperations | undefined =>
  description.supportedFunction?.find((each) => each.function === name)?.possibleOperations;

/** What the device announces. */
export class Tree {
  readonly entities: readonly { path: Path | undefined; type: string | undefined }[];
  readonly features: readonly Feature[];
  readonly useCases: readonly AnnouncedUseCase[];

  constructor(
    discovery: Data<typeof DISCOVERY>,
    { useCaseInformation = [] }: Data<typeof USE_CASE_DATA>,
    readonly frames: readonly Frame[],
  ) {
    this.entities = (discovery.entityInformation ?? []).map(({ description }) => ({
      path: description?.entityAddress?.entity,
      type: description?.entityType,
    }));
    this.features = (discovery.featureInformation ?? []).map(({ description = {} }) => ({
      address: { entity: description.featureAddress?.entity, feature: description.featureAddress?.feature },
      type: description.featureType ?? '',
      description,
    }));
    this.useCases = useCaseInformation.flatMap(({ address, actor, useCaseSupport = [] }) =>
      useCaseSupport.map(({ useCaseName: name, useCaseVersion: version, scenarioSupport: scenarios = [] }) => ({
        name,
        actor,
        entity: address?.entity,
        version,
        scenarios,
      })),
    );
  }

  get servers(): Feature[] {
    return this.features.filter(({ description }) => description.role === 'server');
  }

  typeOf(path: Path | undefined): string | undefined {
    return this.entities.find((entity) => pathText(entity.path) === pathText(path))?.type;
  }

  pathOf(type: string): Path | undefined {
    return this.entities.find((entity) => entity.type === type)?.path;
  }

  /** The server on an entity that lists a function. */
  serverOf(entity: Path, name: string): Feature | undefined {
    return this.servers.find((each) => pathText(each.address.entity) === pathText(entity) && operationsOf(each, name));
  }
}
