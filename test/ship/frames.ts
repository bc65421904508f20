/** Frames as the standard spells them, written out by hand. A frame is a string whose first character is its type. */
export const INIT = '\x00\x00';

export const hello = (phase, waiting?) =>
  `\x01{"connectionHello":[{"phase":"${phase}"}${waiting === undefined ? '' : `,{"waiting":${waiting}}`}]}`;
export const READY = hello('ready', 60000);
export const PENDING = hello('pending', 60000);
export const ABORTED = hello('aborted');
export const PROLONG = '\x01{"connectionHello":[{"phase":"pending"},{"prolongationRequest":true}]}';

export const protocol = (type, major = 1, minor = 0, formats = '"JSON-UTF8"') =>
  `\x01{"messageProtocolHandshake":[{"handshakeType":"${type}"},{"version":[{"major":${major}},{"minor":${minor}}]},{"formats":[{"format":[${formats}]}]}]}`;
export const ANNOUNCE_MAX = protocol('announceMax');
export const SELECT = protocol('select');
export const protocolError = (error) => `\x01{"messageProtocolHandshakeError":[{"error":${error}}]}`;

export const pinState = (state, permission?) =>
  `\x01{"connectionPinState":[{"pinState":"${state}"}${permission ? `,{"inputPermission":"${permission}"}` : ''}]}`;
export const PIN_NONE = pinState('none');
export const pinInput = (pin) => `\x01{"connectionPinInput":[{"pin":"${pin}"}]}`;
export const PIN_ERROR = '\x01{"connectionPinError":[{"error":1}]}';

export const ACCESS_REQUEST = '\x01{"accessMethodsRequest":[]}';
export const accessMethods = (id) => `\x01{"accessMethods":[{"id":"${id}"}]}`;

export const closeAnnounce = (reason) =>
  `\x03{"connectionClose":[{"phase":"announce"},{"maxTime":500},{"reason":"${reason}"}]}`;
export const CLOSE_CONFIRM = '\x03{"connectionClose":[{"phase":"confirm"}]}';

export const data = (counter) =>
  `\x02{"data":[{"header":[{"protocolId":"ee1.0"}]},{"payload":{"datagram":[{"header":[{"msgCounter":${counter}}]}]}}]}`;
export const payload = (counter) => ({ datagram: { header: { msgCounter: counter } } });

/** What a willing peer sends, in each of its roles, up to data exchange. */
export const AS_CLIENT = [INIT, READY, ANNOUNCE_MAX, SELECT, PIN_NONE];
export const AS_SERVER = [INIT, READY, SELECT, PIN_NONE];
