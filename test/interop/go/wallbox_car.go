package main

import (
	"cmp"
	"errors"
	"fmt"
	"log"

	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
	"github.com/enbility/spine-go/spine"
)

// Each kind of id has a range of its own, so that a client that mistakes one for another fails.
// Those of a phase are the first plus the phase's index.
const (
	firstCurrentID   = 1
	firstPowerID     = 4
	energyID         = 7
	parameterOffset  = 10
	totalParameterID = 19
	firstLimitID     = 21

	nominalVolts = 230
	minAmperes   = 6
)

type carArgs struct {
	MaxCurrent            float64
	CommunicationStandard model.DeviceConfigurationKeyValueStringType
	Asymmetric            bool
}

// car is a three-phase EV entity, with EVCC, EVCEM and OPEV.
type car struct {
	carArgs
	entity                                            spineapi.EntityLocalInterface
	diagnosis, measurement, loadControl, managerWatch localFeature
}

func newCar(p *peer, args carArgs) *car {
	args.MaxCurrent = cmp.Or(args.MaxCurrent, 16)
	args.CommunicationStandard = cmp.Or(args.CommunicationStandard, model.DeviceConfigurationKeyValueStringTypeIEC61851)
	entity := spine.NewEntityLocal(p.service.LocalDevice(), model.EntityTypeTypeEV, []model.AddressEntityType{1, 1},
		p.service.Configuration().HeartbeatTimeout())
	c := &car{carArgs: args, entity: entity, diagnosis: addDiagnosis(entity)}
	addManufacturer(entity, "Go car")
	c.addCommissioning()
	c.addMeasurements()
	c.addLimits(p)
	c.managerWatch = entity.GetOrAddFeature(model.FeatureTypeTypeDeviceDiagnosis, model.RoleTypeClient)
	return c
}

func (c *car) announceUseCases() {
	ev := model.UseCaseActorTypeEV
	announce(c.entity, ev, model.UseCaseNameTypeEVCommissioningAndConfiguration, 1, 2, 3, 4, 5, 6, 7, 8)
	announce(c.entity, ev, model.UseCaseNameTypeMeasurementOfElectricityDuringEVCharging, 1, 2, 3)
	announce(c.entity, ev, model.UseCaseNameTypeOverloadProtectionByEVChargingCurrentCurtailment, 1, 2, 3)
}

func (c *car) server(kind model.FeatureTypeType) localFeature {
	return c.entity.GetOrAddFeature(kind, model.RoleTypeServer)
}

func (c *car) addCommissioning() {
	standard, asymmetric := ptr(model.DeviceConfigurationKeyIdType(1)), ptr(model.DeviceConfigurationKeyIdType(2))
	configuration := c.server(model.FeatureTypeTypeDeviceConfiguration)
	serveData(configuration, model.FunctionTypeDeviceConfigurationKeyValueDescriptionListData,
		&model.DeviceConfigurationKeyValueDescriptionListDataType{
			DeviceConfigurationKeyValueDescriptionData: []model.DeviceConfigurationKeyValueDescriptionDataType{{
				KeyId:     standard,
				KeyName:   ptr(model.DeviceConfigurationKeyNameTypeCommunicationsStandard),
				ValueType: ptr(model.DeviceConfigurationKeyValueTypeTypeString),
			}, {
				KeyId:     asymmetric,
				KeyName:   ptr(model.DeviceConfigurationKeyNameTypeAsymmetricChargingSupported),
				ValueType: ptr(model.DeviceConfigurationKeyValueTypeTypeBoolean),
			}},
		})
	serveData(configuration, model.FunctionTypeDeviceConfigurationKeyValueListData,
		&model.DeviceConfigurationKeyValueListDataType{
			DeviceConfigurationKeyValueData: []model.DeviceConfigurationKeyValueDataType{
				{KeyId: standard, Value: &model.DeviceConfigurationKeyValueValueType{String: &c.CommunicationStandard}},
				{KeyId: asymmetric, Value: &model.DeviceConfigurationKeyValueValueType{Boolean: &c.Asymmetric}},
			},
		})
	serveData(c.server(model.FeatureTypeTypeIdentification), model.FunctionTypeIdentificationListData,
		&model.IdentificationListDataType{IdentificationData: []model.IdentificationDataType{{
			IdentificationId:    ptr(model.IdentificationIdType(0)),
			IdentificationType:  ptr(model.IdentificationTypeTypeEui48),
			IdentificationValue: ptr(model.IdentificationValueType("02-00-00-00-00-01")),
		}}})
}

