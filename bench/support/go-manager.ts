import { GoPeer } from '../../test/interop/support/go-peer';
import type { Manager } from './wallboxes';

/** What the Go manager writes to every car. */
export const GO_LIMIT_AMPERES = 10;

/** An eebus-go CEM that logs nothing and waits for these wallboxes to dial it. It ends with this process. */
export async function startGoManager(skis: string[]): Promise<Manager & { readonly peer: GoPeer }> {
  const peer = await GoPeer.start('manager', { connect: 'accept', trust: skis });
  return { ski: peer.ski, address: `127.0.0.1:${peer.port}`, peer };
}
