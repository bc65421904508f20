package main

import (
	"errors"
	"fmt"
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

// useCase names the commands of one of eebus-go's use cases.
type useCase struct {
	api.UseCaseInterface
	peer *peer
	name string
}

// addUseCases takes all of a role's use cases at once.
func (p *peer) addUseCases(all ...useCase) error {
	for _, u := range all {
		if err := p.service.AddUseCase(u); err != nil {
			return fmt.Errorf("%s: %w", u.name, err)
		}
	}
	p.service.LocalDevice().NodeManagement().AddResultCallback(p.results.keep)
	for _, feature := range p.entity.Features() {
		feature.AddResultCallback(p.results.keep)
	}
	return nil
}

// partner is the one remote entity that offers the use case.
func (u useCase) partner() (remoteEntity, error) {
	offers := u.RemoteEntitiesScenarios()
	if len(offers) != 1 {
		return nil, fmt.Errorf("%d remote entities offer this use case", len(offers))
	}
	return offers[0].Entity, nil
}

func remoteCommand[Args any](u useCase, name string, run func(remoteEntity, Args) (any, error)) {
	command(u.peer, u.name+"."+name, func(args Args) (any, error) {
		entity, err := u.partner()
		if err != nil {
			return nil, err
		}
		return run(entity, args)
	})
}

func getter[Value any](u useCase, name string, get func(remoteEntity) (Value, error)) {
	remoteCommand(u, name, func(entity remoteEntity, _ struct{}) (any, error) {
		value, err := get(entity)
		return plain(value), err
	})
}

// writer registers a command whose answer is the result that the remote device sends.
func writer[Args any](u useCase, name string, write func(remoteEntity, Args) (*model.MsgCounterType, error)) {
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

func (r *results) keep(message spineapi.ResponseMessage) {
	r.of(message.DeviceRemote, message.MsgCounterReference) <- message.Data
}

// report passes a use case's event on under eebus-go's own name, such as cem-evcc-EvDisconnected.
func (p *peer) report(ski string, _ spineapi.DeviceRemoteInterface, _ remoteEntity, event api.EventType) {
	p.emit(string(event), fields{"ski": ski})
}

// infallible fits a getter that returns no error.
func infallible[Value any](get func(remoteEntity) Value) func(remoteEntity) (Value, error) {
	return func(entity remoteEntity) (Value, error) { return get(entity), nil }
}
