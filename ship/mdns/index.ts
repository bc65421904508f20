export type { MdnsInterfaceStatus } from './link';
export { Mdns } from './mdns';
export type { MdnsOptions } from './mdns';
export { MdnsError } from './offer';
export type { MdnsErrorCode } from './offer';
export type { Announcement, FoundService, ServiceDiscovery, ServiceOffer } from './service-discovery';
