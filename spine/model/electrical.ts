import { duration, energyDirection, labels, scaledNumber, scopeType, time, timePeriod, unit } from './common';
import { listFunction } from './function-definition';
import { choice, count, flag, list, struct, text } from './schema';

const phaseName = choice<'a' | 'b' | 'c' | 'ab' | 'bc' | 'ac' | 'abc' | 'neutral'>();
const voltageType = choice<'ac' | 'dc'>();
const valueRange = { valueRangeMin: scaledNumber, valueRangeMax: scaledNumber, valueStepSize: scaledNumber };

/** ElectricalConnection, Measurement and LoadControl. */
export const ELECTRICAL = {
  electricalConnectionDescriptionListData: listFunction(
    'electricalConnectionDescriptionData',
    {
      electricalConnectionId: count,
      powerSupplyType: voltageType,
      acConnectedPhases: count,
      acRmsPeriodDuration: duration,
      positiveEnergyDirection: energyDirection,
      scopeType,
      ...labels,
    },
    { keys: ['electricalConnectionId'], select: ['scopeType'] },
  ),
  electricalConnectionParameterDescriptionListData: listFunction(
    'electricalConnectionParameterDescriptionData',
    {
      electricalConnectionId: count,
      parameterId: count,
      measurementId: count,
      voltageType,
      acMeasuredPhases: phaseName,
      acMeasuredInReferenceTo: phaseName,
      acMeasurementType: choice<'real' | 'reactive' | 'apparent'>(),
      acMeasurementVariant: choice<'rms' | 'instantaneous'>(),
      acMeasuredHarmonic: count,
      scopeType,
      ...labels,
    },
    { keys: ['electricalConnectionId', 'parameterId'], select: ['measurementId', 'scopeType'] },
  ),
  electricalConnectionPermittedValueSetListData: listFunction(
    'electricalConnectionPermittedValueSetData',
    {
      electricalConnectionId: count,
      parameterId: count,
      permittedValueSet: list(
        struct({ value: list(scaledNumber), range: list(struct({ min: scaledNumber, max: scaledNumber })) }),
      ),
    },
    { keys: ['electricalConnectionId', 'parameterId'] },
  ),
  electricalConnectionCharacteristicListData: listFunction(
    'electricalConnectionCharacteristicData',
    {
      electricalConnectionId: count,
      parameterId: count,
      characteristicId: count,
      characteristicContext: choice<'device' | 'entity'>(),
      characteristicType: text,
      value: scaledNumber,
      unit,
    },
    {
      keys: ['electricalConnectionId', 'parameterId', 'characteristicId'],
      select: ['characteristicContext', 'characteristicType'],
    },
  ),

  measurementDescriptionListData: listFunction(
    'measurementDescriptionData',
    {
      measurementId: count,
      measurementType: choice<'current' | 'distance' | 'energy' | 'frequency' | 'percentage' | 'power' | 'voltage'>(),
      commodityType: choice<'electricity'>(),
      unit,
      calibrationValue: scaledNumber,
      scopeType,
      ...labels,
    },
    { keys: ['measurementId'], select: ['measurementType', 'commodityType', 'scopeType'] },
  ),
  measurementConstraintsListData: listFunction(
    'measurementConstraintsData',
    { measurementId: count, ...valueRange },
    { keys: ['measurementId'] },
  ),
  measurementListData: listFunction(
    'measurementData',
    {
      measurementId: count,
      valueType: choice<'value' | 'averageValue' | 'minValue' | 'maxValue'>(),
      timestamp: time,
      value: scaledNumber,
      evaluationPeriod: timePeriod,
      valueSource: choice<'measuredValue' | 'calculatedValue' | 'empiricalValue'>(),
      valueTendency: text,
      valueState: choice<'normal' | 'outOfRange' | 'error'>(),
    },
    { keys: ['measurementId', 'valueType'], impliedKeys: { valueType: 'value' } },
  ),

  loadControlLimitDescriptionListData: listFunction(
    'loadControlLimitDescriptionData',
    {
      limitId: count,
      limitType: choice<'maxValueLimit' | 'minValueLimit' | 'signDependentAbsValueLimit'>(),
      limitCategory: choice<'obligation' | 'recommendation' | 'optimization'>(),
      limitDirection: energyDirection,
      measurementId: count,
      unit,
      scopeType,
      ...labels,
    },
    { keys: ['limitId'], select: ['limitType', 'limitDirection', 'measurementId', 'scopeType'] },
  ),
  loadControlLimitConstraintsListData: listFunction(
    'loadControlLimitConstraintsData',
    { limitId: count, ...valueRange },
    { keys: ['limitId'] },
  ),
  loadControlLimitListData: listFunction(
    'loadControlLimitData',
    { limitId: count, isLimitChangeable: flag, isLimitActive: flag, timePeriod, value: scaledNumber },
    { keys: ['limitId'], changeableFlag: 'isLimitChangeable', countsDown: true },
  ),
};
