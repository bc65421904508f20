package main

import (
	"time"

	"github.com/enbility/spine-go/model"
)

// readings are the values that both the meter and the appliance can be set to. What is left out stays as it was.
type readings struct {
	Power, EnergyConsumed, Frequency *float64
	CurrentPerPhase, VoltagePerPhase map[phase]float64
	ValueState                       *model.MeasurementValueStateType
}

type valueState = *model.MeasurementValueStateType

// updates collects the given readings in the form that a use case's Update takes.
type updates[Update any] struct {
	list  []Update
	state valueState
	now   time.Time
}

func newUpdates[Update any](r readings) *updates[Update] {
	state := r.ValueState
	if state == nil {
		state = ptr(model.MeasurementValueStateTypeNormal)
	}
	return &updates[Update]{state: state, now: time.Now()}
}

func (u *updates[Update]) value(value *float64, build func(float64, *time.Time, valueState) Update) {
	if value != nil {
		u.list = append(u.list, build(*value, &u.now, u.state))
	}
}

func (u *updates[Update]) energy(value *float64, build func(float64, *time.Time, valueState, *time.Time, *time.Time) Update) {
	if value != nil {
		u.list = append(u.list, build(*value, &u.now, u.state, nil, nil))
	}
}

// perPhase takes the builders of phases a, b and c.
func (u *updates[Update]) perPhase(values map[phase]float64, build ...func(float64, *time.Time, valueState) Update) {
	for i, name := range phases {
		if value, given := values[name]; given {
			u.value(&value, build[i])
		}
	}
}

func ptr[Value any](value Value) *Value { return &value }
