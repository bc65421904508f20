import { setup } from 'xstate';
import { formatDateTime, toScaled } from '../../../spine';
import type { Entry, LocalEntity, LocalFeature } from '../../../spine';
import { announce } from '../../catalog';
import type { UseCase } from '../../catalog';
import { ElectricalServer } from '../electrical-server';
import { runMachine } from '../machines';
import type { RunningMachine } from '../machines';
import { PHASE_NAMES } from '../phases';
import type { PhaseCount, PhaseName } from '../phases';
import { KINDS } from './quantities';
import type { Measurements, Quantity, QuantityTable } from './quantities';

const VALUES = 'measurementListData';
const DESCRIPTIONS = 'measurementDescriptionListData';
/** Above every id that an electrical parameter takes. */
const FIRST_OTHER_ID = 100;

export interface MeasuringOptions<Q extends Quantity> {
  /** What the device can measure. Default: everything in the use case. */
  readonly quantities?: readonly Q[];
  /** Default: what another use case on the entity has been given, else 3. */
  readonly phases?: PhaseCount;
  /** After this long without an update the values are marked as errors, so that old ones do not pass for new. */
  readonly validForMs?: number;
}

/** An entity's Measurement feature, which its use cases share. */
class MeasurementList {
  readonly feature: LocalFeature;
  private lastOtherId = FIRST_OTHER_ID - 1;

  constructor(private readonly entity: LocalEntity) {
    this.feature = entity.server('Measurement');
    this.feature.provide(DESCRIPTIONS);
    this.feature.provide('measurementConstraintsListData');
    this.feature.provide(VALUES);
  }

  describe(quantity: Quantity, scopeType: string, phase?: PhaseName): number {
    const { type, unit, isElectrical } = KINDS[quantity];
    const id = isElectrical ? this.entity.shared(ElectricalServer).parameter(scopeType, phase) : ++this.lastOtherId;
    // eebus-go looks for the state of charge under this commodity too.
    const commodityType = quantity === 'rangeMetres' ? undefined : 'electricity';
    this.feature.merge(DESCRIPTIONS, [{ measurementId: id, measurementType: type, commodityType, unit, scopeType }]);
    return id;
  }
}

const validityMachine = setup({
  types: {
    context: {} as { validForMs: number | undefined },
    input: {} as { validForMs: number | undefined },
    events: {} as { type: 'update' },
  },
  guards: { expires: ({ context }) => context.validForMs !== undefined },
  delays: { validity: ({ context }) => context.validForMs ?? 0 },
}).createMachine({
  id: 'measurements',
  context: ({ input }) => input,
  initial: 'unknown',
  states: {
    unknown: { on: { update: [{ guard: 'expires', target: 'fresh' }, { target: 'lasting' }] } },
    lasting: {},
    fresh: { on: { update: { target: 'fresh', reenter: true } }, after: { validity: 'stale' } },
    stale: { on: { update: 'fresh' } },
  },
});

/** The side of a measuring use case that holds the values. */
export class MeasurementServer<Q extends Quantity> {
  private readonly list: MeasurementList;
  private readonly ids = new Map<Quantity, readonly number[]>();
  private readonly machine: RunningMachine<typeof validityMachine>;

  /** @internal */
  constructor(
    readonly entity: LocalEntity,
    definition: { useCase: UseCase; table: QuantityTable<Q>; otherScenarios?: readonly number[] },
    { quantities = Object.keys(definition.table) as Q[], phases: givenPhases, validForMs }: MeasuringOptions<Q>,
  ) {
    const { useCase, table, otherScenarios = [] } = definition;
    for (const quantity of quantities) {
      if (Object.hasOwn(table, quantity)) continue;
      const known = Object.keys(table).join(', ');
      throw new RangeError(`${useCase.short} has no quantity "${quantity}". Choose from ${known}.`);
    }
    this.list = entity.shared(MeasurementList);
    const electrical = quantities.some((quantity) => KINDS[quantity].isElectrical)
      ? entity.shared(ElectricalServer)
      : undefined;
    const phases = givenPhases ?? electrical?.phaseCount ?? 3;
    electrical?.setPhaseCount(phases);
    for (const quantity of quantities) {
      const names = KINDS[quantity].isPerPhase ? PHASE_NAMES.slice(0, phases) : [undefined];
      this.ids.set(
        quantity,
        names.map((phase) => this.list.describe(quantity, table[quantity].scope, phase)),
      );
    }
    const scenarios = new Set([...otherScenarios, ...quantities.map((quantity) => table[quantity].scenario)]);
    announce(entity, useCase, 'server', { scenarios: [...scenarios].sort() });
    this.machine = runMachine(entity, validityMachine, { validForMs });
    this.machine.snapshot$.subscribe(({ value }) => {
      if (value === 'stale') this.markStale();
    });
  }

  /** Sends subscribers the values that are given. Others keep what they had. */
  update(measurements: Pick<Measurements, Q>): void {
    const timestamp = formatDateTime(this.entity.device.clock.now());
    const entries: Entry<typeof VALUES>[] = [];
    for (const [quantity, ids] of this.ids) {
      const given = (measurements as Measurements)[quantity];
      ids.forEach((measurementId, phase) => {
        const value = typeof given === 'object' ? given[phase] : given;
        if (value === undefined) return;
        const state = { valueSource: 'measuredValue', valueState: 'normal' };
        const signed = quantity === 'producedWh' ? -Math.abs(value) : value;
        entries.push({ measurementId, valueType: 'value', timestamp, value: toScaled(signed), ...state });
      });
    }
    if (entries.length === 0) return;
    this.list.feature.merge(VALUES, entries);
    this.machine.send({ type: 'update' });
  }

  private markStale(): void {
    const own = [...this.ids.values()].flat();
    const stale = this.list.feature.entries(VALUES).filter(({ measurementId = -1 }) => own.includes(measurementId));
    this.list.feature.merge(
      VALUES,
      stale.map(({ measurementId, valueType }) => ({ measurementId, valueType, valueState: 'error' })),
    );
  }
}
