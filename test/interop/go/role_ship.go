package main

import (
	"encoding/json"
	"fmt"
	"sync"
	"time"

	"github.com/enbility/eebus-go/service"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

// ship-go alone: payloads are sent by command and reported, and no SPINE device answers them.
var shipRole = role{
	shipapi.DeviceCategoryTypeGridConnectionHub, model.DeviceTypeTypeGeneric, model.EntityTypeTypeGeneric,
	time.Minute, installShip,
}

type bareShip struct {
	*service.Service
	console *console
	writers sync.Map
}

func installShip(p *peer) error {
	bare := &bareShip{Service: p.service, console: &p.console}
	p.reader = bare
	command(p, "send", func(args struct {
		Ski     string
		Payload json.RawMessage
	}) (any, error) {
		writer, known := bare.writers.Load(args.Ski)
		if !known {
			return nil, fmt.Errorf("%q has never been connected", args.Ski)
		}
		writer.(shipapi.ShipConnectionDataWriterInterface).WriteShipMessageWithPayload(args.Payload)
		return nil, nil
	})
	return nil
}

func (b *bareShip) SetupRemoteService(
	remote shipapi.ServiceIdentity, writer shipapi.ShipConnectionDataWriterInterface,
) shipapi.ShipConnectionDataReaderInterface {
	b.writers.Store(remote.SKI, writer)
	return payloadReporter{b.console, remote.SKI}
}

type payloadReporter struct {
	console *console
	ski     string
}

func (r payloadReporter) HandleShipPayloadMessage(payload []byte) {
	r.console.emit("payload", fields{"ski": r.ski, "payload": json.RawMessage(payload)})
}
