// A test peer on eebus-go. It takes commands on stdin and writes answers and events on stdout, as JSON Lines.
// See ../README.md.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"time"

	shipapi "github.com/enbility/ship-go/api"
	"github.com/enbility/spine-go/model"
)

type role struct {
	category   shipapi.DeviceCategoryType
	deviceType model.DeviceTypeType
	entityType model.EntityTypeType
	heartbeat  time.Duration
	install    func(*peer) error
}

var roles = map[string]role{
	"appliance": applianceRole,
	"cem":       cemRole,
	"guard":     guardRole,
	"manager":   managerRole,
	"meter":     meterRole,
	"monitor":   monitorRole,
	"ship":      shipRole,
	"wallbox":   wallboxRole,
}

type options struct {
	role, dir, connect, trust, pairingSecret, billWrite string
	port                                                int
	refuseUnknown, billEntry                            bool
}

func parseOptions() (o options) {
	flag.StringVar(&o.role, "role", "", "appliance, cem, guard, manager, meter, monitor, ship or wallbox")
	flag.StringVar(&o.dir, "dir", "", "folder of the identity, which is made if it is missing")
	flag.IntVar(&o.port, "port", 0, "port to listen on; 0 takes a free one")
	flag.StringVar(&o.connect, "connect", "both", "both; dial (never announces itself); accept (dials only on command)")
	flag.StringVar(&o.trust, "trust", "", "SKIs trusted from the start, separated by commas")
	flag.BoolVar(&o.refuseUnknown, "refuse-unknown", false, "refuse an untrusted peer instead of leaving it pending")
	flag.StringVar(&o.pairingSecret, "pairing-secret", "", "32 hex digits: listen for Pairing Service requests")
	flag.StringVar(&o.billWrite, "bill-write", "partial", "wallbox: the write that it offers, partial or full")
	flag.BoolVar(&o.billEntry, "bill-entry", true, "wallbox: start with an entry for a partial write to fill")
	flag.Parse()
	return o
}

func run() error {
	if os.Getenv("KEEL_TEST_NAMESPACE") != "1" {
		return errors.New("this peer sends mDNS, so it runs only under test/interop/in-namespace.sh")
	}
	o := parseOptions()
	chosen, known := roles[o.role]
	if !known {
		return fmt.Errorf("there is no role %q; see -help", o.role)
	}
	p, err := newPeer(o, chosen)
	if err != nil {
		return err
	}
	if err := chosen.install(p); err != nil {
		return err
	}
	if err := p.start(); err != nil {
		return err
	}
	defer p.hub.Shutdown()
	return p.serve(os.Stdin)
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
}
