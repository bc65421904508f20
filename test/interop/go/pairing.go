package main

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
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

// digestFile keeps the accepted requests over a restart.
type digestFile struct{ dir string }

type storedDigests struct {
	Entries []shipapi.DigestEntry
	Next    int
}

func (f digestFile) path() string { return filepath.Join(f.dir, "digests.json") }

func (f digestFile) LoadRingBuffer() ([]shipapi.DigestEntry, int, error) {
	text, err := os.ReadFile(f.path())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil
	}
	if err != nil {
		return nil, 0, err
	}
	var stored storedDigests
	err = json.Unmarshal(text, &stored)
	return stored.Entries, stored.Next, err
}

func (f digestFile) SaveRingBuffer(entries []shipapi.DigestEntry, next int) error {
	text, err := json.Marshal(storedDigests{entries, next})
	if err != nil {
		return err
	}
	return os.WriteFile(f.path(), text, 0o600)
}
