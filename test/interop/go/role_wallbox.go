package main

import (
	"errors"
	"sync/atomic"
	"time"

	shipapi "github.com/enbility/ship-go/api"
	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
	"github.com/enbility/spine-go/spine"
)

// A wallbox built on spine-go's features, since eebus-go has no use case on that side.
var wallboxRole = role{
	shipapi.DeviceCategoryTypeEMobility, model.DeviceTypeTypeChargingStation, model.EntityTypeTypeEVSE,
	4 * time.Second, installWallbox,
}

type localFeature = spineapi.FeatureLocalInterface

type wallbox struct {
	*peer
	car atomic.Pointer[car]
}

type stateArgs struct {
	State         model.DeviceDiagnosisOperatingStateType
	LastErrorCode *model.LastErrorCodeType
}

func installWallbox(p *peer) error {
	w := &wallbox{peer: p}
	addManufacturer(p.entity, "Go wallbox")
	diagnosis := addDiagnosis(p.entity)
	action(p, "evse.setState", func(args stateArgs) { setState(diagnosis, args) })
	announce(p.entity, model.UseCaseActorTypeEVSE, model.UseCaseNameTypeEVSECommissioningAndConfiguration, 1, 2)

	command(p, "plug", w.plug)
	carCommand(w, "unplug", func(c *car, _ struct{}) (any, error) {
		w.car.Store(nil)
		p.service.LocalDevice().RemoveEntity(c.entity)
		return nil, nil
	})
	carCommand(w, "ev.setState", func(c *car, args stateArgs) (any, error) {
		setState(c.diagnosis, args)
		return nil, nil
	})
	carCommand(w, "evcem.set", (*car).measure)
	carCommand(w, "opev.limits", func(c *car, _ struct{}) (any, error) { return c.heldLimits(), nil })

	if err := installBill(p); err != nil {
		return err
	}
	return p.service.LocalDevice().Events().Subscribe(w)
}

func carCommand[Args any](w *wallbox, name string, run func(*car, Args) (any, error)) {
	command(w.peer, name, func(args Args) (any, error) {
		c := w.car.Load()
		if c == nil {
			return nil, errors.New("no car is plugged in")
		}
		return run(c, args)
	})
}

func (w *wallbox) plug(args carArgs) (any, error) {
	if w.car.Load() != nil {
		return nil, errors.New("a car is plugged in already")
	}
	c := newCar(w.peer, args)
	w.car.Store(c)
	w.service.LocalDevice().AddEntity(c.entity)
	c.announceUseCases()
	return nil, nil
}

func (w *wallbox) HandleEvent(event spineapi.EventPayload) {
	if event.EventType == spineapi.EventTypeBindingChange && event.ChangeType == spineapi.ElementChangeAdd {
		if c := w.car.Load(); c != nil && event.LocalFeature.Type() == model.FeatureTypeTypeLoadControl {
			c.watchManager(event.Entity)
		}
	}
	switch data := event.Data.(type) {
	case *model.DeviceDiagnosisHeartbeatDataType:
		w.emit("opev.heartbeat", fields{})
	case *model.DeviceDiagnosisStateDataType:
		w.emit("opev.managerState", fields{"state": data.OperatingState})
	}
}

func announce(
	entity spineapi.EntityLocalInterface, actor model.UseCaseActorType, name model.UseCaseNameType,
	scenarios ...model.UseCaseScenarioSupportType,
) {
	entity.AddUseCaseSupport(actor, name, "1.0.1", "release", true, scenarios)
}

func serveData(feature localFeature, function model.FunctionType, data any) {
	feature.AddFunctionType(function, true, false)
	feature.SetData(function, data)
}

func addManufacturer(entity spineapi.EntityLocalInterface, name model.DeviceClassificationStringType) {
	serveData(entity.GetOrAddFeature(model.FeatureTypeTypeDeviceClassification, model.RoleTypeServer),
		model.FunctionTypeDeviceClassificationManufacturerData,
		&model.DeviceClassificationManufacturerDataType{
			DeviceName:   &name,
			BrandName:    ptr(model.DeviceClassificationStringType("Interop")),
			SerialNumber: ptr(model.DeviceClassificationStringType("0001")),
		})
}

func addDiagnosis(entity spineapi.EntityLocalInterface) localFeature {
	feature := entity.GetOrAddFeature(model.FeatureTypeTypeDeviceDiagnosis, model.RoleTypeServer)
	feature.AddFunctionType(model.FunctionTypeDeviceDiagnosisStateData, true, false)
	setState(feature, stateArgs{State: model.DeviceDiagnosisOperatingStateTypeNormalOperation})
	return feature
}

func setState(diagnosis localFeature, args stateArgs) {
	diagnosis.SetData(model.FunctionTypeDeviceDiagnosisStateData,
		&model.DeviceDiagnosisStateDataType{OperatingState: &args.State, LastErrorCode: args.LastErrorCode})
}

// watchedServer tells of each write after spine-go has stored or refused it. spine-go's own callbacks run in
// goroutines, which could report two quick writes in the wrong order.
type watchedServer struct {
	*spine.FeatureLocal
	written func(*spineapi.Message)
}

func addWatchedServer(
	entity spineapi.EntityLocalInterface, kind model.FeatureTypeType, written func(*spineapi.Message),
) localFeature {
	feature := &watchedServer{spine.NewFeatureLocal(entity.NextFeatureId(), entity, kind, model.RoleTypeServer), written}
	entity.AddFeature(feature)
	return feature
}

func (s *watchedServer) HandleMessage(message *spineapi.Message) *model.ErrorType {
	err := s.FeatureLocal.HandleMessage(message)
	if message.CmdClassifier == model.CmdClassifierTypeWrite {
		s.written(message)
	}
	return err
}
