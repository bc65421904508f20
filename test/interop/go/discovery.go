package main

import (
	"fmt"
	"net"
	"sync"

	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/ship-go/mdns"
)

// discovery stands between ship-go's mDNS and its hub. The hub dials every trusted node that it is told of and
// has no other way to dial, so what it is told decides whether and where it dials.
type discovery struct {
	*mdns.MdnsManager
	console *console
	hub     shipapi.MdnsReportInterface

	lock      sync.Mutex
	dialFound bool
	given     map[string]shipapi.MdnsEntry
}

func newDiscovery(p *peer) (*discovery, error) {
	var provider shipapi.MdnsProviderInterface = mdns.NewZeroconfProvider([]net.Interface{})
	switch p.options.connect {
	case "both", "accept":
	case "dial":
		provider = unannounced{provider}
	default:
		return nil, fmt.Errorf("-connect is both, dial or accept, not %q", p.options.connect)
	}
	c := p.service.Configuration()
	manager := mdns.NewMDNS(p.service.LocalService().SKI(), c.DeviceBrand(), c.DeviceModel(), string(c.DeviceType()),
		c.DeviceSerialNumber(), c.DeviceCategories(), c.Identifier(), c.MdnsServiceName(), c.Port(), nil,
		mdns.MdnsProviderSelectionTestSetup)
	manager.SetMdnsProvider(provider)

	d := &discovery{
		MdnsManager: manager,
		console:     &p.console,
		dialFound:   p.options.connect != "accept",
		given:       map[string]shipapi.MdnsEntry{},
	}
	action(p, "dial", d.dial)
	return d, nil
}

func (d *discovery) Start(mode shipapi.PairingMode, hub shipapi.MdnsReportInterface) error {
	d.hub = hub
	return d.MdnsManager.Start(mode, d)
}

// dial has the hub dial a trusted node at a port of this host, from now on and after its usual delay.
func (d *discovery) dial(args struct {
	Ski  string
	Port int
}) {
	d.lock.Lock()
	d.given[args.Ski] = shipapi.MdnsEntry{
		Ski: args.Ski, Path: "/ship/", Port: args.Port, Addresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	d.lock.Unlock()
	d.RequestMdnsEntries()
}

func (d *discovery) ReportMdnsEntries(found map[string]*shipapi.MdnsEntry, changed bool) {
	visible := []fields{}
	toDial := map[string]*shipapi.MdnsEntry{}
	d.lock.Lock()
	for _, entry := range found {
		visible = append(visible, fields{
			"ski": entry.Ski, "shipId": entry.Identifier, "path": entry.Path, "register": entry.Register,
			"brand": entry.Brand, "type": entry.Type, "model": entry.Model, "serial": entry.Serial,
			"categories": plain(entry.Categories), "port": entry.Port, "addresses": entry.Addresses,
		})
		if d.dialFound {
			// The hub would first ask unicast DNS for the host's name, and the namespace has no name server.
			byAddress := *entry
			byAddress.Host = ""
			toDial[entry.Ski] = &byAddress
		}
	}
	for ski, entry := range d.given {
		toDial[ski] = &entry
	}
	d.lock.Unlock()
	if changed {
		d.console.emit("visible", fields{"services": visible})
	}
	d.hub.ReportMdnsEntries(toDial, changed)
}

// unannounced browses and sends Pairing Service requests, but keeps the node itself from being found.
type unannounced struct{ shipapi.MdnsProviderInterface }

const withheld = "withheld"

func (u unannounced) AnnounceService(serviceType, name string, port int, txt []string) (string, error) {
	if serviceType == "_ship._tcp" {
		return withheld, nil
	}
	return u.MdnsProviderInterface.AnnounceService(serviceType, name, port, txt)
}

func (u unannounced) UnannounceService(id string) error {
	if id == withheld {
		return nil
	}
	return u.MdnsProviderInterface.UnannounceService(id)
}
