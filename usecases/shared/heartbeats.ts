import type { Entry, Update } from '../../spine';
import { deepEqual } from '../../spine/data/filters';
import type { Partnership } from './partnership';

export const HEARTBEAT = 'deviceDiagnosisHeartbeatData';

/** A stopped heartbeat can still be read, so a reply counts as a beat only if it is news. */
export class BeatDetector {
  private last: Entry<typeof HEARTBEAT> | undefined;

  isBeat(link: Partnership, { classifier }: Update): boolean {
    const [data = {}] = link.entries(HEARTBEAT);
    const isNews = Object.keys(data).length > 0 && !deepEqual(data, this.last);
    this.last = data;
    return classifier === 'notify' || isNews;
  }
}
