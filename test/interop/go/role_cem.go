package main

import (
	"time"

	"github.com/enbility/eebus-go/features/client"
	ucapi "github.com/enbility/eebus-go/usecases/api"
	"github.com/enbility/eebus-go/usecases/cem/cevc"
	"github.com/enbility/eebus-go/usecases/cem/evcc"
	"github.com/enbility/eebus-go/usecases/cem/evcem"
	"github.com/enbility/eebus-go/usecases/cem/evsecc"
	"github.com/enbility/eebus-go/usecases/cem/evsoc"
	"github.com/enbility/eebus-go/usecases/cem/opev"
	"github.com/enbility/eebus-go/usecases/cem/oscev"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

// An energy manager with every e-mobility use case that eebus-go has.
var cemRole = role{
	shipapi.DeviceCategoryTypeEnergyManagementSystem, model.DeviceTypeTypeEnergyManagementSystem,
	model.EntityTypeTypeCEM, 4 * time.Second, installCem,
}

func installCem(p *peer) error {
	overload := opev.NewOPEV(p.entity, p.report)
	err := p.addUseCases(
		evseCommissioning(p), evCommissioning(p), evMeasurement(p), evStateOfCharge(p), coordinatedCharging(p),
		currentLimits(p, "opev", overload), currentLimits(p, "oscev", oscev.NewOSCEV(p.entity, p.report)),
	)
	if err != nil {
		return err
	}
	// All use cases of an entity share one heartbeat.
	heartbeat := p.entity.HeartbeatManager()
	command(p, "startHeartbeat", func(struct{}) (any, error) { return nil, heartbeat.StartHeartbeat() })
	action(p, "stopHeartbeat", func(struct{}) { heartbeat.StopHeartbeat() })
	// OPEV, OSCEV and CEVC share the entity's one operating state.
	command(p, "setFailure", func(args struct{ Failure bool }) (any, error) {
		return nil, overload.SetOperatingState(args.Failure)
	})
	return overload.SetOperatingState(false)
}

func evseCommissioning(p *peer) useCase {
	stack := evsecc.NewEVSECC(p.entity, p.report)
	u := useCase{stack, p, "evsecc"}
	getter(u, "manufacturerData", stack.ManufacturerData)
	getter(u, "operatingState", func(entity remoteEntity) (fields, error) {
		state, code, err := stack.OperatingState(entity)
		return fields{"state": state, "lastErrorCode": code}, err
	})
	// The use case reads the state once and never subscribes to it.
	writer(u, "subscribeOperatingState", func(entity remoteEntity, _ struct{}) (*model.MsgCounterType, error) {
		diagnosis, err := client.NewDeviceDiagnosis(p.entity, entity)
		if err != nil {
			return nil, err
		}
		return diagnosis.Subscribe()
	})
	return u
}

func evCommissioning(p *peer) useCase {
	stack := evcc.NewEVCC(p.service, p.entity, p.report)
	u := useCase{stack, p, "evcc"}
	getter(u, "evConnected", infallible(stack.EVConnected))
	getter(u, "communicationStandard", stack.CommunicationStandard)
	getter(u, "asymmetricChargingSupport", stack.AsymmetricChargingSupport)
	getter(u, "identifications", stack.Identifications)
	getter(u, "manufacturerData", stack.ManufacturerData)
	getter(u, "isInSleepMode", stack.IsInSleepMode)
	getter(u, "chargingPowerLimits", func(entity remoteEntity) (fields, error) {
		lowest, highest, standby, err := stack.ChargingPowerLimits(entity)
		return fields{"min": lowest, "max": highest, "standby": standby}, err
	})
	return u
}

func evMeasurement(p *peer) useCase {
	stack := evcem.NewEVCEM(p.service, p.entity, p.report)
	u := useCase{stack, p, "evcem"}
	getter(u, "phasesConnected", stack.PhasesConnected)
	getter(u, "currentPerPhase", stack.CurrentPerPhase)
	getter(u, "powerPerPhase", stack.PowerPerPhase)
	getter(u, "energyCharged", stack.EnergyCharged)
	return u
}

func evStateOfCharge(p *peer) useCase {
	stack := evsoc.NewEVSOC(p.entity, p.report)
	u := useCase{stack, p, "evsoc"}
	getter(u, "stateOfCharge", stack.StateOfCharge)
	return u
}

// OSCEV has the same methods as OPEV.
func currentLimits(p *peer, name string, stack ucapi.CemOPEVInterface) useCase {
	u := useCase{stack, p, name}
	getter(u, "loadControlLimits", stack.LoadControlLimits)
	getter(u, "currentLimits", func(entity remoteEntity) (fields, error) {
		lowest, highest, pause, err := stack.CurrentLimits(entity)
		return fields{"min": lowest, "max": highest, "default": pause}, err
	})
	writer(u, "writeLoadControlLimits", func(entity remoteEntity, args struct {
		Limits []ucapi.LoadLimitsPhase
	}) (*model.MsgCounterType, error) {
		return stack.WriteLoadControlLimits(entity, args.Limits, nil)
	})
	return u
}

type slotArgs struct {
	Slots []struct {
		Duration seconds
		Value    float64
	}
}

func (args slotArgs) values() (values []ucapi.DurationSlotValue) {
	for _, slot := range args.Slots {
		values = append(values, ucapi.DurationSlotValue{Duration: slot.Duration.duration(), Value: slot.Value})
	}
	return values
}

func coordinatedCharging(p *peer) useCase {
	stack := cevc.NewCEVC(p.entity, p.report)
	u := useCase{stack, p, "cevc"}
	getter(u, "energyDemand", stack.EnergyDemand)
	getter(u, "timeSlotConstraints", stack.TimeSlotConstraints)
	getter(u, "incentiveConstraints", stack.IncentiveConstraints)
	getter(u, "chargePlan", stack.ChargePlan)

	// writeIncentives needs the constraints, which the use case never reads by itself.
	remoteCommand(u, "readIncentiveConstraints", func(entity remoteEntity, _ struct{}) (any, error) {
		table, err := client.NewIncentiveTable(p.entity, entity)
		if err == nil {
			_, err = table.RequestConstraints()
		}
		return nil, err
	})

	// These writers return no message counter, so they answer before the result comes, and a refusal shows only in the log.
	remoteCommand(u, "writePowerLimits", func(entity remoteEntity, args slotArgs) (any, error) {
		return nil, stack.WritePowerLimits(entity, args.values())
	})
	remoteCommand(u, "writeIncentives", func(entity remoteEntity, args slotArgs) (any, error) {
		return nil, stack.WriteIncentives(entity, args.values())
	})
	remoteCommand(u, "writeIncentiveTableDescriptions", func(entity remoteEntity, args struct {
		Tariffs []ucapi.IncentiveTariffDescription
	}) (any, error) {
		return nil, stack.WriteIncentiveTableDescriptions(entity, args.Tariffs)
	})
	return u
}