func (c *car) addMeasurements() {
	connection := ptr(model.ElectricalConnectionIdType(0))
	var measurements model.MeasurementDescriptionListDataType
	var parameters []model.ElectricalConnectionParameterDescriptionDataType
	var permitted []model.ElectricalConnectionPermittedValueSetDataType

	describe := func(id int, on phase, kind model.MeasurementTypeType, unit model.UnitOfMeasurementType, scope model.ScopeTypeType) {
		measurements.MeasurementDescriptionData = append(measurements.MeasurementDescriptionData,
			model.MeasurementDescriptionDataType{
				MeasurementId: ptr(model.MeasurementIdType(id)), MeasurementType: &kind,
				CommodityType: ptr(model.CommodityTypeTypeElectricity), Unit: &unit, ScopeType: &scope,
			})
		parameters = append(parameters, model.ElectricalConnectionParameterDescriptionDataType{
			ElectricalConnectionId: connection,
			ParameterId:            ptr(model.ElectricalConnectionParameterIdType(id + parameterOffset)),
			MeasurementId:          ptr(model.MeasurementIdType(id)),
			VoltageType:            ptr(model.ElectricalConnectionVoltageTypeTypeAc),
			AcMeasuredPhases:       &on,
		})
	}
	permit := func(parameter int, factor float64) {
		permitted = append(permitted, model.ElectricalConnectionPermittedValueSetDataType{
			ElectricalConnectionId: connection,
			ParameterId:            ptr(model.ElectricalConnectionParameterIdType(parameter)),
			PermittedValueSet: []model.ScaledNumberSetType{{
				Value: []model.ScaledNumberType{*model.NewScaledNumberType(0)},
				Range: []model.ScaledNumberRangeType{{
					Min: model.NewScaledNumberType(minAmperes * factor), Max: model.NewScaledNumberType(c.MaxCurrent * factor),
				}},
			}},
		})
	}

	for i, name := range phases {
		describe(firstCurrentID+i, name, model.MeasurementTypeTypeCurrent, model.UnitOfMeasurementTypeA, model.ScopeTypeTypeACCurrent)
		describe(firstPowerID+i, name, model.MeasurementTypeTypePower, model.UnitOfMeasurementTypeW, model.ScopeTypeTypeACPower)
		permit(firstCurrentID+i+parameterOffset, 1)
	}
	connected := phase("abc")
	describe(energyID, connected, model.MeasurementTypeTypeEnergy, model.UnitOfMeasurementTypeWh, model.ScopeTypeTypeCharge)
	parameters = append(parameters, model.ElectricalConnectionParameterDescriptionDataType{
		ElectricalConnectionId: connection, ParameterId: ptr(model.ElectricalConnectionParameterIdType(totalParameterID)),
		AcMeasuredPhases: &connected, ScopeType: ptr(model.ScopeTypeTypeACPowerTotal),
	})
	permit(totalParameterID, float64(nominalVolts*len(phases)))

	c.measurement = c.server(model.FeatureTypeTypeMeasurement)
	serveData(c.measurement, model.FunctionTypeMeasurementDescriptionListData, &measurements)
	serveData(c.measurement, model.FunctionTypeMeasurementListData, &model.MeasurementListDataType{})

	electrical := c.server(model.FeatureTypeTypeElectricalConnection)
	serveData(electrical, model.FunctionTypeElectricalConnectionDescriptionListData,
		&model.ElectricalConnectionDescriptionListDataType{
			ElectricalConnectionDescriptionData: []model.ElectricalConnectionDescriptionDataType{{
				ElectricalConnectionId:  connection,
				PowerSupplyType:         ptr(model.ElectricalConnectionVoltageTypeTypeAc),
				AcConnectedPhases:       ptr(uint(len(phases))),
				PositiveEnergyDirection: ptr(model.EnergyDirectionTypeConsume),
			}},
		})
	serveData(electrical, model.FunctionTypeElectricalConnectionParameterDescriptionListData,
		&model.ElectricalConnectionParameterDescriptionListDataType{ElectricalConnectionParameterDescriptionData: parameters})
	serveData(electrical, model.FunctionTypeElectricalConnectionPermittedValueSetListData,
		&model.ElectricalConnectionPermittedValueSetListDataType{ElectricalConnectionPermittedValueSetData: permitted})
}

