import { duration, labels, scaledNumber, scopeType, time, timePeriod, unit } from './common';
import { listFunction, plainFunction } from './function-definition';
import { choice, count, flag, list, struct, text } from './schema';

const slotLimits = {
  slotCountMin: count,
  slotCountMax: count,
  slotDurationMin: duration,
  slotDurationMax: duration,
  slotDurationStepSize: duration,
};

const moment = struct({ dateTime: text, relative: duration });
const tariff = struct({ tariffId: count, activeTierId: list(count) });

const tier = struct({
  tier: struct({ tierId: count }),
  boundary: list(struct({ boundaryId: count, lowerBoundaryValue: scaledNumber, upperBoundaryValue: scaledNumber })),
  incentive: list(struct({ incentiveId: count, value: scaledNumber })),
});

const tierDescription = struct({
  tierDescription: struct({ tierId: count, tierType: choice<'fixedCost' | 'dynamicCost'>(), ...labels }),
  boundaryDescription: list(
    struct({ boundaryId: count, boundaryType: choice<'powerBoundary'>(), boundaryUnit: unit, ...labels }),
  ),
  incentiveDescription: list(
    struct({
      incentiveId: count,
      incentiveType: choice<'absoluteCost' | 'relativeCost' | 'renewableEnergyPercentage' | 'co2Emission'>(),
      incentivePriority: count,
      currency: text,
      unit,
      ...labels,
    }),
  ),
});

/** TimeSeries and IncentiveTable. */
export const SCHEDULES = {
  timeSeriesDescriptionListData: listFunction(
    'timeSeriesDescriptionData',
    {
      timeSeriesId: count,
      timeSeriesType: choice<'singleDemand' | 'constraints' | 'plan'>(),
      timeSeriesWriteable: flag,
      updateRequired: flag,
      measurementId: count,
      currency: text,
      unit,
      ...labels,
      scopeType,
    },
    { keys: ['timeSeriesId'], select: ['timeSeriesType', 'measurementId', 'scopeType'] },
  ),
  timeSeriesConstraintsListData: listFunction(
    'timeSeriesConstraintsData',
    {
      timeSeriesId: count,
      ...slotLimits,
      earliestTimeSeriesStartTime: time,
      latestTimeSeriesEndTime: time,
      slotValueMin: scaledNumber,
      slotValueMax: scaledNumber,
      slotValueStepSize: scaledNumber,
    },
    { keys: ['timeSeriesId'] },
  ),
  timeSeriesListData: listFunction(
    'timeSeriesData',
    {
      timeSeriesId: count,
      timePeriod,
      // Not merged by slot id: stacks send a shorter series as a partial update and mean it to replace the old one.
      timeSeriesSlot: list(
        struct({
          timeSeriesSlotId: count,
          timePeriod,
          duration,
          value: scaledNumber,
          minValue: scaledNumber,
          maxValue: scaledNumber,
        }),
      ),
    },
    { keys: ['timeSeriesId'] },
  ),

  incentiveTableDescriptionData: plainFunction({
    incentiveTableDescription: list(
      struct({
        tariffDescription: struct({
          tariffId: count,
          commodityId: count,
          measurementId: count,
          tariffWriteable: flag,
          updateRequired: flag,
          scopeType,
          ...labels,
          slotIdSupport: flag,
        }),
        tier: list(tierDescription),
      }),
    ),
  }),
  incentiveTableConstraintsData: plainFunction({
    incentiveTableConstraints: list(
      struct({
        tariff,
        tariffConstraints: struct({
          maxTariffCount: count,
          maxBoundaryCount: count,
          maxTierCount: count,
          maxIncentiveCount: count,
          maxBoundariesPerTariff: count,
          maxTiersPerTariff: count,
          maxBoundariesPerTier: count,
          maxIncentivesPerTier: count,
        }),
        incentiveSlotConstraints: struct({ timeTableId: count, ...slotLimits }),
      }),
    ),
  }),
  incentiveTableData: plainFunction({
    incentiveTable: list(
      struct({
        tariff,
        incentiveSlot: list(
          struct({
            timeInterval: struct({ timeTableId: count, timeSlotId: count, startTime: moment, endTime: moment }),
            tier: list(tier),
          }),
        ),
      }),
    ),
  }),
};
