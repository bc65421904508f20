package main

import (
	"time"

	ucapi "github.com/enbility/eebus-go/usecases/api"
	"github.com/enbility/eebus-go/usecases/gcp/mgcp"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

// The Grid Connection Point of MGCP, with every scenario.
var meterRole = role{
	shipapi.DeviceCategoryTypeMetering, model.DeviceTypeTypeSubmeter,
	model.EntityTypeTypeGridConnectionPointOfPremises, time.Minute, installMeter,
}

func installMeter(p *peer) error {
	measured := ptr(model.MeasurementValueSourceTypeMeasuredValue)
	stack, err := mgcp.NewMGCP(p.entity, p.report,
		&mgcp.MonitorPvFeedInPowerLimitationFactorConfig{},
		&mgcp.MonitorPowerConfig{ValueSource: measured},
		&mgcp.MonitorEnergyConfig{ValueSourceProduction: measured, ValueSourceConsumption: measured},
		&mgcp.MonitorCurrentConfig{ValueSourcePhaseA: measured, ValueSourcePhaseB: measured, ValueSourcePhaseC: measured},
		&mgcp.MonitorVoltageConfig{ValueSourcePhaseA: measured, ValueSourcePhaseB: measured, ValueSourcePhaseC: measured},
		&mgcp.MonitorFrequencyConfig{ValueSource: measured},
	)
	if err != nil {
		return err
	}
	command(p, "mgcp.set", func(args struct {
		readings
		EnergyFeedIn, PowerLimitationFactor *float64
	}) (any, error) {
		u := newUpdates[ucapi.UpdateData](args.readings)
		u.value(args.Power, stack.UpdateDataPowerTotal)
		u.value(args.Frequency, stack.UpdateDataFrequency)
		u.energy(args.EnergyConsumed, stack.UpdateDataEnergyConsumed)
		u.energy(args.EnergyFeedIn, stack.UpdateDataEnergyFeedIn)
		u.perPhase(args.CurrentPerPhase, stack.UpdateDataCurrentPhaseA, stack.UpdateDataCurrentPhaseB, stack.UpdateDataCurrentPhaseC)
		u.perPhase(args.VoltagePerPhase, stack.UpdateDataVoltagePhaseA, stack.UpdateDataVoltagePhaseB, stack.UpdateDataVoltagePhaseC)
		if args.PowerLimitationFactor != nil {
			u.list = append(u.list, stack.UpdateDataPowerLimitationFactor(*args.PowerLimitationFactor))
		}
		return nil, stack.Update(u.list...)
	})
	return p.addUseCases(useCase{stack, p, "mgcp"})
}
