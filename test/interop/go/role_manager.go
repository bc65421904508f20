package main

import (
	"sync"
	"sync/atomic"

	"github.com/enbility/eebus-go/api"
	ucapi "github.com/enbility/eebus-go/usecases/api"
	"github.com/enbility/eebus-go/usecases/cem/cevc"
	"github.com/enbility/eebus-go/usecases/cem/evcc"
	"github.com/enbility/eebus-go/usecases/cem/evcem"
	"github.com/enbility/eebus-go/usecases/cem/evsecc"
	"github.com/enbility/eebus-go/usecases/cem/evsoc"
	"github.com/enbility/eebus-go/usecases/cem/opev"
	"github.com/enbility/eebus-go/usecases/cem/oscev"
	spineapi "github.com/enbility/spine-go/api"
)

const firstLimitAmperes = 10

// The benchmarks' rival: the use cases of the cem role, with no log and no event of theirs printed. It limits each
// car as soon as eebus-go lets it, and counts measurements.
var managerRole = role{cemRole.category, cemRole.deviceType, cemRole.entityType, cemRole.heartbeat, installManager}

type manager struct {
	overload  *opev.OPEV
	measuring *evcem.EVCEM
	// Each event has a goroutine of its own.
	writing  sync.Mutex
	limited  map[remoteEntity]bool
	measured atomic.Int64
}

func installManager(p *peer) error {
	m := &manager{limited: map[remoteEntity]bool{}}
	m.overload = opev.NewOPEV(p.entity, m.limitOnce)
	m.measuring = evcem.NewEVCEM(p.service, p.entity, m.count)
	ignore := func(string, spineapi.DeviceRemoteInterface, remoteEntity, api.EventType) {}
	for _, stack := range []api.UseCaseInterface{
		m.overload, m.measuring, evsecc.NewEVSECC(p.entity, ignore), evcc.NewEVCC(p.service, p.entity, ignore),
		evsoc.NewEVSOC(p.entity, ignore), cevc.NewCEVC(p.entity, ignore), oscev.NewOSCEV(p.entity, ignore),
	} {
		if err := p.service.AddUseCase(stack); err != nil {
			return err
		}
	}
	query(p, "measured", func() (int64, error) { return m.measured.Load(), nil })
	getter(useCase{m.measuring, p, "evcem"}, "powerPerPhase", m.measuring.PowerPerPhase)
	return m.overload.SetOperatingState(false)
}

func (m *manager) limitOnce(_ string, _ spineapi.DeviceRemoteInterface, car remoteEntity, _ api.EventType) {
	m.writing.Lock()
	defer m.writing.Unlock()
	if m.limited[car] {
		return
	}
	// Both fail until the car's limits have been read.
	known, err := m.overload.LoadControlLimits(car)
	if err != nil || len(known) < len(phases) {
		return
	}
	limits := []ucapi.LoadLimitsPhase{}
	for _, name := range phases {
		limits = append(limits, ucapi.LoadLimitsPhase{Phase: name, IsActive: true, Value: firstLimitAmperes})
	}
	_, err = m.overload.WriteLoadControlLimits(car, limits, nil)
	m.limited[car] = err == nil
}

// The energy's event is the last of a notification's three.
func (m *manager) count(_ string, _ spineapi.DeviceRemoteInterface, _ remoteEntity, event api.EventType) {
	if event == evcem.DataUpdateEnergyCharged {
		m.measured.Add(1)
	}
}
