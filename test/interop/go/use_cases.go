package main

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/enbility/eebus-go/api"
	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
)

// Well above SPINE's 10 s, so that a busy machine does not pass for a silent device.
const resultTimeout = 30 * time.Second

type (
	remoteEntity = spineapi.EntityRemoteInterface
	phase        = model.ElectricalConnectionPhaseNameType
)

var phases = []phase{"a", "b", "c"}

// target picks a remote entity. It may be left empty while only one offers the use case.
type target struct {
	Ski    string
	Entity []model.AddressEntityType
}

type targeted interface {
	find(api.UseCaseBaseInterface) (remoteEntity, error)
}

func (t target) find(useCase api.UseCaseBaseInterface) (remoteEntity, error) {
	var matches []remoteEntity
	for _, offered := range useCase.RemoteEntitiesScenarios() {
		entity := offered.Entity
		if (t.Ski == "" || t.Ski == entity.Device().Ski()) &&
			(t.Entity == nil || slices.Equal(t.Entity, entity.Address().Entity)) {
			matches = append(matches, entity)
		}
	}
	if len(matches) != 1 {
		return nil, fmt.Errorf("%d remote entities offer this use case", len(matches))
	}
	return matches[0], nil
}

// useCase names the commands of one of eebus-go's use cases.
type useCase struct {
	api.UseCaseInterface
	peer *peer
	name string
}

func (p *peer) addUseCases(all ...useCase) error {
	for _, u := range all {
		if err := p.service.AddUseCase(u); err != nil {
			return fmt.Errorf("%s: %w", u.name, err)
		}
		getter(u, "scenarios", func(entity remoteEntity) ([]uint, error) {
			return u.AvailableScenariosForEntity(entity), nil
		})
	}
	return nil
}

func remoteCommand[Args targeted](u useCase, name string, run func(remoteEntity, Args) (any, error)) {
	command(u.peer, u.name+"."+name, func(args Args) (any, error) {
		entity, err := args.find(u)
		if err != nil {
			return nil, err
		}
		return run(entity, args)
	})
}

func getter[Value any](u useCase, name string, get func(remoteEntity) (Value, error)) {
	remoteCommand(u, name, func(entity remoteEntity, _ target) (any, error) {
		value, err := get(entity)
		return plain(value), err
	})
}

// writer registers a command whose answer is the result that the remote device sends.
func writer[Args targeted](u useCase, name string, write func(remoteEntity, Args) (*model.MsgCounterType, error)) {
	remoteCommand(u, name, func(entity remoteEntity, args Args) (any, error) {
		counter, err := write(entity, args)
		if err != nil {
			return nil, err
		}
		return deferred(func() (any, error) {
			select {
			case result := <-u.peer.results.of(entity.Device(), *counter):
				return result, nil
			case <-time.After(resultTimeout):
				return nil, errors.New("the write got no result")
			}
		}), nil
	})
}

// results holds each result until it is asked for. The callback that eebus-go offers is registered only after
// the write has gone out, and so can miss a quick answer.
type results struct{ slots sync.Map }

func (r *results) of(device spineapi.DeviceRemoteInterface, counter model.MsgCounterType) chan any {
	slot, _ := r.slots.LoadOrStore([2]any{device, counter}, make(chan any, 1))
	return slot.(chan any)
}

func (p *peer) reportResultOf(feature spineapi.FeatureLocalInterface) {
	feature.AddResultCallback(func(message spineapi.ResponseMessage) {
		result := message.Data.(*model.ResultDataType)
		p.emit("result", fields{
			"ski": message.DeviceRemote.Ski(), "feature": message.FeatureRemote.Type(),
			"errorNumber": result.ErrorNumber, "description": result.Description,
		})
		p.results.of(message.DeviceRemote, message.MsgCounterReference) <- result
	})
}

// report passes a use case's event on under eebus-go's own name, such as eg-lpc-DataUpdateLimit.
func (p *peer) report(ski string, _ spineapi.DeviceRemoteInterface, entity remoteEntity, event api.EventType) {
	data := fields{"ski": ski}
	if entity != nil {
		data["entity"] = entity.Address().Entity
	}
	p.emit(string(event), data)
}

func (p *peer) addSpineCommands() {
	device := p.service.LocalDevice()
	p.reportResultOf(device.NodeManagement())
	for _, feature := range p.entity.Features() {
		p.reportResultOf(feature)
	}
	command(p, "remote", func(args struct{ Ski string }) (any, error) {
		remote := device.RemoteDeviceForSki(args.Ski)
		if remote == nil {
			return nil, fmt.Errorf("%q is not connected", args.Ski)
		}
		entities := []fields{}
		for _, entity := range remote.Entities() {
			entities = append(entities, fields{"address": entity.Address().Entity, "type": entity.EntityType()})
		}
		return fields{
			"address": remote.Address(), "entities": entities, "useCases": remote.UseCases(),
			"bindings":      device.BindingManager().BindingsForRemoteDevice(remote),
			"subscriptions": device.SubscriptionManager().SubscriptionsForRemoteDevice(remote),
		}, nil
	})
}

// All use cases of an entity share one heartbeat.
func (p *peer) addHeartbeatCommands() {
	heartbeat := p.entity.HeartbeatManager()
	command(p, "startHeartbeat", func(struct{}) (any, error) { return nil, heartbeat.StartHeartbeat() })
	action(p, "stopHeartbeat", func(struct{}) { heartbeat.StopHeartbeat() })
}

// infallible fits a getter that returns no error.
func infallible[Value any](get func(remoteEntity) Value) func(remoteEntity) (Value, error) {
	return func(entity remoteEntity) (Value, error) { return get(entity), nil }
}
