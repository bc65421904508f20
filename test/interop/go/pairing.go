package main

import (
	"encoding/hex"
	"fmt"
	"time"

	shipapi "github.com/enbility/ship-go/api"
)

// A node with a secret is the home device of the Pairing Service. Any other can be the control unit.
func pairingConfig(secretHex string) (*shipapi.PairingConfig, error) {
	secret, err := hex.DecodeString(secretHex)
	if err != nil {
		return nil, fmt.Errorf("-pairing-secret: %w", err)
	}
	config := shipapi.NewPairingConfig(shipapi.PairingModeAnnouncer, nil)
	if len(secret) > 0 {
		config = shipapi.NewPairingConfig(shipapi.PairingModeListener, secret)
	}
	config.AnnouncementLifetimeTimeout = 15 * time.Minute
	return config, nil
}

func (p *peer) addPairingCommands() {
	command(p, "requestPairing", func(args struct{ Ski, ShipID, Fingerprint, Secret string }) (any, error) {
		secret, err := hex.DecodeString(args.Secret)
		if err != nil {
			return nil, err
		}
		p.hub.RegisterRemoteService(shipapi.NewServiceIdentity(args.Ski, args.Fingerprint, args.ShipID))
		return nil, p.hub.StartAnnouncementTo(shipapi.PairingTarget{
			SKI: args.Ski, ShipID: args.ShipID, Fingerprint: args.Fingerprint, Secret: secret,
		})
	})
	command(p, "withdrawPairing", func(args struct{ ShipID string }) (any, error) {
		return nil, p.hub.StopAnnouncementTo(args.ShipID)
	})
}

// ship-go demands a store for the requests that it has accepted. No test needs them after a restart.
type unsavedDigests struct{}

func (unsavedDigests) LoadRingBuffer() ([]shipapi.DigestEntry, int, error) { return nil, 0, nil }
func (unsavedDigests) SaveRingBuffer([]shipapi.DigestEntry, int) error     { return nil }
