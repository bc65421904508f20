import type { Clock } from '../../site/clock';
import { findProfiles } from '../profiles';
import type { InstalledProfile, LimitSource } from '../profiles';
import { MAX_KEPT_CHARACTERS } from '../rpc';
import type { Call, Outcome, Payload, RpcConnection } from '../rpc';
import { Alarm } from './alarm';
import { purposeIn } from './profile-forms';
import { integerIn, objectIn, statusOf } from './read';

const REPORT_PATIENCE_MS = 10_000;
const MAX_REPORTS = 500;

export interface Collected {
  readonly outcome: Outcome;
  readonly reports: readonly Call[];
}

/** Asks a 2.0.1 station for its profiles and gathers the reports, which hold ours too and so cannot be relayed blindly. */
export class ReportCollector {
  private readonly open = new Map<number | undefined, (report: Call | undefined) => void>();

  constructor(
    private readonly station: RpcConnection,
    private readonly clock: Clock,
    private readonly onCutOff: () => void,
  ) {}

  collect(request: Call): Promise<Collected> {
    const requestId = integerIn(request.payload.requestId);
    return new Promise((resolve) => {
      const reports: Call[] = [];
      let outcome: Outcome | undefined;
      let isComplete = false;
      let isCutOff = false;
      let characters = 0;
      const patience = new Alarm(this.clock, () => take(undefined));
      const review = (): void => {
        if (!outcome) return;
        patience.setIn(REPORT_PATIENCE_MS);
        if (!isComplete && statusOf(outcome) === 'Accepted') return;
        patience.cancel();
        if (this.open.get(requestId) === take) this.open.delete(requestId);
        resolve({ outcome, reports });
      };
      const take = (report: Call | undefined): void => {
        if (report) keep(report);
        isComplete = isCutOff || report?.payload.tbc !== true;
        review();
      };
      const keep = (report: Call): void => {
        if (isCutOff) return;
        characters += report.text.length;
        const fits = reports.length < MAX_REPORTS && characters <= MAX_KEPT_CHARACTERS;
        if (fits) reports.push(report);
        isCutOff = !fits || (reports.length === MAX_REPORTS && report.payload.tbc === true);
        if (isCutOff) this.onCutOff();
      };
      this.open.get(requestId)?.(undefined);
      this.open.set(requestId, take);
      this.station.submit({
        frame: () => request,
        characters: request.text.length,
        done: (answer) => {
          outcome = answer;
          review();
        },
      });
    });
  }

  take(report: Call): void {
    this.station.reply(report, {});
    this.open.get(integerIn(report.payload.requestId))?.(report);
  }

  stop(): void {
    for (const take of this.open.values()) take(undefined);
  }
}

/** K09: the payloads of ReportChargingProfiles, without `tbc`, for those of the CSMS's profiles that a request asks for. */
export function reportsOf(profiles: readonly InstalledProfile[], request: Payload): Payload[] {
  const { chargingProfileId, chargingProfilePurpose, stackLevel, chargingLimitSource } = objectIn(
    request.chargingProfile,
  );
  const purpose = purposeIn(chargingProfilePurpose);
  if (chargingProfilePurpose !== undefined && !purpose) return [];
  const found = findProfiles(profiles, {
    evseId: integerIn(request.evseId),
    ids: Array.isArray(chargingProfileId) ? chargingProfileId.flatMap((each) => integerIn(each) ?? []) : undefined,
    sources: Array.isArray(chargingLimitSource) ? (chargingLimitSource as LimitSource[]) : undefined,
    stackLevel: integerIn(stackLevel),
    purpose,
  });
  return found.map(({ evseId, chargingProfile }) => ({
    requestId: request.requestId,
    chargingLimitSource: 'CSO',
    evseId,
    chargingProfile: [chargingProfile],
  }));
}
