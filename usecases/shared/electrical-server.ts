import { toScaled } from '../../spine';
import type { LocalEntity, LocalFeature } from '../../spine';
import { CHARACTERISTICS, PARAMETERS, PERMITTED, toValueSets } from './permitted-values';
import type { PermittedRange } from './permitted-values';
import type { PhaseCount, PhaseName } from './phases';

const DESCRIPTIONS = 'electricalConnectionDescriptionListData';
const electricalConnectionId = 0;

/** An entity's one electrical connection. Each parameter has the same number as its measurement. */
export class ElectricalServer {
  /** What a use case that is given no count takes over. */
  phaseCount: PhaseCount = 3;
  private readonly feature: LocalFeature;
  private readonly parameterIds = new Map<string, number>();
  private readonly characteristicIds = new Map<string, number>();

  constructor(entity: LocalEntity) {
    this.feature = entity.server('ElectricalConnection');
    this.feature.provide(DESCRIPTIONS);
    this.feature.provide(PARAMETERS);
    this.feature.merge(DESCRIPTIONS, [
      { electricalConnectionId, powerSupplyType: 'ac', positiveEnergyDirection: 'consume' },
    ]);
  }

  setPhaseCount(acConnectedPhases: PhaseCount): void {
    if (![1, 2, 3].includes(acConnectedPhases))
      throw new RangeError(`There can be 1, 2 or 3 phases, not ${acConnectedPhases}.`);
    this.phaseCount = acConnectedPhases;
    this.feature.merge(DESCRIPTIONS, [{ electricalConnectionId, acConnectedPhases }]);
  }

  /** The id of a quantity on one phase or on all, described on first use. */
  parameter(scopeType: string, phase?: PhaseName): number {
    const key = `${scopeType} ${phase ?? ''}`;
    const known = this.parameterIds.get(key);
    if (known !== undefined) return known;
    const id = this.parameterIds.size;
    this.parameterIds.set(key, id);
    const isFrequency = scopeType === 'acFrequency';
    this.feature.merge(PARAMETERS, [
      {
        electricalConnectionId,
        parameterId: id,
        measurementId: id,
        voltageType: 'ac',
        acMeasuredPhases: isFrequency ? undefined : (phase ?? 'abc'),
        acMeasuredInReferenceTo: isFrequency || scopeType === 'acCurrent' ? undefined : 'neutral',
        acMeasurementType: isFrequency ? undefined : scopeType === 'acVoltage' ? 'apparent' : 'real',
        acMeasurementVariant: phase || scopeType === 'acPowerTotal' ? 'rms' : undefined,
        scopeType,
      },
    ]);
    return id;
  }

  permit(parameterIds: readonly number[], range: PermittedRange): void {
    if (!this.feature.provides(PERMITTED)) this.feature.provide(PERMITTED);
    const permittedValueSet = toValueSets(range);
    this.feature.merge(
      PERMITTED,
      parameterIds.map((parameterId) => ({ electricalConnectionId, parameterId, permittedValueSet })),
    );
  }

  setCharacteristic(characteristicType: string, value: number, unit: string): void {
    if (!this.feature.provides(CHARACTERISTICS)) this.feature.provide(CHARACTERISTICS);
    const characteristicId = this.characteristicIds.get(characteristicType) ?? this.characteristicIds.size;
    this.characteristicIds.set(characteristicType, characteristicId);
    this.feature.merge(CHARACTERISTICS, [
      {
        electricalConnectionId,
        parameterId: this.parameter('acPowerTotal'),
        characteristicId,
        characteristicContext: 'entity',
        characteristicType,
        value: toScaled(value),
        unit,
      },
    ]);
  }
}
