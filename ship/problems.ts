const TRACE = "If it happens again, record the traffic and show it to the device's maker.";
const NETWORK = 'Check that the device is powered and on this network, and that no firewall is in between.';

/** For each code: what happened, and the next step. */
const TEXTS = {
  noAddress: [
    'The device has not been found on the network',
    'Switch on EEBus in the device, or give its address. mDNS does not cross routers, and in a container it needs host networking.',
  ],
  notDialledIn: [
    'The device has not connected, and this node is set not to dial it',
    "Pair this node in the device's settings, and check that the device can reach this node's port.",
  ],
  unreachable: ['The device cannot be reached', NETWORK],
  notShip: ['The address answers, but not with SHIP', 'Check the port, and that EEBus is switched on in the device.'],
  wrongDevice: [
    'Another device answers at this address',
    'Check the address and the SKI. A device that was reset has a new SKI and must be paired again.',
  ],
  badCertificate: [
    "The device's certificate breaks SHIP's rules",
    "Update the device's firmware or have it make a new certificate, then pair it again.",
  ],
  connectionLost: ['The connection was lost', NETWORK],
  closedByPeer: ['The device closed the connection', "If it does not come back, look at the device's own status."],
  removedByPeer: ['The device has removed this node', "Pair this node again in the device's settings."],
  notApprovedByUs: [
    'The device wants to connect and has not been approved',
    "Compare its SKI with the device's label, and pair it if it is yours.",
  ],
  notApprovedByPeer: ['The device does not trust this node yet', "Approve this node's SKI in the device's settings."],
  refused: ['The device refused this node', "Approve this node's SKI in the device's settings."],
  rejectedByUs: ['The device was rejected on this node', 'Pair it if that was a mistake.'],
  pinNeeded: ['The device asks for its PIN', "Enter the PIN from the device's label or display."],
  pinWrong: ['The device did not accept the PIN', "Check the PIN on the device's label and enter it again."],
  peerPinNeeded: ["The device has not given this node's PIN", "Enter this node's PIN on the device."],
  peerPinWrong: ['The device gave a wrong PIN', "Enter this node's PIN on the device again."],
  shipIdMismatch: [
    'The device reports another SHIP ID than the one it was paired with',
    'Unpair the device and pair it again.',
  ],
  ourShipIdRefused: [
    'The device knows this node under another SHIP ID',
    "Remove this node in the device's settings and pair it again.",
  ],
  timeout: ['The device did not answer in time', TRACE],
  protocolViolation: ['The device broke the SHIP protocol', TRACE],
  incompatible: ['The device and this node did not agree on the protocol', TRACE],
  overloaded: ['The connection exceeded a limit', TRACE],
  internalError: ['This node failed to handle a message', 'Report this as a fault of this software, with its log.'],
} satisfies Record<string, [what: string, nextStep: string]>;

export type ProblemCode = keyof typeof TEXTS;

/** Why a peer is not connected, or last was not, in words for the owner. */
export interface Problem {
  readonly code: ProblemCode;
  readonly message: string;
  readonly nextStep: string;
}

export function problem(code: ProblemCode, detail?: string): Problem {
  const [what, nextStep] = TEXTS[code];
  return { code, message: detail === undefined ? `${what}.` : `${what}: ${detail}.`, nextStep };
}
