import type { DeviceTree, LocalDevice, LocalEntity } from '../../../spine';
import { isFunctionName } from '../../../spine/model/functions';
import type { SimulatedCar, SimulatedCarOptions } from '../car';
import { SimulatedWallbox } from '../wallbox';
import type { SimulatedWallboxOptions } from '../wallbox';
import { Disguise } from './disguise';
import { entityOfType, readShape } from './shape';
import type { Shape } from './shape';

/**
 * A wallbox that peers take for a recorded one: it has that device's address, discovery data, use-case list, feature
 * numbers and possible operations. Recordings hold no values, so those are the simulator's.
 */
export class RecordedWallbox extends SimulatedWallbox {
  private readonly shape: Shape;

  /** `recording`: `{ datagram }` payloads in plain form. Make it before the device has connections. */
  constructor(device: LocalDevice, recording: readonly unknown[], options?: SimulatedWallboxOptions) {
    const shape = readShape(recording);
    super(device, options);
    this.shape = shape;
    complete(this.wallbox.entity, shape.withCar.tree);
    const connect = device.connect.bind(device);
    device.connect = (id, channel) => connect(id, new Disguise(channel, device, shape));
  }

  override plugIn(options?: SimulatedCarOptions): SimulatedCar {
    const car = super.plugIn(options);
    complete(car.plugged.entity, this.shape.withCar.tree);
    return car;
  }
}

/** What the recording announces and the simulator has no use for is served empty, and keeps what is written to it. */
function complete(entity: LocalEntity, tree: DeviceTree): void {
  for (const { featureType, role, supportedFunction = [] } of entityOfType(tree, entity.type)?.features ?? []) {
    if (role !== 'server' || !featureType) continue;
    const feature = entity.server(featureType);
    for (const { function: name = '', possibleOperations } of supportedFunction) {
      if (!isFunctionName(name) || feature.provides(name)) continue;
      feature.provide(name, { partial: true });
      if (possibleOperations?.write) feature.allowWrites(name, ({ proposed }) => feature.set(name, proposed));
    }
  }
}
