import { PROFILE_LIMITS, toTimestamp } from '../profiles';
import { ATTEMPT_INTERVAL_MS, MESSAGE_ATTEMPTS } from '../rpc';
import { CONNECTOR_ID, EVSE_ID, cut, maxWatts } from './context';
import type { Context } from './context';
import type { Variables } from './journal';
import { MAX_INTERVAL_SECONDS } from './link-machine';
import { MEASURANDS } from './metering';
import { rateUnitsOf } from './smart-charging';

export type ConnectorStatus = 'Available' | 'Occupied' | 'Unavailable' | 'Faulted';

const ITEMS_PER_REPORT = 25;
const MAX_ITEMS = 500;

interface Named {
  readonly name: string;
  readonly instance?: string;
}

interface Address {
  readonly component: Named & { readonly evse?: { readonly id: number; readonly connectorId?: number } };
  readonly variable: Named;
}

export interface VariableData extends Address {
  readonly attributeType?: string;
  readonly attributeValue?: string;
}

interface Traits {
  readonly dataType?: 'decimal' | 'OptionList' | 'MemberList';
  readonly unit?: string;
  readonly minLimit?: number;
  readonly maxLimit?: number;
  readonly valuesList?: string;
  /** Present if the CSMS may set it. It gets a value of the right type, within the limits. */
  readonly write?: (value: never) => void;
}

interface Variable extends Address, Traits {
  readonly value: string | number | boolean | undefined;
}

export function statusOf({ view, journal }: Context): ConnectorStatus {
  const { inReach, info, car } = view();
  const { isInoperative, transaction } = journal.record;
  if (!inReach || (isInoperative && !transaction)) return 'Unavailable';
  if (info?.failure !== undefined) return 'Faulted';
  return car ? 'Occupied' : 'Available';
}

/** What the wallbox last said of itself, within the lengths that a BootNotification allows. */
export function describeStation({ journal }: Context): Record<string, string | undefined> {
  const { vendor, model, serial, firmware } = journal.record.info ?? {};
  return {
    vendorName: vendor ? cut(vendor, 50) : 'Keel',
    model: model ? cut(model, 20) : 'EEBus wallbox',
    serialNumber: serial && cut(serial, 25),
    firmwareVersion: firmware && cut(firmware, 50),
  };
}

/** B05 to B07 */
export class DeviceModel {
  constructor(
    private readonly context: Context,
    private readonly onSampleInterval: () => void,
  ) {}

  get(items: readonly VariableData[]): object[] {
    return this.answer(items, ({ value }) =>
      value === undefined
        ? { attributeStatus: 'Rejected' }
        : { attributeStatus: 'Accepted', attributeValue: String(value) },
    );
  }

  set(items: readonly VariableData[]): object[] {
    return this.answer(items, (variable, { attributeValue = '' }) => {
      const value = parse(attributeValue.trim(), variable);
      if (!variable.write || value === undefined) {
        return {
          attributeStatus: 'Rejected',
          attributeStatusInfo: { reasonCode: variable.write ? 'InvalidValue' : 'ReadOnly' },
        };
      }
      variable.write(value as never);
      return { attributeStatus: 'Accepted' };
    });
  }

  /** The `NotifyReportRequest`s. */
  reports(requestId: number, reportBase: string): object[] {
    const isWanted = ({ write, variable }: Variable): boolean =>
      reportBase === 'FullInventory' ||
      (reportBase === 'SummaryInventory' ? variable.name === 'AvailabilityState' : write !== undefined);
    const entries = this.variables().filter(isWanted).map(reportData);
    const count = Math.ceil(entries.length / ITEMS_PER_REPORT);
    return Array.from({ length: count }, (_, seqNo) => ({
      requestId,
      generatedAt: toTimestamp(this.context.clock.now()),
      seqNo,
      tbc: seqNo < count - 1,
      reportData: entries.slice(seqNo * ITEMS_PER_REPORT, (seqNo + 1) * ITEMS_PER_REPORT),
    }));
  }

  private answer(items: readonly VariableData[], use: (variable: Variable, item: VariableData) => object): object[] {
    const variables = this.variables();
    return items.map((item, index) => {
      const { component, variable, attributeType = 'Actual' } = item;
      const siblings = variables.filter(
        ({ component: { evse, ...named } }) =>
          isSame(named, component) &&
          evse?.id === component.evse?.id &&
          evse?.connectorId === component.evse?.connectorId,
      );
      const found = siblings.find((each) => isSame(each.variable, variable));
      const result = (): object => {
        if (index >= MAX_ITEMS)
          return { attributeStatus: 'Rejected', attributeStatusInfo: { reasonCode: 'TooManyElements' } };
        if (!found) return { attributeStatus: siblings.length > 0 ? 'UnknownVariable' : 'UnknownComponent' };
        return attributeType === 'Actual' ? use(found, item) : { attributeStatus: 'NotSupportedAttributeType' };
      };
      return { component, variable, attributeType, ...result() };
    });
  }

