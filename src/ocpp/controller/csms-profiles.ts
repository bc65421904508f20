import { PROFILE_LIMITS, checkBytes, checkProfile, withoutEnded } from '../profiles';
import type { ChargingProfile, InstalledProfile, ProfileState, RateUnit, Rejection } from '../profiles';
import type { OcppVersion } from '../rpc';
import type { Connectors } from './connectors';
import type { StationTime } from './station-time';
import type { Stored } from './stored';

/** A remote start that has led to no transaction by then has failed. */
const START_PATIENCE_MS = 15 * 60_000;

export interface CsmsProfile extends InstalledProfile {
  /** It is not on the station. The node holds it, and keeps its own profiles below it. */
  readonly isHeld: boolean;
}

/** The TxProfile of a remote start. With `evseId` 0 it is for whichever transaction comes next. */
interface Promised extends CsmsProfile {
  readonly until: number;
  readonly notFor: readonly string[];
}

export interface ProfileMemory {
  readonly profiles: readonly CsmsProfile[];
  readonly promised: readonly Promised[];
  /** The ids of held profiles, or of their predecessors, that are still on the station. */
  readonly evictions: readonly number[];
}

/** Every profile that the CSMS has set for one station, wherever it is. */
export class CsmsProfiles {
  private notedTransactions: unknown;

  constructor(
    private readonly memory: Stored<ProfileMemory>,
    private readonly connectors: Connectors,
    private readonly time: StationTime,
  ) {}

  /** A new array after each change. */
  get all(): readonly CsmsProfile[] {
    return this.memory.value.profiles;
  }

  get held(): CsmsProfile[] {
    return this.all.filter(({ isHeld }) => isHeld);
  }

  get evictions(): readonly number[] {
    return this.memory.value.evictions;
  }

  state(profiles: readonly InstalledProfile[]): ProfileState {
    const transactions = this.connectors.transactions.map(({ connector, id, startedAt }) => ({
      evseId: connector,
      transactionId: id,
      startedAt,
    }));
    return { profiles, transactions };
  }

  /** Those that a new profile replaces: by id, and in 1.6 by purpose and stack level too. */
  replacedBy({ evseId, chargingProfile: profile }: InstalledProfile, version: OcppVersion): CsmsProfile[] {
    return this.all.filter(({ evseId: itsEvse, chargingProfile: other }) => {
      const isSameSlot =
        itsEvse === evseId &&
        other.stackLevel === profile.stackLevel &&
        other.chargingProfilePurpose === profile.chargingProfilePurpose;
      return other.id === profile.id || (version === 'ocpp1.6' && isSameSlot);
    });
  }

  /** The rules of K01. With no `others` it only asks that we can reckon with the profile. */
  check(
    profile: InstalledProfile,
    version: OcppVersion,
    others: readonly InstalledProfile[] = [],
    rateUnits: readonly RateUnit[] = ['A', 'W'],
  ): Rejection | undefined {
    // Whether it can keep to fewer phases is for the station to say, and a DC EVSE is not judged on them.
    const evse = { current: 'DC', phases: 3, firstPhase: 1, hasToldNeeds: true } as const;
    const abilities = { evses: this.connectors.numbers.map(() => evse), rateUnits };
    return checkProfile(version === 'ocpp1.6' ? this.bound(profile) : profile, abilities, this.state(others));
  }

  /** Holds a profile in the station's place. `act` puts it in force; it is on disk when this returns, or it throws. */
  keep(profile: InstalledProfile, version: OcppVersion, act: () => void): void {
    const replaced = this.replacedBy(profile, version);
    const profiles = [...this.all.filter((each) => !replaced.includes(each)), this.bound({ ...profile, isHeld: true })];
    const stale = replaced.filter(({ isHeld }) => !isHeld).map(({ chargingProfile }) => chargingProfile.id);
    this.memory.enact({ ...this.memory.value, profiles, evictions: [...this.evictions, ...stale] }, act);
    this.noteTime();
  }

