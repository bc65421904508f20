import { PHASES } from '../settings';
import type { Device } from './device';
import type { DeviceEvent } from './fleet';

/** No fuse carries this multiple of its rating for more than a moment. */
const IMPOSSIBLE_FACTOR = 10;

/**
 * Leaves out what cannot be true of a device, such as watts that are called amperes, or an unset register. The device
 * would count at that until it says otherwise, and so one such figure could pause all others for good.
 */
export function withoutImpossibleFigures(event: DeviceEvent, device: Device, mainFuse: number): DeviceEvent {
  const mostAmperes = IMPOSSIBLE_FACTOR * Math.max(mainFuse, device.ratedAmperes);
  const current = possibleUpTo(mostAmperes);
  const power = possibleUpTo(mostAmperes * device.voltage * PHASES.length);
  switch (event.type) {
    case 'deviceReading': {
      const { watts, amperes } = event.reading;
      const currents = amperes && ([current(amperes[0]), current(amperes[1]), current(amperes[2])] as const);
      return { ...event, reading: { ...event.reading, watts: power(watts), amperes: currents } };
    }
    case 'chargerState':
      return { ...event, car: event.car && { ...event.car, maxCurrent: current(event.car.maxCurrent) } };
    case 'deviceReady':
      return { ...event, nominalWatts: power(event.nominalWatts) };
    case 'deviceFailsafe': {
      const { watts, nominalWatts } = event.failsafe;
      return { ...event, failsafe: { ...event.failsafe, watts: power(watts), nominalWatts: power(nominalWatts) } };
    }
    default:
      return event;
  }
}

function possibleUpTo(most: number): (figure: number | undefined) => number | undefined {
  return (figure) => (figure !== undefined && Math.abs(figure) <= most ? figure : undefined);
}
