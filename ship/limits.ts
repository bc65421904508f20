const KIB = 1024;
const MIB = 1024 * KIB;
const SECOND = 1000;
const MINUTE = 60 * SECOND;

export const LIMITS = {
  messageBytes: MIB,
  controlMessageBytes: 16 * KIB,
  nesting: 64,
  integerDigits: 40,
  sendBufferBytes: 4 * MIB,
  /** After this much from one connection, the others and the timers get a turn. */
  framesPerTurn: 64,
  bytesPerTurn: 64 * KIB,
  /** Messages of any kind before the handshake is complete. */
  handshakeMessages: 1000,
  /** Data that arrives before its connection has a link. */
  heldBytes: 2 * MIB,
  trustedPeers: 2000,
  connectionsPerPeer: 3,
  untrustedConnections: 32,
  /** Incoming sockets that have not finished TLS and the WebSocket upgrade. */
  unfinishedHandshakes: 1024,
  rememberedStrangers: 128,
  advertisedStrangers: 1024,
  advertisedAddresses: 16,
} as const;

/** In milliseconds. */
export const TIMES = {
  /** TCP, TLS and the WebSocket upgrade together. */
  open: 10 * SECOND,
  /** Each wait in CMI and in the protocol handshake, and the wait for the first PIN state. */
  answer: 10 * SECOND,
  /** T_hello_init and T_hello_inc. */
  hello: MINUTE,
  longestHelloWait: 4 * MINUTE,
  /** T_hello_prolong_thr_inc. */
  prolongationThreshold: 30 * SECOND,
  /** T_hello_prolong_waiting_gap. */
  prolongationGap: 15 * SECOND,
  longestPending: 30 * MINUTE,
  pinPhase: 5 * MINUTE,
  shortPinPenalty: 15 * SECOND,
  longPinPenalty: 90 * SECOND,
  closeConfirm: 500,
  socketClose: 2 * SECOND,
  ping: 50 * SECOND,
  pong: 10 * SECOND,
  /** A link that lasts this long resets the back-off. */
  stableLink: 30 * SECOND,
  /** The least time between two rounds of dialling that a new advertisement can bring about. */
  dialGap: SECOND,
  /** Between two mDNS queries while a peer is missed. */
  search: 30 * SECOND,
  /** SHIP 12.2.2 gives the higher SKI 3 s to resolve a double connection. */
  doubleDecision: 2 * SECOND,
  doubleGrace: 3 * SECOND,
  doubleProbe: SECOND,
  /** The Pairing Service's wait before a control unit is replaced, or its request withdrawn. */
  pairing: 15 * MINUTE,
  pairingRetry: MINUTE,
  pairingRedial: 10 * SECOND,
} as const;

/** The ranges from which the pause before the first, second, ... redial is drawn. The last one repeats. */
export const BACK_OFF = [
  [SECOND, 3 * SECOND],
  [3 * SECOND, 10 * SECOND],
  [10 * SECOND, 20 * SECOND],
  [20 * SECOND, 30 * SECOND],
] as const;
