import { ask } from '../../../../src/cli/control/client';
import { WAIT_MS } from '../../support/form';
import { SteppedSite } from '../../support/stepped-site';
import { Progress } from '../progress';
import { countsOf, failureOf, roundsOf } from '../report';
import type { Plan } from '../report';
import { Round } from '../round';
import { checkResult } from '../soundness';

const BUILT_INS = require.resolve('../built-ins.cjs');
const NODE_OPTIONS = ['--max-old-space-size=192', '--require', BUILT_INS];

/** One way into the built command. */
export interface Way {
  readonly inputsPerRound: number;
  /** Configures and begins the site, feeds it until the round is over, and shows that a good message still works. */
  play(round: Round, site: FuzzedSite): Promise<void>;
}

/** A node of its own for one round, whose whole log goes through the round's checks. */
export class FuzzedSite extends SteppedSite {
  private readonly endings: (() => unknown)[] = [];

  constructor(private readonly round: Round) {
    super({ timeoutMs: WAIT_MS });
    Object.assign(this.config, { site: { fuse: 1000 }, log: { level: 'debug' } });
  }

  override begin(): Promise<void> {
    return super.begin(...NODE_OPTIONS);
  }

  /** To be called after each input: the node does all that it has to do about it. */
  readonly digest = async (): Promise<void> => {
    await this.settle();
    this.checkLog();
  };

  atClose(end: () => unknown): void {
    this.endings.push(end);
  }

  /** Nothing is polluted, the resident has noticed nothing and obeys, and the node can read what it has stored. */
  async expectUnharmed(): Promise<void> {
    await this.inside(BUILT_INS, 'checkBuiltIns');
    // Parsed here, so that the prototypes are those of this realm.
    checkResult(JSON.parse(JSON.stringify(await this.status())), 'status');
    await this.limitResidentTo(7);
    this.expectResidentUndisturbed();
    expect(await this.stop()).toBe(0);
    this.checkLog();
    await this.start({ nodeOptions: NODE_OPTIONS });
    await this.limitResidentTo(9);
    await this.digest();
  }

  override async close(): Promise<void> {
    for (const end of this.endings) await end();
    await super.close();
  }

  private checkLog(): void {
    for (const { level, msg, ...fields } of this.takeLog()) this.round.log[level](fields, msg);
    this.round.check();
  }

  private async limitResidentTo(amperes: number): Promise<void> {
    await this.meanwhile(ask(this.dataDir, 'setLimit', { direction: 'consume', device: 'resident', amperes }));
    await this.reach(`the resident draws ${amperes} A`, () => this.resident.amperes[0] === amperes, 1000);
  }
}

/** Resolves to a line of counts. Rejects with what went wrong, at which input, and how to see it again. */
export async function fuzzBuilt(plan: Plan, way: Way): Promise<string> {
  const [progress, total] = [new Progress(), { accepted: 0, refused: 0 }];
  for (const number of roundsOf(plan, way.inputsPerRound)) {
    progress.beginRound(number);
    const round = new Round(plan.seed, number, way.inputsPerRound, (input) => progress.note(input));
    const site = new FuzzedSite(round);
    try {
      await way.play(round, await site.open());
      await site.expectUnharmed();
    } catch (error) {
      throw failureOf(plan, (error as Error).stack!, progress, 'built');
    } finally {
      await site.close();
    }
    total.accepted += round.tally.accepted;
    total.refused += round.tally.refused;
  }
  return countsOf(plan, total);
}