  /** Notes a profile that is on the station. One that we cannot reckon with only leaves some current unused. */
  learn(profile: InstalledProfile, version: OcppVersion): void {
    const replaced = this.replacedBy(profile, version);
    const others = this.all.filter((each) => !replaced.includes(each));
    const hasRoom = others.length < 2 * PROFILE_LIMITS.profiles && !checkBytes([...others, profile]);
    const isUsable = hasRoom && !this.check(profile, version);
    const profiles = isUsable ? [...others, this.bound({ ...profile, isHeld: false })] : others;
    this.memory.note({ ...this.memory.value, profiles });
    this.noteTime();
  }

  /** It may write to the disk, so never before a reduction (rule 4). */
  noteTime(): void {
    const { transactions } = this.connectors;
    this.time.keep(this.all, transactions !== this.notedTransactions);
    this.notedTransactions = transactions;
  }

  promise(evseId: number, chargingProfile: ChargingProfile, isHeld: boolean, notFor: readonly string[]): void {
    const entry = { evseId, chargingProfile, isHeld, notFor, until: this.time.now() + START_PATIENCE_MS };
    const promised = [...this.memory.value.promised.filter((each) => each.evseId !== evseId), entry];
    this.memory.note({ ...this.memory.value, promised });
  }

  /** As `keep`. */
  remove(gone: readonly InstalledProfile[], act: () => void): void {
    if (gone.length === 0) return act();
    this.memory.enact({ ...this.memory.value, profiles: this.all.filter((each) => !gone.includes(each)) }, act);
  }

  /** For those that the station no longer has, or that no CSMS stands behind any more. */
  forget(gone: readonly InstalledProfile[]): void {
    this.memory.note({ ...this.memory.value, profiles: this.all.filter((each) => !gone.includes(each)) });
  }

  /** Takes over those that are on the station and would clash with ours. */
  hold(clashes: (profile: ChargingProfile) => boolean): void {
    const taken = this.all.filter(({ isHeld, chargingProfile }) => !isHeld && clashes(chargingProfile));
    if (taken.length === 0) return;
    this.memory.note({
      ...this.memory.value,
      profiles: this.all.map((each) => (taken.includes(each) ? { ...each, isHeld: true } : each)),
      evictions: [...this.evictions, ...taken.map(({ chargingProfile }) => chargingProfile.id)],
    });
  }

  evicted(id: number): void {
    this.memory.note({ ...this.memory.value, evictions: this.evictions.filter((each) => each !== id) });
  }

  /** Drops what has ended, and gives a new transaction the profile of its remote start. */
  review(): void {
    const { profiles: before, promised: wasPromised } = this.memory.value;
    if (before.length + wasPromised.length === 0) return;
    const now = this.time.now();
    const running = new Set(withoutEnded(before, now));
    const kept = before.filter((each) => {
      const { transactionId } = each.chargingProfile;
      return running.has(each) && (transactionId === undefined || this.connectors.find(transactionId));
    });
    const begun: CsmsProfile[] = [];
    const promised = wasPromised.filter(({ evseId, chargingProfile, isHeld, notFor, until }) => {
      const transaction = this.connectors.transactions.find(
        ({ connector, id }) => (evseId === 0 || evseId === connector) && !notFor.includes(id),
      );
      if (transaction && now < until)
        begun.push(this.bound({ evseId: transaction.connector, chargingProfile, isHeld }));
      return !transaction && now < until;
    });
    if (kept.length < before.length || promised.length < wasPromised.length)
      this.memory.note({ ...this.memory.value, profiles: [...kept, ...begun], promised });
  }

  /** In 1.6 a TxProfile need not name its transaction, and still ends with it. */
  private bound<T extends InstalledProfile>(entry: T): T {
    const { evseId, chargingProfile: profile } = entry;
    if (profile.chargingProfilePurpose !== 'TxProfile') return entry;
    const transactionId = profile.transactionId ?? this.connectors.transactionAt(evseId)?.id ?? '';
    return { ...entry, chargingProfile: { ...profile, transactionId } };
  }
}
