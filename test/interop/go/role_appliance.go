package main

import (
	"errors"
	"sync/atomic"
	"time"

	"github.com/enbility/eebus-go/api"
	ucapi "github.com/enbility/eebus-go/usecases/api"
	"github.com/enbility/eebus-go/usecases/cs/lpc"
	"github.com/enbility/eebus-go/usecases/cs/lpp"
	"github.com/enbility/eebus-go/usecases/mu/mpc"
	shipapi "github.com/enbility/ship-go/api"
	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
)

// The Controllable System of LPC and LPP and the Monitored Unit of MPC. It has no failsafe machine, as eebus-go has none.
var applianceRole = role{
	shipapi.DeviceCategoryTypeInverter, model.DeviceTypeTypeInverter, model.EntityTypeTypeInverter,
	time.Minute, installAppliance,
}

const (
	applianceNominalMaxWatts = 11000
	applianceFailsafeWatts   = 4200
	applianceFailsafeTime    = 2 * time.Hour
)

// controllable is one direction of the Controllable System: what LPC and LPP have under different names.
type controllable struct {
	useCase
	controllableCommon
	limit         func() (ucapi.LoadLimit, error)
	pendingLimits func() map[model.MsgCounterType]ucapi.LoadLimit
	decideLimit   func(model.MsgCounterType, bool, string)
	failsafe      func() (float64, bool, error)
	setFailsafe   func(float64, bool) error
	setNominalMax func(float64) error
}

type controllableCommon interface {
	FailsafeDurationMinimum() (time.Duration, bool, error)
	SetFailsafeDurationMinimum(time.Duration, bool) error
	PendingDeviceConfigurations() map[model.MsgCounterType][]ucapi.PendingDeviceConfiguration
	ApproveOrDenyDeviceConfiguration(model.MsgCounterType, bool, string)
	IsHeartbeatWithinDuration() bool
}

func installAppliance(p *peer) error {
	var refuse atomic.Bool
	var consumption, production controllable
	onEvent := func(ski string, device spineapi.DeviceRemoteInterface, entity remoteEntity, event api.EventType) {
		switch event {
		case lpc.LimitWriteApprovalRequired, lpc.ConfigurationWriteApprovalRequired:
			consumption.decide(!refuse.Load())
		case lpp.LimitWriteApprovalRequired, lpp.ConfigurationWriteApprovalRequired:
			production.decide(!refuse.Load())
		default:
			p.report(ski, device, entity, event)
		}
	}
	c, g := lpc.NewLPC(p.entity, onEvent), lpp.NewLPP(p.entity, onEvent)
	consumption = controllable{
		useCase{c, p, "lpc"}, c, c.ConsumptionLimit, c.PendingConsumptionLimits, c.ApproveOrDenyConsumptionLimit,
		c.FailsafeConsumptionActivePowerLimit, c.SetFailsafeConsumptionActivePowerLimit, c.SetConsumptionNominalMax,
	}
	production = controllable{
		useCase{g, p, "lpp"}, g, g.ProductionLimit, g.PendingProductionLimits, g.ApproveOrDenyProductionLimit,
		g.FailsafeProductionActivePowerLimit, g.SetFailsafeProductionActivePowerLimit, g.SetProductionNominalMax,
	}
	unit, err := monitoredUnit(p)
	if err != nil {
		return err
	}
	// MPC comes last: eebus-go can set a nominal maximum only at parameter 0, and files it elsewhere after MPC.
	if err := p.addUseCases(consumption.useCase, production.useCase, unit); err != nil {
		return err
	}
	action(p, "refuseLimits", func(args struct{ Refuse bool }) { refuse.Store(args.Refuse) })
	return errors.Join(consumption.install(), production.install())
}

func (c controllable) install() error {
	query(c.peer, c.name+".limit", c.limit)
	query(c.peer, c.name+".heartbeatAlive", func() (bool, error) { return c.IsHeartbeatWithinDuration(), nil })
	query(c.peer, c.name+".failsafeLimit", func() (float64, error) {
		watts, _, err := c.failsafe()
		return watts, err
	})
	query(c.peer, c.name+".failsafeDuration", func() (time.Duration, error) {
		duration, _, err := c.FailsafeDurationMinimum()
		return duration, err
	})
	return errors.Join(
		c.setNominalMax(applianceNominalMaxWatts),
		c.setFailsafe(applianceFailsafeWatts, true),
		c.SetFailsafeDurationMinimum(applianceFailsafeTime, true),
	)
}

func (c controllable) decide(acceptLimits bool) {
	for counter := range c.pendingLimits() {
		c.decideLimit(counter, acceptLimits, "the appliance is set to refuse limits")
	}
	for counter := range c.PendingDeviceConfigurations() {
		c.ApproveOrDenyDeviceConfiguration(counter, true, "")
	}
}

func monitoredUnit(p *peer) (useCase, error) {
	measured := ptr(model.MeasurementValueSourceTypeMeasuredValue)
	eachPhase := mpc.PhaseMeasurementSourceMap{"a": measured, "b": measured, "c": measured}
	stack, err := mpc.NewMPC(p.entity, p.report,
		&mpc.MonitorPowerConfig{ConnectedPhases: "abc", ValueSourceTotal: measured, ValueSourcePerPhase: eachPhase},
		&mpc.MonitorEnergyConfig{ValueSourceProduction: measured, ValueSourceConsumption: measured},
		&mpc.MonitorCurrentConfig{ValueSourcePerPhase: eachPhase},
		&mpc.MonitorVoltageConfig{ValueSourcePerPhase: eachPhase},
		&mpc.MonitorFrequencyConfig{ValueSource: measured},
	)
	if err != nil {
		return useCase{}, err
	}
	command(p, "mpc.set", func(args struct {
		readings
		EnergyProduced *float64
		PowerPerPhase  map[phase]float64
	}) (any, error) {
		u := newUpdates[ucapi.UpdateMeasurementData](args.readings)
		u.value(args.Power, stack.UpdateDataPowerTotal)
		u.perPhase(args.PowerPerPhase, stack.UpdateDataPowerPhaseA, stack.UpdateDataPowerPhaseB, stack.UpdateDataPowerPhaseC)
		u.energy(args.EnergyConsumed, stack.UpdateDataEnergyConsumed)
		u.energy(args.EnergyProduced, stack.UpdateDataEnergyProduced)
		u.perPhase(args.CurrentPerPhase, stack.UpdateDataCurrentPhaseA, stack.UpdateDataCurrentPhaseB, stack.UpdateDataCurrentPhaseC)
		u.perPhase(args.VoltagePerPhase, stack.UpdateDataVoltagePhaseA, stack.UpdateDataVoltagePhaseB, stack.UpdateDataVoltagePhaseC)
		u.value(args.Frequency, stack.UpdateDataFrequency)
		return nil, stack.Update(u.list...)
	})
	return useCase{stack, p, "mpc"}, nil
}