  private variables(): Variable[] {
    const { context } = this;
    const { journal, uplink, charger, settings, clock, view } = context;
    const stored = (key: keyof Variables, traits: Traits = {}, then?: () => void): Entry => [
      journal.record.variables[key],
      {
        ...traits,
        write: (value: number | boolean) => {
          journal.change({ variables: { ...journal.record.variables, [key]: value } });
          then?.();
        },
      },
    ];
    const seconds = (minLimit: number): Traits => ({ unit: 's', minLimit, maxLimit: MAX_INTERVAL_SECONDS });
    const list = (...values: readonly string[]): Entry => [
      values.join(),
      { dataType: 'MemberList', valuesList: values.join() },
    ];
    const availability: Entry = [
      statusOf(context),
      { dataType: 'OptionList', valuesList: 'Available,Occupied,Unavailable,Faulted' },
    ];
    const supplyPhases: Entry = [charger().phases.length];
    const station = describeStation(context);
    const watts = view().watts?.value;
    return [
      ...component(
        { name: 'SmartChargingCtrlr' },
        {
          Enabled: [true],
          Available: [true],
          ACPhaseSwitchingSupported: [false],
          Phases3to1: [false],
          ExternalControlSignalsEnabled: [true],
          ProfileStackLevel: [PROFILE_LIMITS.stackLevel],
          PeriodsPerSchedule: [PROFILE_LIMITS.periods],
          RateUnit: list(...rateUnitsOf(context)),
          'Entries/ChargingProfiles': [journal.profiles.length, { maxLimit: PROFILE_LIMITS.profiles }],
          LimitChangeSignificance: stored('limitChangeSignificance', {
            dataType: 'decimal',
            unit: 'Percent',
            minLimit: 0,
            maxLimit: 100,
          }),
          NotifyChargingLimitWithSchedules: stored('notifyWithSchedules'),
        },
      ),
      ...component(
        { name: 'OCPPCommCtrlr' },
        {
          HeartbeatInterval: [
            uplink.heartbeatSeconds,
            { ...seconds(1), write: uplink.connection && ((value: number) => uplink.setHeartbeat(value)) },
          ],
          'MessageAttempts/TransactionEvent': [MESSAGE_ATTEMPTS],
          'MessageAttemptInterval/TransactionEvent': [ATTEMPT_INTERVAL_MS / 1000, { unit: 's' }],
        },
      ),
      ...component(
        { name: 'SampledDataCtrlr' },
        {
          Enabled: [true],
          TxUpdatedInterval: stored('sampleSeconds', seconds(0), this.onSampleInterval),
          TxStartedMeasurands: list(MEASURANDS[0]),
          TxUpdatedMeasurands: list(...MEASURANDS),
          TxEndedMeasurands: list(MEASURANDS[0]),
        },
      ),
      ...component(
        { name: 'TxCtrlr' },
        {
          TxStartPoint: list('EVConnected'),
          TxStopPoint: list('EVConnected', 'Authorized'),
          EVConnectionTimeOut: stored('connectSeconds', seconds(1)),
          StopTxOnEVSideDisconnect: [true],
          StopTxOnInvalidId: [true],
        },
      ),
      ...component({ name: 'AuthCtrlr' }, { Enabled: [settings.start === 'remote'], AuthorizeRemoteStart: [false] }),
      ...component({ name: 'ClockCtrlr' }, { DateTime: [toTimestamp(clock.now())] }),
      ...component(
        { name: 'DeviceDataCtrlr' },
        {
          'ItemsPerMessage/GetVariables': [MAX_ITEMS],
          'ItemsPerMessage/SetVariables': [MAX_ITEMS],
        },
      ),
      ...component(
        { name: 'ChargingStation' },
        {
          AvailabilityState: availability,
          Available: [true],
          SupplyPhases: supplyPhases,
          VendorName: [station.vendorName],
          Model: [station.model],
        },
      ),
      ...component(
        { name: 'EVSE', evse: { id: EVSE_ID } },
        {
          AvailabilityState: availability,
          Available: [true],
          SupplyPhases: supplyPhases,
          Power: [watts, { dataType: 'decimal', unit: 'W', maxLimit: maxWatts(context) }],
        },
      ),
      ...component(
        { name: 'Connector', evse: { id: EVSE_ID, connectorId: CONNECTOR_ID } },
        {
          AvailabilityState: availability,
          Available: [true],
          SupplyPhases: supplyPhases,
        },
      ),
    ];
  }
}

type Entry = readonly [value: Variable['value'], traits?: Traits];

/** A key is `Name` or `Name/Instance`. */
function component(address: Address['component'], entries: Readonly<Record<string, Entry>>): Variable[] {
  return Object.entries(entries).map(([key, [value, traits]]) => {
    const [name = key, instance] = key.split('/');
    return { component: address, variable: { name, instance }, value, ...traits };
  });
}

function isSame(a: Named, b: Named): boolean {
  return a.name.toLowerCase() === b.name.toLowerCase() && a.instance?.toLowerCase() === b.instance?.toLowerCase();
}

function parse(text: string, { value, dataType, minLimit = 0, maxLimit = Infinity }: Variable): unknown {
  if (typeof value === 'boolean') return /^(true|false)$/i.test(text) ? text.toLowerCase() === 'true' : undefined;
  const number = (dataType === 'decimal' ? /^\d+(\.\d+)?$/ : /^\d+$/).test(text) ? Number(text) : NaN;
  return number >= minLimit && number <= maxLimit ? number : undefined;
}

function reportData({ component, variable, value, write, dataType, ...characteristics }: Variable): object {
  const plainType = typeof value === 'number' ? 'integer' : typeof value === 'boolean' ? 'boolean' : 'string';
  return {
    component,
    variable,
    variableAttribute: [{ value: value?.toString(), mutability: write ? 'ReadWrite' : 'ReadOnly' }],
    variableCharacteristics: { dataType: dataType ?? plainType, ...characteristics, supportsMonitoring: false },
  };
}
