/** The client's steps of the SHIP handshake. They are lenient, so that one fault does not hide the later phases. */
import { given } from '../verdict';
import { CONTROL } from './link';
import type { Link, Received } from './link';

export const INIT = Buffer.of(0, 0);
export const READY = { connectionHello: { phase: 'ready', waiting: 60_000 } };
export const PENDING = { connectionHello: { phase: 'pending', waiting: 60_000 } };
export const HELLO = 'connectionHello';
export const PROTOCOL = 'messageProtocolHandshake';
export const PIN_STATE = 'connectionPinState';

export const protocolMessage = (
  handshakeType: string,
  { major = 1, minor = 0, format = ['JSON-UTF8'] } = {},
): object => ({
  [PROTOCOL]: { handshakeType, version: { major, minor }, formats: { format } },
});

function needed(link: Link, what: string, message: Received | undefined): Received {
  given(message, `The handshake did not get that far: the device sent no ${what}, and ${link.state}.`);
  return message;
}

export async function passInit(link: Link): Promise<void> {
  link.sendBytes(INIT);
  needed(link, 'init message', await link.next());
}

export async function passHello(link: Link): Promise<void> {
  link.send(CONTROL, READY);
  const first = needed(link, 'hello', await link.named(HELLO));
  // Some say pending first, while they look the peer up.
  const last = first.body.phase === 'pending' ? await link.named(HELLO, 1000) : first;
  given(last?.body.phase === 'ready', 'The device did not say ready to the lab.');
}

export async function announceProtocol(link: Link): Promise<Received> {
  link.send(CONTROL, protocolMessage('announceMax'));
  return needed(link, 'protocol selection', await link.named(PROTOCOL));
}

/** Gives the device's PIN state. */
export async function confirmProtocol(link: Link): Promise<Received> {
  link.send(CONTROL, protocolMessage('select'));
  return needed(link, 'PIN state', await link.named(PIN_STATE));
}

export async function passPin(link: Link, state: Received, pin: string | undefined): Promise<void> {
  link.send(CONTROL, { [PIN_STATE]: { pinState: 'none' } });
  if (state.body.pinState !== 'required' && !(state.body.pinState === 'optional' && pin)) return;
  given(pin, 'The device asks for its PIN. Give it with --pin.');
  if (state.body.inputPermission === 'busy') await link.next(({ body }) => body.inputPermission === 'ok');
  link.send(CONTROL, { connectionPinInput: { pin } });
  const answer = await link.next(({ name, body }) => name === 'connectionPinError' || body.pinState === 'pinOk');
  given(answer?.name === PIN_STATE, 'The device did not accept the PIN.');
}