// measure notifies the given values as a partial update.
func (c *car) measure(args struct {
	CurrentPerPhase, PowerPerPhase map[phase]float64
	EnergyCharged                  *float64
}) (any, error) {
	var update model.MeasurementListDataType
	add := func(id int, value float64) {
		update.MeasurementData = append(update.MeasurementData, model.MeasurementDataType{
			MeasurementId: ptr(model.MeasurementIdType(id)), ValueType: ptr(model.MeasurementValueTypeTypeValue),
			Value: model.NewScaledNumberType(value), ValueSource: ptr(model.MeasurementValueSourceTypeMeasuredValue),
		})
	}
	for i, name := range phases {
		if amperes, given := args.CurrentPerPhase[name]; given {
			add(firstCurrentID+i, amperes)
		}
		if watts, given := args.PowerPerPhase[name]; given {
			add(firstPowerID+i, watts)
		}
	}
	if len(update.MeasurementData) != len(args.CurrentPerPhase)+len(args.PowerPerPhase) {
		return nil, fmt.Errorf("this car has the phases %v", phases)
	}
	if args.EnergyCharged != nil {
		add(energyID, *args.EnergyCharged)
	}
	if err := c.measurement.UpdateData(model.FunctionTypeMeasurementListData, &update, model.NewFilterTypePartial(), nil); err != nil {
		return nil, errors.New(err.String())
	}
	return nil, nil
}

func (c *car) addLimits(p *peer) {
	var descriptions model.LoadControlLimitDescriptionListDataType
	var limits model.LoadControlLimitListDataType
	for i := range phases {
		id := ptr(model.LoadControlLimitIdType(firstLimitID + i))
		descriptions.LoadControlLimitDescriptionData = append(descriptions.LoadControlLimitDescriptionData,
			model.LoadControlLimitDescriptionDataType{
				LimitId:        id,
				LimitType:      ptr(model.LoadControlLimitTypeTypeMaxValueLimit),
				LimitCategory:  ptr(model.LoadControlCategoryTypeObligation),
				LimitDirection: ptr(model.EnergyDirectionTypeConsume),
				MeasurementId:  ptr(model.MeasurementIdType(firstCurrentID + i)),
				Unit:           ptr(model.UnitOfMeasurementTypeA),
				ScopeType:      ptr(model.ScopeTypeTypeOverloadProtection),
			})
		limits.LoadControlLimitData = append(limits.LoadControlLimitData, model.LoadControlLimitDataType{
			LimitId: id, IsLimitChangeable: ptr(true), IsLimitActive: ptr(false), Value: model.NewScaledNumberType(c.MaxCurrent),
		})
	}
	c.loadControl = addWatchedServer(c.entity, model.FeatureTypeTypeLoadControl, func(*spineapi.Message) {
		p.emit("opev.written", fields{"limits": c.heldLimits()})
	})
	serveData(c.loadControl, model.FunctionTypeLoadControlLimitDescriptionListData, &descriptions)
	serveData(c.loadControl, model.FunctionTypeLoadControlLimitListData, &limits)
	c.loadControl.AddFunctionType(model.FunctionTypeLoadControlLimitListData, true, true)
}

func (c *car) heldLimits() map[phase]fields {
	held := map[phase]fields{}
	list := c.loadControl.DataCopy(model.FunctionTypeLoadControlLimitListData).(*model.LoadControlLimitListDataType)
	for _, limit := range list.LoadControlLimitData {
		for i, name := range phases {
			if limit.LimitId != nil && int(*limit.LimitId) == firstLimitID+i {
				held[name] = fields{"isActive": limit.IsLimitActive, "value": decimal(limit.Value)}
			}
		}
	}
	return held
}

// watchManager follows the heartbeat and the state of the entity that has bound to the limits.
func (c *car) watchManager(manager remoteEntity) {
	diagnosis := manager.FeatureOfTypeAndRole(model.FeatureTypeTypeDeviceDiagnosis, model.RoleTypeServer)
	if diagnosis == nil {
		log.Println("the entity that bound to the limits has no DeviceDiagnosis server")
		return
	}
	_, subscribeErr := c.managerWatch.SubscribeToRemote(diagnosis.Address())
	_, readErr := c.managerWatch.RequestRemoteData(model.FunctionTypeDeviceDiagnosisStateData, nil, nil, diagnosis)
	if err := cmp.Or(subscribeErr, readErr); err != nil {
		log.Println("cannot watch the manager:", err.String())
	}
}
