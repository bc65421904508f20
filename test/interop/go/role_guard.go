package main

import (
	"errors"
	"time"

	ucapi "github.com/enbility/eebus-go/usecases/api"
	"github.com/enbility/eebus-go/usecases/eg/lpc"
	"github.com/enbility/eebus-go/usecases/eg/lpp"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

// A control box: the Energy Guard of LPC and LPP.
var guardRole = role{
	shipapi.DeviceCategoryTypeGridConnectionHub, model.DeviceTypeTypeElectricitySupplySystem,
	model.EntityTypeTypeGridGuard, time.Minute, installGuard,
}

// guardCalls is what LPC and LPP have under different names.
type guardCalls struct {
	limit         func(remoteEntity) (ucapi.LoadLimit, error)
	writeLimit    func(remoteEntity, ucapi.LoadLimit, resultCallback) (*model.MsgCounterType, error)
	failsafe      func(remoteEntity) (float64, error)
	writeFailsafe func(remoteEntity, float64) (*model.MsgCounterType, error)
	nominalMax    func(remoteEntity) (float64, error)
	guardCommon
}

type resultCallback = func(model.ResultDataType, model.MsgCounterType)

type guardCommon interface {
	WriteFailsafeDurationMinimum(remoteEntity, time.Duration) (*model.MsgCounterType, error)
	IsHeartbeatWithinDuration(remoteEntity) bool
}

func installGuard(p *peer) error {
	c, g := lpc.NewLPC(p.entity, p.report), lpp.NewLPP(p.entity, p.report)
	consumption, production := useCase{c, p, "lpc"}, useCase{g, p, "lpp"}
	guardCalls{
		c.ConsumptionLimit, c.WriteConsumptionLimit, c.FailsafeConsumptionActivePowerLimit,
		c.WriteFailsafeConsumptionActivePowerLimit, c.ConsumptionNominalMax, c,
	}.addTo(consumption)
	guardCalls{
		g.ProductionLimit, g.WriteProductionLimit, g.FailsafeProductionActivePowerLimit,
		g.WriteFailsafeProductionActivePowerLimit, g.ProductionNominalMax, g,
	}.addTo(production)
	return p.addUseCases(consumption, production)
}

type wattsArgs struct{ Value *float64 }

var errNoValue = errors.New("value is missing")

func (calls guardCalls) addTo(u useCase) {
	getter(u, "limit", calls.limit)
	getter(u, "failsafeLimit", calls.failsafe)
	getter(u, "nominalMax", calls.nominalMax)
	getter(u, "heartbeatAlive", infallible(calls.IsHeartbeatWithinDuration))

	writer(u, "writeLimit", func(entity remoteEntity, args struct {
		wattsArgs
		Duration       seconds
		DeleteDuration bool
	}) (*model.MsgCounterType, error) {
		if args.Value == nil {
			return nil, errNoValue
		}
		return calls.writeLimit(entity, ucapi.LoadLimit{
			Value: *args.Value, IsActive: true,
			Duration: args.Duration.duration(), DeleteDuration: args.DeleteDuration,
		}, nil)
	})
	writer(u, "deactivate", func(entity remoteEntity, _ struct{}) (*model.MsgCounterType, error) {
		return calls.writeLimit(entity, ucapi.LoadLimit{DeleteDuration: true}, nil)
	})
	writer(u, "writeFailsafeLimit", func(entity remoteEntity, args wattsArgs) (*model.MsgCounterType, error) {
		if args.Value == nil {
			return nil, errNoValue
		}
		return calls.writeFailsafe(entity, *args.Value)
	})
	writer(u, "writeFailsafeDuration", func(entity remoteEntity, args struct{ Duration seconds }) (*model.MsgCounterType, error) {
		return calls.WriteFailsafeDurationMinimum(entity, args.Duration.duration())
	})
}
