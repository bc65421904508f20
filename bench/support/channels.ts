import type { Channel } from '../../spine';
import type { EebusDevice } from '../../stack';

/** Puts something between a device's SHIP and SPINE, on each connection from now on. */
export function wrapChannels({ spine }: EebusDevice, wrap: (channel: Channel) => Channel): void {
  const connect = spine.connect.bind(spine);
  spine.connect = (id, channel) => connect(id, wrap(channel));
}
