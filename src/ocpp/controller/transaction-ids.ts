import { callFrame } from '../rpc';
import type { Call } from '../rpc';
import { integerIn, objectIn } from './read';
import type { Stored } from './stored';

/** Far above what a CSMS reaches, and still a 32-bit integer. */
const FIRST_ID = 1_900_000_001;
/** Messages go out in order, so only transactions that run side by side need their pair at one time. */
const PAIRS_KEPT = 128;

export interface IdMemory {
  readonly issued: number;
  readonly pairs: readonly (readonly [ours: number, csms: number])[];
}

/** In 1.6 the CSMS numbers transactions. One that began without it has our number at the station. */
export class TransactionIds {
  constructor(private readonly memory: Stored<IdMemory>) {}

  issue(): number {
    const { issued, pairs } = this.memory.value;
    this.memory.note({ issued: issued + 1, pairs });
    return FIRST_ID + issued;
  }

  pair(ours: number, csms: number): void {
    const { issued, pairs } = this.memory.value;
    const others = pairs.filter(([a, b]) => a !== ours && b !== csms);
    this.memory.note({ issued, pairs: [...others, [ours, csms] as const].slice(-PAIRS_KEPT) });
  }

  /** The CSMS has given this number to a transaction directly, so an old pair with it is void. */
  release(csms: number): void {
    const { issued, pairs } = this.memory.value;
    this.memory.note({ issued, pairs: pairs.filter(([, each]) => each !== csms) });
  }

  /** A start that the CSMS never took leaves -1, as it does on a station. */
  towardsCsms(call: Call): Call {
    const { issued, pairs } = this.memory.value;
    const id = integerIn(call.payload.transactionId) ?? 0;
    if (id < FIRST_ID || id >= FIRST_ID + issued) return call;
    const transactionId = pairs.find(([ours]) => ours === id)?.[1] ?? -1;
    return callFrame(call.id, call.action, { ...call.payload, transactionId });
  }

  towardsStation(call: Call): Call {
    const { id, action, payload } = call;
    const profile = objectIn(payload.csChargingProfiles);
    const named = integerIn(payload.transactionId ?? profile.transactionId);
    const transactionId = this.memory.value.pairs.find(([, csms]) => csms === named)?.[0];
    if (transactionId === undefined) return call;
    const change =
      'transactionId' in payload ? { transactionId } : { csChargingProfiles: { ...profile, transactionId } };
    return callFrame(id, action, { ...payload, ...change });
  }
}
