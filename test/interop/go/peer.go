package main

import (
	"fmt"
	"net"
	"strings"

	"github.com/enbility/eebus-go/api"
	"github.com/enbility/eebus-go/service"
	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/ship-go/cert"
	"github.com/enbility/ship-go/hub"
	"github.com/enbility/ship-go/mdns"
	spineapi "github.com/enbility/spine-go/api"
	"github.com/enbility/spine-go/model"
)

type peer struct {
	console
	options options
	service *service.Service
	hub     *hub.Hub
	entity  spineapi.EntityLocalInterface
	results results
	// Where the hub reports connections: the SPINE device, unless the role puts itself there.
	reader shipapi.HubReaderInterface
}

func newPeer(o options, r role) (*peer, error) {
	certificate, err := loadOrMakeCertificate(o.dir)
	if err != nil {
		return nil, err
	}
	ski, err := cert.SkiFromCertificate(certificate.Leaf)
	if err != nil {
		return nil, err
	}
	if o.port == 0 {
		if o.port, err = freePort(); err != nil {
			return nil, err
		}
	}
	pairing, err := pairingConfig(o.pairingSecret)
	if err != nil {
		return nil, err
	}
	configuration, err := api.NewConfiguration("Interop", "Interop", o.role, ski[:8],
		[]shipapi.DeviceCategoryType{r.category}, r.deviceType, []model.EntityTypeType{r.entityType},
		o.port, certificate, r.heartbeat, pairing, unsavedDigests{})
	if err != nil {
		return nil, err
	}
	configuration.SetMdnsProviderSelection(mdns.MdnsProviderSelectionGoZeroConfOnly)

	p := &peer{console: console{handlers: map[string]handler{}}, options: o}
	p.service = service.NewService(configuration, connectionEvents{&p.console})
	// The manager is timed, and a log would slow it.
	if o.role != "manager" {
		p.service.SetLogging(newStackLog(&p.console))
	}
	p.service.UserIsAbleToApproveOrCancelPairingRequests(!o.refuseUnknown)
	if err := p.service.Setup(); err != nil {
		return nil, err
	}
	p.reader = p.service
	p.entity = p.service.LocalDevice().Entity([]model.AddressEntityType{1})
	return p, nil
}

func freePort() (int, error) {
	listener, err := net.Listen("tcp", ":0")
	if err != nil {
		return 0, err
	}
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port, nil
}

// start runs a hub of our own making in place of the service's, because only so can a test say who dials.
func (p *peer) start() error {
	configuration, local := p.service.Configuration(), p.service.LocalService()
	discovery, err := newDiscovery(p)
	if err != nil {
		return err
	}
	p.hub, err = hub.NewHub(p.reader, discovery, configuration.Port(), configuration.Certificate(), local,
		configuration.PairingConfig(), configuration.RingBufferPersistence())
	if err != nil {
		return err
	}
	for ski := range strings.SplitSeq(p.options.trust, ",") {
		if ski != "" {
			p.hub.RegisterRemoteService(shipapi.SKIToServiceIdentity(ski))
		}
	}
	p.addConnectionCommands()
	p.addPairingCommands()
	if err := p.hub.Start(); err != nil {
		return err
	}
	p.emit("ready", fields{
		"ski": local.SKI(), "shipId": local.ShipID(), "fingerprint": local.Fingerprint(), "port": configuration.Port(),
	})
	return nil
}

func (p *peer) addConnectionCommands() {
	forRemote := func(name string, run func(shipapi.ServiceIdentity) any) {
		command(p, name, func(args struct{ Ski string }) (any, error) {
			if !cert.IsSkiFormatValid(args.Ski) {
				return nil, fmt.Errorf("%q is not an SKI", args.Ski)
			}
			return run(shipapi.SKIToServiceIdentity(args.Ski)), nil
		})
	}
	for name, run := range map[string]func(shipapi.ServiceIdentity){
		"trust":      p.hub.RegisterRemoteService,
		"refuse":     p.hub.CancelPairing,
		"disconnect": func(remote shipapi.ServiceIdentity) { p.hub.DisconnectService(remote, "unspecific") },
	} {
		forRemote(name, func(remote shipapi.ServiceIdentity) any {
			run(remote)
			return nil
		})
	}
	forRemote("state", func(remote shipapi.ServiceIdentity) any {
		if detail := p.hub.PairingDetailFor(remote); detail != nil {
			return stateNames[detail.State()]
		}
		return stateNames[shipapi.ConnectionStateNone]
	})
	query(p, "qr", p.hub.GeneratePairingQR)
}
