package main

import (
	"time"

	"github.com/enbility/eebus-go/usecases/ma/mgcp"
	"github.com/enbility/eebus-go/usecases/ma/mpc"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

// The Monitoring Appliance of MPC and MGCP.
var monitorRole = role{
	shipapi.DeviceCategoryTypeEnergyManagementSystem, model.DeviceTypeTypeEnergyManagementSystem,
	model.EntityTypeTypeCEM, time.Minute, installMonitor,
}

type monitorCommon interface {
	Power(remoteEntity) (float64, error)
	EnergyConsumed(remoteEntity) (float64, error)
	CurrentPerPhase(remoteEntity) (map[phase]float64, error)
	VoltagePerPhase(remoteEntity) (map[phase]float64, error)
	Frequency(remoteEntity) (float64, error)
}

func addMonitorGetters(u useCase, stack monitorCommon) {
	getter(u, "power", stack.Power)
	getter(u, "energyConsumed", stack.EnergyConsumed)
	getter(u, "currentPerPhase", stack.CurrentPerPhase)
	getter(u, "voltagePerPhase", stack.VoltagePerPhase)
	getter(u, "frequency", stack.Frequency)
}

func installMonitor(p *peer) error {
	unitStack, gridStack := mpc.NewMPC(p.entity, p.report), mgcp.NewMGCP(p.entity, p.report)
	unit, grid := useCase{unitStack, p, "mpc"}, useCase{gridStack, p, "mgcp"}

	addMonitorGetters(unit, unitStack)
	getter(unit, "powerPerPhase", unitStack.PowerPerPhase)
	getter(unit, "energyProduced", unitStack.EnergyProduced)

	addMonitorGetters(grid, gridStack)
	getter(grid, "energyFeedIn", gridStack.EnergyFeedIn)
	getter(grid, "powerLimitationFactor", gridStack.PowerLimitationFactor)

	return p.addUseCases(unit, grid)
}
