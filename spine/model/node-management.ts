import { entityAddress, featureAddress, duration, labels } from './common';
import type { DeviceType, EntityType, FeatureType, Role } from './common';
import { listFunction, plainFunction } from './function-definition';
import { choice, count, flag, list, struct, tag, text } from './schema';
import type { Infer } from './schema';

const lastStateChange = choice<'added' | 'removed' | 'modified'>();
const entityType = choice<EntityType>();
const featureType = choice<FeatureType>();
const operation = struct({ partial: tag });

const deviceDescription = struct({
  deviceAddress: struct({ device: text }),
  deviceType: choice<DeviceType>(),
  networkFeatureSet: choice<'gateway' | 'router' | 'smart' | 'simple'>(),
  lastStateChange,
  ...labels,
});

const entityDescription = struct({ entityAddress, entityType, lastStateChange, ...labels });
export type EntityDescription = Infer<typeof entityDescription>;

const possibleOperations = struct({ read: operation, write: operation });
export type PossibleOperations = Infer<typeof possibleOperations>;

const featureDescription = struct({
  featureAddress,
  featureType,
  specificUsage: list(text),
  featureGroup: text,
  role: choice<Role>(),
  supportedFunction: list(struct({ function: text, possibleOperations })),
  lastStateChange,
  ...labels,
  maxResponseDelay: duration,
});
export type FeatureDescription = Infer<typeof featureDescription>;

export const useCaseSupport = struct({
  useCaseName: text,
  useCaseVersion: text,
  useCaseAvailable: flag,
  scenarioSupport: list(count),
  useCaseDocumentSubRevision: text,
});
export type UseCaseSupport = Infer<typeof useCaseSupport>;

const useCaseInformation = struct({ address: featureAddress, actor: text, useCaseSupport: list(useCaseSupport) });
export type UseCaseInformation = Infer<typeof useCaseInformation>;

const relation = { clientAddress: featureAddress, serverAddress: featureAddress };
const relationRequest = struct({ ...relation, serverFeatureType: featureType });
export type RelationRequest = Infer<typeof relationRequest>;

export const NODE_MANAGEMENT = {
  nodeManagementDetailedDiscoveryData: {
    ...plainFunction({
      specificationVersionList: struct({ specificationVersion: list(text) }),
      deviceInformation: struct({ description: deviceDescription }),
      entityInformation: list(struct({ description: entityDescription })),
      featureInformation: list(struct({ description: featureDescription })),
    }),
    selector: struct({
      deviceInformation: struct({ deviceAddress: struct({ device: text }), deviceType: choice<DeviceType>() }),
      entityInformation: struct({ entityAddress, entityType }),
      featureInformation: struct({ featureAddress, featureType }),
    }),
  },
  nodeManagementUseCaseData: plainFunction({ useCaseInformation: list(useCaseInformation) }),
  nodeManagementSubscriptionRequestCall: plainFunction({ subscriptionRequest: relationRequest }),
  nodeManagementSubscriptionDeleteCall: plainFunction({
    subscriptionDelete: struct({ subscriptionId: count, ...relation }),
  }),
  nodeManagementSubscriptionData: plainFunction({
    subscriptionEntry: list(struct({ subscriptionId: count, ...relation, ...labels })),
  }),
  nodeManagementBindingRequestCall: plainFunction({ bindingRequest: relationRequest }),
  nodeManagementBindingDeleteCall: plainFunction({ bindingDelete: struct({ bindingId: count, ...relation }) }),
  nodeManagementBindingData: plainFunction({
    bindingEntry: list(struct({ bindingId: count, ...relation, ...labels })),
  }),
  nodeManagementDestinationListData: listFunction('nodeManagementDestinationData', { deviceDescription }, { keys: [] }),
};
