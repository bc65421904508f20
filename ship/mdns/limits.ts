/** Every bound of the mDNS layer. docs/limits.md lists them. */
export const LIMITS = {
  interfaces: 32,
  /** With these two, the probe for one name always fits a packet. */
  ownAddressesPerInterface: 12,
  ownTxtBytes: 1024,
  ownServices: 32,
  txtUpdatesPerMinute: 10,

  /** RFC 6762 §17. */
  receivedPacketBytes: 9000,
  /** An Ethernet frame less the IPv6, UDP and PPPoE headers. */
  sentPacketBytes: 1440,

  // The rest hold for each interface and address family.
  receivedPacketsPerSecond: 1000,
  unicastRepliesPerSecond: 20,
  queriesPerSecond: 4,
  questionsPerQuery: 64,
  cachedRecords: 8192,
  instancesPerType: 1024,
  addressesPerHostAndFamily: 16,
  cachedTxtBytes: 4096,
  cachedTtlSeconds: 4500,
} as const;
